package mcside

import "github.com/lmr-iwf/iwf/alert"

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

// affiliations is the endpoint's part in affiliation.
type affiliations struct{}

// serverMayHaveRestarted does not block.
func (a *affiliations) serverMayHaveRestarted() {}

// Affiliate replaces the set of this endpoint's own affiliations.
func (e *Endpoint) Affiliate(wanted, stale []Membership) {}

// AffiliationChanged tells subscribers of a change.
func (e *Endpoint) AffiliationChanged(service alert.Service, user, group alert.ID, affiliated bool) {}
