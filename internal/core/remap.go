package core

import (
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// Remap replaces the mapping. Open alerts go to the parties that it adds, and still end at those that it removes.
type Remap struct{ Table *mapping.Table }

func (e Remap) apply(c *Core) {
	c.table = e.Table
	c.followMapping(c.alerts.all())
}

// followMapping brings the alerts and the groups into line with the mapping, after a reload or a start.
func (c *Core) followMapping(alerts []*Alert) {
	c.dropForbiddenAffiliations()
	for _, a := range alerts {
		if !a.closed && c.applyMapping(a) {
			c.storeBeforeSend(a)
		}
		c.review(a)
	}
	for _, g := range c.sortedGroups() {
		c.tellNewTalkgroups(g)
	}
	c.sweep.changedAt = c.stamp()
	c.startSweep()
}

// applyMapping reports whether it has changed any of an alert's legs.
func (c *Core) applyMapping(a *Alert) (changed bool) {
	for _, l := range a.Legs {
		if l.Party.Side == alert.Offnet && !c.settings.Offnet && !l.State.finished() {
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
	return a.raised() && c.applyRoute(a, route) || changed
}

// applyRoute gives a raised alert a leg to each party on its route, and leaves its other legs
// only the cancel to send. It reports whether that has changed anything.
func (c *Core) applyRoute(a *Alert, route mapping.Route) (changed bool) {
	parties := c.partiesOf(a, route)
	for _, l := range a.Legs {
		if !l.Source && l.State.wantsAlert() && !slices.ContainsFunc(parties, l.Party.is) {
			l.withdraw()
			changed = true
		}
	}
	for _, party := range parties {
		changed = c.ensureAlertGoesTo(a, party) || changed
	}
	return changed
}

func (c *Core) partiesOf(a *Alert, route mapping.Route) []Party {
	parties := make([]Party, 0, len(route.Talkgroups)+2)
	switch {
	case route.Group.Home == alert.LMR:
		for _, member := range c.members.users(a.groupKey()) {
			if a.notifies(member) {
				parties = append(parties, memberParty(route.Group, member))
			}
		}
	case !a.Relayed:
		// What another gateway relays has reached the MC system by that gateway. Sending
		// it there again would let the two keep each other's alerts alive.
		parties = append(parties, Party{Side: alert.MC, PSI: route.Group.PSI})
	}
	source := a.source()
	for _, talkgroup := range route.Talkgroups {
		if source == nil || source.Party.System != talkgroup.System {
			parties = append(parties, talkgroupParty(talkgroup))
		}
	}
	if c.bridges(route.Group) && (source == nil || !a.Relayed) {
		parties = append(parties, Party{Side: alert.Offnet, Multicast: route.Group.Multicast})
	}
	return parties
}

func (c *Core) bridges(group mapping.Group) bool {
	return c.settings.Offnet && group.Multicast.IsValid()
}

// ensureAlertGoesTo sees to it that a raised alert goes to a party, and reports whether it did not before.
func (c *Core) ensureAlertGoesTo(a *Alert, party Party) bool {
	before := len(a.Legs)
	l := c.ensureLeg(a, party)
	if l.HeardAt.IsZero() && (l.State.refused() || !l.State.rule().mayShow) {
		l.Party.Unit = party.Unit // A unit that radios may be showing has to stay, for the cancel.
	}
	switch {
	case l.Source || l.State.wantsAlert():
		return len(a.Legs) > before
	case l.State.rule().mayShow || l.sending():
		l.settle(legSent)
		if l.sending() && l.inFlight.Alert.Press < a.Press {
			c.doubt(l, DoubtNewPress) // The user pressed again while the party was off the route.
		}
	default:
		l.settle(legUnsent)
	}
	return true
}

// ensureLeg returns the alert's leg to a party, which it adds if need be.
func (c *Core) ensureLeg(a *Alert, party Party) *Leg {
	l := a.legAt(party)
	if l == nil {
		l = &Leg{Party: party, State: legUnsent}
		c.attach(l, a)
		a.Legs = append(a.Legs, l)
	}
	l.Party.PSI = party.PSI
	return l
}

// followRenamedSystems moves each leg whose system has left the mapping, if another system
// has gained the same talkgroup in the same group. It reports whether there was one.
func (c *Core) followRenamedSystems(a *Alert, route mapping.Route) (renamed bool) {
	for _, old := range a.Legs {
		if old.Party.Side != alert.LMR || old.State == legReplaced {
			continue
		}
		_, mapped := c.table.System(old.Party.System)
		if mapped {
			continue
		}
		i := slices.IndexFunc(route.Talkgroups, func(talkgroup mapping.Talkgroup) bool {
			other := a.legOn(talkgroupParty(talkgroup))
			return talkgroup.ID == old.Party.Talkgroup && (other == nil || other.State == legReplaced)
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
	party := old.Party
	party.System = system
	l := c.ensureLeg(old.alert, party)
	l.State, l.Source, l.Refusal, l.Statuses = old.State, old.Source, old.Refusal, old.Statuses
	l.HeardAt, l.Location, l.ConfirmedAt, l.Latency = old.HeardAt, old.Location, old.ConfirmedAt, old.Latency
	old.Source, old.Statuses = false, nil
	old.settle(legReplaced)
	c.alerts.addRadio(l)
	if !l.Source && !l.State.finished() {
		c.doubt(l, DoubtSettingsChanged) // It may be another system after all.
	}
}

// CancelSource is an LMR system, or an off-network group, that an open alert's cancel may come from.
type CancelSource struct {
	System string
	// The rest is set off-network.
	Service alert.Service
	Group   alert.ID
	Party   Party
}

// CancelSources lists what must still be listened to, whatever the mapping says.
func (c *Core) CancelSources() []CancelSource {
	var sources []CancelSource
	for system, count := range c.alerts.fromSystem {
		if count > 0 {
			sources = append(sources, CancelSource{System: system})
		}
	}
	found := map[CancelSource]bool{}
	for _, a := range c.alerts.inOrder {
		if a.Origin != alert.Offnet || !a.raised() {
			continue
		}
		source := CancelSource{Service: a.Service, Group: a.Group, Party: a.source().Party}
		if !found[source] {
			found[source], sources = true, append(sources, source)
		}
	}
	return sources
}
