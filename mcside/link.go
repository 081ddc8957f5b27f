package mcside

import (
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// A peer that closes every connection must not set off renewals without end.
const (
	reconnectBurst    = 3
	reconnectInterval = 30 * time.Second
)

type linkState int32

const (
	linkUnknown linkState = iota
	linkUp
	linkDown
)

// linkReport is what LinkChanged was last told of a server.
type linkReport struct {
	state linkState
	// namedTLSRefusal is set once a certificate's fault has been told, which is news even of a server that is down.
	namedTLSRefusal bool
}

func (e *Endpoint) markUp(h *hop) {
	if h.is(linkUp) {
		return
	}
	e.changing.Lock()
	defer e.changing.Unlock()
	returned := linkState(h.state.Swap(int32(linkUp))) == linkDown || h.server.reported.state == linkDown
	e.followPreference(returned)
	e.reportLink(h.server, linkReport{state: linkUp}, h.describe("answering"))
}

// markDown blames a hop for a request sent at start, unless it has shown life since.
func (e *Endpoint) markDown(h *hop, start time.Time, cause error) {
	e.changing.Lock()
	defer e.changing.Unlock()
	if h.aliveSince(start) {
		return
	}
	s, detail := h.server, printable(h.describe(cause.Error()))
	wasDown := linkState(h.state.Swap(int32(linkDown))) == linkDown
	e.followPreference(false)
	if !slices.ContainsFunc(*s.hops.Load(), func(other *hop) bool { return !other.is(linkDown) }) {
		e.reportLink(s, linkReport{linkDown, s.reported.namedTLSRefusal || sipstack.IsTLSRefusal(cause)}, detail)
	} else if !wasDown {
		e.log.Warn().Str("peer", s.name).Str("detail", detail).Msg("one of an MC server's addresses is down")
	}
}

// reviewHops follows a look-up of a server's name.
func (e *Endpoint) reviewHops(s *mcServer) {
	e.changing.Lock()
	defer e.changing.Unlock()
	e.followPreference(false)
	if found, err := s.next.result(); len(found) == 0 && err != nil && e.lifetime.Err() == nil {
		e.reportLink(s, linkReport{state: linkDown}, err.Error())
	}
}

func (e *Endpoint) reportLink(s *mcServer, report linkReport, detail string) {
	if s.reported != report {
		s.reported = report
		e.tellLink(s.name, report.state == linkUp, detail)
	}
}

func (e *Endpoint) tellLink(name string, up bool, detail string) {
	if e.handlers.LinkChanged != nil {
		e.handlers.LinkChanged(name, up, detail)
	}
}

// followPreference renews what servers hold for us if a hop has returned, or requests now go to another.
func (e *Endpoint) followPreference(returned bool) {
	moved := false
	if best := e.bestHop(); best != nil && !best.is(linkDown) {
		moved = e.preferred != nil && e.preferred != best
		e.preferred = best
	}
	if returned || moved {
		e.serverMayHaveForgotten()
	}
}

func (e *Endpoint) bestHopIsDown() bool {
	best := e.bestHop()
	return best == nil || best.is(linkDown)
}

// reconnected is told of a new connection in place of one that the peer closed.
func (e *Endpoint) reconnected() {
	if e.reconnects.Allow() {
		e.serverMayHaveForgotten()
	}
}

func (e *Endpoint) serverMayHaveForgotten() {
	e.registrant.renew()
	e.affiliations.serverMayHaveRestarted()
}
