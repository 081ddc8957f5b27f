package core

import (
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// Remap replaces the mapping. Open alerts go to the places that it adds, and still end at those that it removes.
type Remap struct{ Table *mapping.Table }

func (e Remap) apply(c *Core) {
	c.table = e.Table
	c.followMapping(c.alerts.all())
}

// followMapping brings the alerts and the groups into line with the mapping, after a reload or a start.
func (c *Core) followMapping(alerts []*Alert) {
	c.dropForbiddenAffiliations()
	for _, a := range alerts {
		if !a.closed && c.reconnect(a) {
			c.commit(a)
		}
		c.review(a)
	}
	for _, g := range c.sortedGroups() {
		c.tellNewTalkgroups(g)
	}
	c.sweep.changedAt = c.stamp()
	c.startSweep()
}

// reconnect reports whether it has changed any of an alert's legs.
func (c *Core) reconnect(a *Alert) (changed bool) {
	for _, l := range a.Legs {
		if l.Place.Side == alert.Offnet && !c.settings.Offnet && !l.State.finished() {
			l.settle(legCancelled) // With the bridge off, devices drop the user when TFE1 expires.
			changed = true
		}
	}
	group, known := c.table.Group(a.Service, a.Group)
	if !known {
		return changed // The alert outlives its row, and keeps the legs that it has.
	}
	shownAs := a.User
	if a.Clash != "" && a.Origin != alert.LMR {
		shownAs = c.settings.Identity
	}
	route := mapping.Route{Group: group, Talkgroups: c.table.Talkgroups(group, shownAs)}
	changed = c.followRenamedSystems(a, route) || changed
	return a.raised() && c.connect(a, route) || changed
}

// connect gives a raised alert a leg to each place on its route, and leaves its other legs
// only the cancel to send. It reports whether that has changed anything.
func (c *Core) connect(a *Alert, route mapping.Route) (changed bool) {
	places := c.placesOf(a, route)
	for _, l := range a.Legs {
		if !l.Source && l.State.wantsAlert() && !slices.ContainsFunc(places, l.Place.is) {
			l.withdraw()
			changed = true
		}
	}
	for _, place := range places {
		changed = c.include(a, place) || changed
	}
	return changed
}

func (c *Core) placesOf(a *Alert, route mapping.Route) []Place {
	places := make([]Place, 0, len(route.Talkgroups)+2)
	switch {
	case route.Group.Home == alert.LMR:
		for _, member := range c.members.users(a.groupKey()) {
			if a.notifies(member) {
				places = append(places, memberPlace(route.Group, member))
			}
		}
	case !a.Relayed:
		// What another gateway relays has reached the MC system by that gateway. Sending
		// it there again would let the two keep each other's alerts alive.
		places = append(places, Place{Side: alert.MC, PSI: route.Group.PSI})
	}
	source := a.source()
	for _, talkgroup := range route.Talkgroups {
		if source == nil || source.Place.System != talkgroup.System {
			places = append(places, talkgroupPlace(talkgroup))
		}
	}
	if c.bridges(route.Group) && (source == nil || !a.Relayed) {
		places = append(places, Place{Side: alert.Offnet, Multicast: route.Group.Multicast})
	}
	return places
}

func (c *Core) bridges(group mapping.Group) bool {
	return c.settings.Offnet && group.Multicast.IsValid()
}

// include sees to it that a raised alert goes to a place, and reports whether it did not before.
func (c *Core) include(a *Alert, place Place) bool {
	before := len(a.Legs)
	l := c.reach(a, place)
	if l.HeardAt.IsZero() && (l.State.refused() || !l.State.rule().mayShow) {
		l.Place.Unit = place.Unit // A unit that radios may be showing has to stay, for the cancel.
	}
	switch {
	case l.Source || l.State.wantsAlert():
		return len(a.Legs) > before
	case l.State.rule().mayShow || l.sending():
		l.settle(legSent)
	default:
		l.settle(legUnsent)
	}
	return true
}

// reach returns the alert's leg to a place, which it adds if need be.
func (c *Core) reach(a *Alert, place Place) *Leg {
	l := a.legAt(place)
	if l == nil {
		l = &Leg{Place: place, State: legUnsent}
		c.attach(l, a)
		a.Legs = append(a.Legs, l)
	}
	l.Place.PSI = place.PSI
	return l
}

// followRenamedSystems moves each leg whose system has left the mapping, if another system
// has gained the same talkgroup in the same group. It reports whether there was one.
func (c *Core) followRenamedSystems(a *Alert, route mapping.Route) (renamed bool) {
	for _, old := range a.Legs {
		if old.Place.Side != alert.LMR || old.State == legReplaced {
			continue
		}
		_, mapped := c.table.System(old.Place.System)
		if mapped {
			continue
		}
		i := slices.IndexFunc(route.Talkgroups, func(talkgroup mapping.Talkgroup) bool {
			other := a.legOn(talkgroupPlace(talkgroup))
			return talkgroup.ID == old.Place.Talkgroup && (other == nil || other.State == legReplaced)
		})
		if i >= 0 {
			c.replaceLeg(old, route.Talkgroups[i].System)
			renamed = true
		}
	}
	return renamed
}

// replaceLeg keeps the old leg, so that a cancel under the system's old name still finds the alert.
func (c *Core) replaceLeg(old *Leg, system string) {
	place := old.Place
	place.System = system
	l := c.reach(old.alert, place)
	l.State, l.Source, l.Refusal, l.Statuses = old.State, old.Source, old.Refusal, old.Statuses
	l.HeardAt, l.Location, l.ConfirmedAt, l.Latency = old.HeardAt, old.Location, old.ConfirmedAt, old.Latency
	old.Source, old.Statuses = false, nil
	old.settle(legReplaced)
	c.alerts.addRadio(l)
	if !l.Source && !l.State.finished() {
		c.doubt(l, DoubtSettingsChanged) // It may be another system after all.
	}
}
