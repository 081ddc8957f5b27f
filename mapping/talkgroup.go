package mapping

import "github.com/lmr-iwf/iwf/alert"

// GroupOf returns the MC group that a talkgroup is linked to.
func (t *Table) GroupOf(system, talkgroup string) (Group, *alert.Refusal) {
	in, refusal := t.system(system)
	if refusal != nil {
		return Group{}, refusal
	}
	link := in.link(talkgroup)
	if link == nil {
		return Group{}, alert.Refuse(alert.UnknownGroup, "talkgroup %.40q of system %s has no row", talkgroup, system)
	}
	return link.group.Group, nil
}

// OnTalkgroup routes a radio's call. Unlike an alert, it stays on the talkgroup that
// it names, where its voice is, and needs no allow_alert.
func (t *Table) OnTalkgroup(system, unit, talkgroup string) (Route, *alert.Refusal) {
	user, refusal := t.UserByUnit(system, unit)
	if refusal != nil {
		return Route{}, refusal
	}
	if user.Home != alert.LMR {
		return Route{}, alert.Refuse(alert.Echo, "unit %s of system %s stands for %s, who is not a radio", unit, system, user.ID)
	}
	group, refusal := t.GroupOf(system, talkgroup)
	if refusal == nil {
		refusal = t.checkKnown(user)
	}
	if refusal != nil {
		return Route{}, refusal
	}
	return Route{User: user, Group: group, Talkgroups: t.Talkgroups(group, user.ID), Choice: Selected}, nil
}

// Talkgroups lists the talkgroups that are linked to a group, with a user's unit on each.
func (t *Table) Talkgroups(of Group, user alert.ID) []Talkgroup {
	if group, found := t.groupByKey[groupKey{of.Service, of.ID}]; found {
		return t.talkgroups(group, user)
	}
	return nil
}

func (t *Table) talkgroups(group *group, user alert.ID) []Talkgroup {
	talkgroups := make([]Talkgroup, len(group.links))
	for i, link := range group.links {
		talkgroups[i] = Talkgroup{System: link.system.Name, ID: link.talkgroup, Unit: t.unitIn(link.system, user)}
	}
	return talkgroups
}
