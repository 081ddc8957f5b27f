// Package sides translates between the core and the three kinds of far side: LMR systems,
// the MC system and off-network devices. What arrives becomes an event for the engine,
// and each of the core's requests becomes one attempt at a message. It decides nothing.
package sides

import (
	"context"

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/engine"
	"github.com/lmr-iwf/iwf/mapping"
	"github.com/lmr-iwf/iwf/mcside"
)

// Environment is what every side needs.
type Environment struct {
	Engine *engine.Engine
	// Table returns the mapping in use.
	Table   func() *mapping.Table
	Monitor Monitor
	Log     zerolog.Logger
}

// Monitor takes what the sides know and the core does not, for the operator. It must not block.
type Monitor interface {
	LinkChanged(report LinkReport)
	OwnAffiliationChanged(affiliation mcside.Membership, state mcside.MembershipState, detail string)
}

// LinkReport is a side's own view of a link, or of one peer on it.
type LinkReport struct {
	Link core.Party
	// Peer is empty for the whole link.
	Peer string
	Up   bool
	// Detail says why it is down.
	Detail string
	// Standby is set if the node is not the active one, so that its view is not the gateway's.
	Standby bool
}

func (env Environment) reportLink(link core.Party, peer string, up bool, detail string) {
	env.Monitor.LinkChanged(LinkReport{link, peer, up, detail, !env.Engine.Restored()})
}

// Set is the three sides of one node. It implements engine.Sides.
type Set struct {
	LMR    *LMR
	MC     *MC
	Offnet *Offnet
}

// Send makes one attempt at a request.
func (s Set) Send(ctx context.Context, request *core.Request) core.Outcome {
	switch request.Party.Side {
	case alert.MC:
		return s.MC.send(ctx, request)
	case alert.LMR:
		return s.LMR.send(ctx, request)
	}
	return s.Offnet.send(request)
}

// MemberChanged sends a NOTIFY to those who subscribe to the member's affiliations.
func (s Set) MemberChanged(change core.MemberChange) {
	s.MC.endpoint.AffiliationChanged(change.Service, change.User, change.Group, change.Affiliated)
}

// ExpectContacts starts TFE1 for off-network users whom the bridge does not have in its list.
func (s Set) ExpectContacts(contacts []core.Contact) { s.Offnet.expect(contacts) }

func failed(reason alert.Reason, format string, args ...any) core.Outcome {
	return core.Outcome{Failure: alert.Refuse(reason, format, args...)}
}
