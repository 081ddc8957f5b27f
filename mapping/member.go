package mapping

import (
	"cmp"
	"iter"

	"github.com/lmr-iwf/iwf/alert"
)

// Admit returns the reason why an MC user may not affiliate to a group that is homed in an LMR system, or
// nil if they may.
func (t *Table) Admit(service alert.Service, user, group alert.ID) *alert.Refusal {
	target, found := t.groupByKey[groupKey{service, group}]
	if !found || target.Home != alert.LMR {
		return alert.Refuse(alert.UnknownGroup, "%s group %s has no row with home: lmr", service, group)
	}
	member := t.UserByID(user)
	if member.Home != alert.MC || member.Source == SourceGateway {
		return alert.Refuse(alert.NotMember, "%s is not an MC user", user)
	}
	return cmp.Or(t.checkKnown(member), target.admit(user))
}

func (g *group) admit(user alert.ID) *alert.Refusal {
	if g.members != nil && !g.members[user] {
		return alert.Refuse(alert.NotMember, "%s is not among the members of %s", user, g.ID)
	}
	return nil
}

// Radios yields each radio that has a row in one of a group's systems, once.
func (t *Table) Radios(of Group) iter.Seq[alert.ID] {
	return func(yield func(alert.ID) bool) {
		linked := map[string]bool{}
		if group, found := t.groupByKey[groupKey{of.Service, of.ID}]; found {
			for _, link := range group.links {
				linked[link.system.Name] = true
			}
		}
		for i := range t.users {
			entry := &t.users[i]
			if !entry.homeMC && t.firstRowIn(linked, entry.id) == entry && !yield(entry.id) {
				return
			}
		}
	}
}

func (t *Table) firstRowIn(systems map[string]bool, id alert.ID) *userEntry {
	for entry := range t.rowsOf(id) {
		if systems[entry.shared.Value().system] {
			return entry
		}
	}
	return nil
}
