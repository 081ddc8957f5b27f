package mcside

import (
	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/affiliation"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// Membership is one user's affiliation to one group that a peer controls.
type Membership struct {
	Service alert.Service
	// Target is the Request-URI: the public service identity of the group's controlling function.
	Target      alert.ID
	Group, User alert.ID
}

// MembershipState is how far one of this endpoint's own affiliations has come.
type MembershipState string

// The states of a Membership.
const (
	// MembershipPending holds from just before the first PUBLISH, and again while it is being restored.
	MembershipPending MembershipState = "pending"
	// MembershipPublished means that the PUBLISH was accepted but no NOTIFY has confirmed it.
	MembershipPublished MembershipState = "published"
	MembershipConfirmed MembershipState = "affiliated"
	MembershipRefused   MembershipState = "refused"
	// MembershipWithdrawn is the last state: the server has given its final answer to the withdrawal.
	MembershipWithdrawn MembershipState = "withdrawn"
)

// AffiliationRequest is a user's PUBLISH or SUBSCRIBE to the controlling function.
type AffiliationRequest struct {
	Service alert.Service
	User    alert.ID
	Change  AffiliationChange
	Groups  []alert.ID
	// Refresh is set when a PUBLISH only keeps an earlier one alive (RFC 3903 4.3). A client
	// that affiliates afresh, by contrast, may have lost what it was told before.
	Refresh bool
}

// AffiliationChange says what an AffiliationRequest asks for.
type AffiliationChange string

// The changes.
const (
	Join  AffiliationChange = "join"
	Leave AffiliationChange = "leave"
	// Replace makes Groups, which may be empty, the user's only groups in the service.
	Replace AffiliationChange = "replace"
	// Query changes nothing. It is refused if the user could not join Groups.
	Query AffiliationChange = "query"
)

// Affiliate makes wanted the set of this endpoint's own affiliations, and withdraws
// any others. It also withdraws stale, which an earlier run published. It does not
// block. Handlers.MembershipChanged is told of the progress.
//
// Each affiliation is watched, renewed and, if the server loses it, restored. At
// most 100 requests go out a second, so above 12,000 memberships renewals come less
// often than every 5 minutes. Close withdraws nothing, so that alerts still reach a
// gateway that is only restarting.
func (e *Endpoint) Affiliate(wanted, stale []Membership) {
	e.affiliationClient.Affiliate(internalMemberships(wanted), internalMemberships(stale))
}

// AffiliationChanged tells the subscribers to a group that this endpoint controls
// of a change that no AffiliationRequest asked for. Subscribers who know already are
// sent nothing. It does not block. If it contradicts the groups that an Affiliation
// handler has passed to respond, the later call counts.
func (e *Endpoint) AffiliationChanged(service alert.Service, user, group alert.ID, affiliated bool) {
	e.affiliationServer.Changed(service, user, group, affiliated)
}

func internalMemberships(memberships []Membership) []affiliation.Membership {
	converted := make([]affiliation.Membership, len(memberships))
	for i, membership := range memberships {
		converted[i] = affiliation.Membership(membership)
	}
	return converted
}

var publicStates = map[affiliation.State]MembershipState{
	affiliation.Pending:   MembershipPending,
	affiliation.Published: MembershipPublished,
	affiliation.Confirmed: MembershipConfirmed,
	affiliation.Refused:   MembershipRefused,
	affiliation.Withdrawn: MembershipWithdrawn,
}

var publicChanges = map[affiliation.Change]AffiliationChange{
	affiliation.Join:    Join,
	affiliation.Leave:   Leave,
	affiliation.Replace: Replace,
	affiliation.Query:   Query,
}

func (e *Endpoint) startAffiliationClient(identity sip.Uri) *affiliation.Client {
	return affiliation.StartClient(affiliation.ClientConfig{
		Identity: identity, BareFlags: e.config.BareFlags, Refresh: e.config.AffiliationRefresh, Log: e.log,
		StateChanged: func(membership affiliation.Membership, state affiliation.State, detail string) {
			e.handlers.membershipChanged(Membership(membership), publicStates[state], detail)
		},
	}, e.hops, e.tasks)
}

func (e *Endpoint) newAffiliationServer() *affiliation.Server {
	config := affiliation.ServerConfig{Responder: e.responder, Refused: e.handlers.refused, Log: e.log}
	if e.handlers.Affiliation != nil {
		config.Decide = e.deliverAffiliationRequest
	}
	return affiliation.NewServer(config, e.hops, e.tasks)
}

func (e *Endpoint) deliverAffiliationRequest(r affiliation.Request, respond func(sipmsg.Response, []alert.ID)) {
	request := AffiliationRequest{Service: r.Service, User: r.User, Change: publicChanges[r.Change], Groups: r.Groups, Refresh: r.Refresh}
	e.deliveryMu.Lock()
	defer e.deliveryMu.Unlock()
	e.handlers.Affiliation(request, func(response Response, affiliated []alert.ID) { respond(response.internal(), affiliated) })
}
