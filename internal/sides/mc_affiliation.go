package sides

import (
	"slices"
	"sync"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/mapping"
	"github.com/lmr-iwf/iwf/mcside"
)

// Affiliate has the endpoint hold the affiliations that mc.affiliation asks for (TS 23.283 10.6.4.1,
// precondition 5), and withdraw the rest of those published before. The mapping must not change meanwhile.
func (s *MC) Affiliate(published []core.UserInGroup) {
	var wanted, stale []mcside.Membership
	isWanted := map[mcside.Membership]bool{}
	for _, group := range s.Table().Groups() {
		for _, user := range s.usersToAffiliate(group) {
			m := mcside.Membership{Service: group.Service, Target: s.psi(group.Service, group.PSI), Group: group.ID, User: user}
			wanted = append(wanted, m)
			m.Target = "" // A new PSI is no reason to withdraw.
			isWanted[m] = true
		}
	}
	for _, old := range published {
		m := mcside.Membership{Service: old.Service, Group: old.Group, User: old.User}
		if !isWanted[m] {
			m.Target = old.PSI
			stale = append(stale, m)
		}
	}
	s.endpoint.Affiliate(wanted, stale)
}

func (s *MC) usersToAffiliate(group mapping.Group) []alert.ID {
	switch mode := s.settings.Affiliation; {
	case group.Home != alert.MC:
		return nil
	case mode == "iwf":
		return []alert.ID{s.settings.Identity}
	case mode == "per_user":
		return slices.Collect(s.Table().Radios(group))
	}
	return nil
}

func (s *MC) ownAffiliationChanged(m mcside.Membership, state mcside.MembershipState, detail string) {
	s.Engine.Tell(alert.MC, core.OwnAffiliation{
		UserInGroup: core.UserInGroup{Service: m.Service, Group: m.Group, User: m.User, PSI: m.Target},
		Withdrawn:   state == mcside.MembershipWithdrawn,
	})
	changed := s.affiliations.set(m, state)
	if changed && (state == mcside.MembershipPublished || state == mcside.MembershipConfirmed) {
		s.Engine.Tell(alert.MC, core.LinkUp{Party: core.MCLink}) // The server may have refused alerts for want of this affiliation.
	}
	s.Monitor.OwnAffiliationChanged(m, state, detail)
}

// affiliationStates follows the gateway's own affiliations, for its status.
type affiliationStates struct {
	mu     sync.Mutex
	states map[mcside.Membership]mcside.MembershipState
	counts map[mcside.MembershipState]int
}

// set reports whether the state has changed.
func (a *affiliationStates) set(m mcside.Membership, state mcside.MembershipState) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.states == nil {
		a.states, a.counts = map[mcside.Membership]mcside.MembershipState{}, map[mcside.MembershipState]int{}
	}
	m.Target = "" // Under a new PSI it is the same affiliation.
	before := a.states[m]
	a.counts[before]--
	a.counts[state]++
	a.states[m] = state
	if state == mcside.MembershipWithdrawn {
		delete(a.states, m)
	}
	return state != before
}

// CountAffiliations counts the gateway's own affiliations that are in some state.
func (s *MC) CountAffiliations(state mcside.MembershipState) int {
	s.affiliations.mu.Lock()
	defer s.affiliations.mu.Unlock()
	return s.affiliations.counts[state]
}
