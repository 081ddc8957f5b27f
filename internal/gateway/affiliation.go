package gateway

import (
	"cmp"
	"slices"
	"sync"

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/mapping"
	"github.com/lmr-iwf/iwf/mcside"
)

// affiliate has the MC side hold the affiliations that mc.affiliation asks for
// (TS 23.283 10.6.4.1, precondition 5), and withdraw the rest of those published before.
func (n *node) affiliate(published []core.Membership) {
	n.reloads.mu.Lock()
	defer n.reloads.mu.Unlock()
	n.publishAffiliations(published)
}

// publishAffiliations needs the table to stand still.
func (n *node) publishAffiliations(published []core.Membership) {
	var wanted, stale []mcside.Membership
	isWanted := map[mcside.Membership]bool{}
	for _, group := range n.table.Load().Groups() {
		for _, user := range n.usersToAffiliate(group) {
			m := mcside.Membership{Service: group.Service, Target: n.psi(group.Service, group.PSI), Group: group.ID, User: user}
			wanted = append(wanted, m)
			m.Target = "" // A new PSI is no reason to withdraw.
			isWanted[m] = true
		}
	}
	for _, old := range published {
		if m := (mcside.Membership{Service: old.Service, Group: old.Group, User: old.User}); !isWanted[m] {
			m.Target = old.PSI
			stale = append(stale, m)
		}
	}
	n.mc.Affiliate(wanted, stale)
}

func (n *node) usersToAffiliate(group mapping.Group) []alert.ID {
	switch mode := n.config.MC.Affiliation; {
	case group.Home != alert.MC:
		return nil
	case mode == "iwf":
		return []alert.ID{n.config.MC.Identity}
	case mode == "per_user":
		return slices.Collect(n.table.Load().Radios(group))
	}
	return nil
}

// psi returns the Request-URI for a group, which may have its own.
func (n *node) psi(service alert.Service, own alert.ID) alert.ID {
	return cmp.Or(own, n.config.MC.PSI.For(service))
}

func (n *node) membershipChanged(m mcside.Membership, state mcside.MembershipState, detail string) {
	n.tell(core.Published{
		Membership: core.Membership{Service: m.Service, Group: m.Group, User: m.User, PSI: m.Target},
		Withdrawn:  state == mcside.MembershipWithdrawn,
	})
	if n.affiliations.set(m, state) && (state == mcside.MembershipPublished || state == mcside.MembershipConfirmed) {
		n.tell(core.LinkUp{Place: mcLink}) // The server may have refused alerts for want of this affiliation.
	}
	level := zerolog.InfoLevel
	switch state {
	case mcside.MembershipRefused:
		level = zerolog.WarnLevel
	case mcside.MembershipPending, mcside.MembershipPublished:
		level = zerolog.DebugLevel
	}
	if state == mcside.MembershipRefused && !n.recorder.logged.Allow(sample{"own affiliation", mcLink.String(), alert.Refused}) {
		return
	}
	line := n.log.WithLevel(level).Str("service", string(m.Service)).Str("group", string(m.Group)).Str("user", string(m.User))
	text(line, "detail", detail)
	line.Str("state", string(state)).Msg("own affiliation")
}

// tellSubscribers passes on the affiliations that the core has made or ended.
func (n *node) tellSubscribers(note *core.Note) {
	if note.Kind == core.Affiliated || note.Kind == core.Deaffiliated {
		n.mc.AffiliationChanged(note.Alert.Service, note.Alert.User, note.Alert.Group, note.Kind == core.Affiliated)
	}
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
	if a.states[m] = state; state == mcside.MembershipWithdrawn {
		delete(a.states, m)
	}
	return state != before
}

func (a *affiliationStates) count() map[string]int {
	a.mu.Lock()
	defer a.mu.Unlock()
	counts := map[string]int{}
	for _, state := range []mcside.MembershipState{mcside.MembershipPending, mcside.MembershipPublished, mcside.MembershipConfirmed, mcside.MembershipRefused} {
		counts[string(state)] = a.counts[state]
	}
	return counts
}
