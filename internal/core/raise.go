package core

import (
	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// RadioAlert is an alert from an LMR system (TS 23.283 10.6.4.1).
type RadioAlert struct {
	System, Unit, Talkgroup string
	Cause                   string
	Location                *alert.Location
	Reply                   Replier
}

func (e RadioAlert) apply(c *Core) {
	from := Place{Side: alert.LMR, System: e.System, Talkgroup: e.Talkgroup, Unit: e.Unit}
	c.heardFrom(from)
	route, refusal := c.table.FromLMR(e.System, e.Unit, e.Talkgroup)
	if refusal != nil {
		c.reject(e.Reply, KindAlert, from, refusal)
		return
	}
	c.raise(route, from, Alert{Facts: Facts{Cause: e.Cause, Location: e.Location}}, &heldReply{to: e.Reply})
}

// UserAlert is an MC user's alert, from the MC server (TS 23.283 10.6.4.2) or
// heard off-network.
type UserAlert struct {
	Side alert.Side
	// Relayed is set on another gateway's off-network rebroadcast.
	Relayed      bool
	Service      alert.Service
	Group, User  alert.ID
	ClientID     string
	Organization string
	Location     *alert.Location
	Reply        Replier
}

func (e UserAlert) apply(c *Core) {
	from := c.placeOf(e.Side, e.Service, e.Group, e.User)
	c.heardFrom(from)
	route, refusal := c.table.FromMC(e.Service, e.User, e.Group)
	if refusal == nil && e.Side == alert.Offnet && !c.bridges(route.Group) {
		refusal = alert.Refuse(alert.UnknownGroup, "%s has no multicast address", e.Group)
	}
	if refusal == nil && e.Relayed {
		refusal = c.objectToRelay(e)
	}
	if refusal != nil {
		c.reject(e.Reply, KindAlert, from, refusal)
		return
	}
	if e.Side == alert.MC && c.takenForEcho(e) {
		return
	}
	receipt := receiptFor(from, KindAlert, groupKey{e.Service, e.Group}, e.ClientID)
	said := Alert{Facts: Facts{Organization: e.Organization, Location: e.Location}, Relayed: e.Relayed}
	// A full group costs the sender the implicit affiliation, not the alert.
	if membership := (Membership{Service: e.Service, Group: e.Group, User: e.User}); from.Member != "" && c.admit(membership) == nil {
		c.join(membership)
	}
	c.raise(route, from, said, &heldReply{to: e.Reply, receipt: receipt})
}

// raise takes in an alert that is allowed. The sender's own words are in said.
func (c *Core) raise(route mapping.Route, from Place, said Alert, reply *heldReply) {
	said.Location = said.Location.Usable()
	a := c.alerts.raised(route.Group.Service, route.Group.ID, route.User.ID)
	if a == nil {
		if refusal := c.roomForAlert(from); refusal != nil {
			c.reject(reply.to, KindAlert, from, refusal)
			return
		}
		a = c.open(route, from, said)
	} else {
		c.repeat(a, route, from, said)
	}
	reply.alerts = []*Alert{a}
	c.acknowledge(reply)
	c.review(a)
}

func (c *Core) open(route mapping.Route, from Place, said Alert) *Alert {
	a := &said
	a.ID, a.Serial = c.newID(), c.alerts.lastSerial+1
	a.Service, a.Group, a.User, a.Name = route.Group.Service, route.Group.ID, route.User.ID, route.User.Name
	a.from, a.Origin, a.RaisedAt = from.origin(), from.Side, c.now
	if a.Organization == "" {
		a.Organization = route.User.Organization
	}
	c.connect(a, route)
	c.makeSource(a, from)

	earlier := c.alerts.rounds(a.Service, a.Group, a.User)
	c.alerts.add(a)
	c.note(Note{Kind: Raised, Alert: a.Facts, Place: a.source().Place})
	c.supersede(earlier, a)
	c.commit(a)
	return a
}

func (c *Core) makeSource(a *Alert, from Place) {
	l := a.legOn(from)
	if l == nil {
		l = c.reach(a, from)
	}
	l.Source, l.Shown, l.State = true, true, Initiated
}

// rebroadcasts reports whether the off-network bridge repeats the alert for this leg.
func (l *Leg) rebroadcasts() bool { return l.Place.Side == alert.Offnet && !l.Source }

func (c *Core) bridges(group mapping.Group) bool {
	return c.settings.Offnet && group.Multicast.IsValid()
}

// connect gives an alert a leg to each place on its route that has none, and
// reports whether there was one.
func (c *Core) connect(a *Alert, route mapping.Route) (grew bool) {
	before := len(a.Legs)
	switch {
	case route.Group.Home == alert.LMR:
		for _, member := range c.members.users(a.groupKey()) {
			if a.notifies(member) {
				c.reach(a, memberPlace(route.Group, member))
			}
		}
	case !a.Relayed:
		// What another gateway relays has reached the MC system by that gateway. Sending
		// it there again would let the two keep each other's alerts alive.
		c.reach(a, Place{Side: alert.MC, PSI: route.Group.PSI})
	}
	for _, talkgroup := range route.Talkgroups {
		if source := a.source(); source == nil || source.Place.System != talkgroup.System {
			c.reach(a, talkgroupPlace(talkgroup))
		}
	}
	if c.bridges(route.Group) {
		c.reach(a, Place{Side: alert.Offnet, Multicast: route.Group.Multicast})
	}
	return len(a.Legs) > before
}

// reach returns the alert's leg to a place, which it adds if need be.
func (c *Core) reach(a *Alert, place Place) *Leg {
	l := a.legAt(place)
	if l == nil {
		l = &Leg{Place: place, State: NoAlert}
		c.attach(l, a)
		a.Legs = append(a.Legs, l)
	}
	l.Place.PSI = place.PSI
	return l
}

// repeat merges a retry, or a copy by another way, into a raised alert.
func (c *Core) repeat(a *Alert, route mapping.Route, from Place, said Alert) {
	if said.Relayed && !a.Relayed {
		return
	}
	if a.Relayed && !said.Relayed {
		c.hearFirstHand(a, route, from)
	}
	kind := Repeated
	if said.Location != nil && !said.Location.Equal(a.Location) {
		a.Location, kind = said.Location, Moved
		c.amend(a)
	}
	if said.Cause != "" && said.Cause != a.Cause {
		a.Cause = said.Cause
		c.amend(a)
	}
	if from.Side == a.Origin {
		c.regainContact(a)
		c.retryRefused(a)
	}
	c.note(Note{Kind: kind, Alert: a.Facts, Place: from})
}

// hearFirstHand turns an alert known from another gateway into one of our own.
func (c *Core) hearFirstHand(a *Alert, route mapping.Route, from Place) {
	a.Relayed = false
	c.connect(a, route)
	if from.Side == alert.MC {
		old := a.source()
		old.Source, old.State = false, NoAlert
		c.makeSource(a, from)
		a.Origin, a.ContactLost = alert.MC, false
		rounds := c.alerts.rounds(a.Service, a.Group, a.User)
		c.supersede(rounds[:len(rounds)-1], a)
	}
	c.commit(a)
}

// retryRefused gives each place that said no another chance.
func (c *Core) retryRefused(a *Alert) {
	for _, l := range a.Legs {
		if l.Refusal != nil {
			l.Refusal = nil
			c.commitLeg(l)
		}
	}
}
