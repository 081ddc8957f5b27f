package mcside

import (
	"cmp"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

const defaultAffiliationRefresh = 5 * time.Minute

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
// block, and keeps the slices. Handlers.MembershipChanged is told of the progress.
//
// Each affiliation is watched, renewed and, if the server loses it, restored. At
// most 100 requests go out a second, so above 12,000 memberships renewals come less
// often than every 5 minutes. Close withdraws nothing, so that alerts still reach a
// gateway that is only restarting.
func (e *Endpoint) Affiliate(wanted, stale []Membership) {
	e.roles().publisher.affiliate(wanted, stale)
}

// AffiliationChanged tells the subscribers to a group that this endpoint controls
// of a change that no AffiliationRequest asked for. One that they know of does no
// harm. It does not block. Of its calls and those of an Affiliation handler's
// respond, the latest counts.
func (e *Endpoint) AffiliationChanged(service alert.Service, user, group alert.ID, affiliated bool) {
	e.roles().notifier.changed(topic{servedUser{service, user}, group}, affiliated)
}

// affiliations is the endpoint's part in affiliation, which starts when it is first needed.
type affiliations struct {
	start   sync.Once
	running atomic.Pointer[affiliationRoles]
}

type affiliationRoles struct {
	// publisher is the IWF's role towards groups that a peer controls (TS 29.379 9.2.1.2).
	publisher *publisher
	// publications and notifier are the controlling function's (TS 24.379 9.2.2.3).
	publications publications
	notifier     *notifier
}

func (e *Endpoint) roles() *affiliationRoles {
	e.affiliations.start.Do(func() {
		link := presenceLink{lifetime: e.lifetime, identity: e.identity, contact: e.contact, exchange: e.exchange, log: e.log, bare: e.config.BareFlags}
		refresh := cmp.Or(max(e.config.AffiliationRefresh, 0), defaultAffiliationRefresh)
		roles := &affiliationRoles{publisher: newPublisher(link, refresh, e.handlers.MembershipChanged), notifier: newNotifier(link)}
		e.affiliations.running.Store(roles)
		run := func() {
			roles.publisher.run()
			roles.notifier.wait()
		}
		if e.lifetime.Err() != nil {
			run() // It ends at once, and Close may be past waiting for it.
			return
		}
		e.background.Go(run)
	})
	return e.affiliations.running.Load()
}

// serverMayHaveRestarted has every membership renewed. It does not block.
func (a *affiliations) serverMayHaveRestarted() {
	if roles := a.running.Load(); roles != nil {
		signal(roles.publisher.restarted)
	}
}
