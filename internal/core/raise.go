package core

import (
	"fmt"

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
		c.turnAway(e.Reply, KindAlert, from, refusal)
		return
	}
	c.raise(route, from, Alert{Facts: Facts{Cause: e.Cause, Location: e.Location}}, e.Reply)
}

// UserAlert is an MC user's alert, from the MC server (TS 23.283 10.6.4.2) or
// heard off-network.
type UserAlert struct {
	Side alert.Side
	// Relayed is set on another gateway's off-network rebroadcast.
	Relayed      bool
	Service      alert.Service
	Group, User  alert.ID
	Organization string
	Location     *alert.Location
	Reply        Replier
}

func (e UserAlert) apply(c *Core) {
	from := Place{Side: e.Side}
	c.heardFrom(from)
	route, refusal := c.table.FromMC(e.Service, e.User, e.Group)
	if refusal == nil && e.Side == alert.Offnet && !c.bridges(route.Group) {
		refusal = alert.Refuse(alert.UnknownGroup, "%s has no multicast address", e.Group)
	}
	if refusal != nil {
		c.turnAway(e.Reply, KindAlert, from, refusal)
		return
	}
	if e.Side == alert.MC && c.takenForEcho(e) {
		return
	}
	c.raise(route, from, Alert{Facts: Facts{Organization: e.Organization, Location: e.Location}, Relayed: e.Relayed}, e.Reply)
}

// raise takes in an alert that is allowed. The sender's own words are in said.
func (c *Core) raise(route mapping.Route, from Place, said Alert, to Replier) {
	said.Location = said.Location.Usable()
	a := c.alerts.raised(route.Group.Service, route.Group.ID, route.User.ID)
	if a == nil {
		a = c.open(route, from, said)
	} else {
		c.repeat(a, route, from, said)
	}
	c.acknowledge(to, a)
	c.review(a)
}

func (c *Core) open(route mapping.Route, from Place, said Alert) *Alert {
	a := &said
	a.ID, a.Serial = fmt.Sprintf("%016x", c.random.Uint64()), c.alerts.lastSerial+1
	a.Service, a.Group, a.User, a.Name = route.Group.Service, route.Group.ID, route.User.ID, route.User.Name
	a.Origin, a.RaisedAt = from.Side, c.now
	if a.Organization == "" {
		a.Organization = route.User.Organization
	}
	c.connect(a, route)
	a.legOn(from).becomeSource()

	earlier := c.alerts.rounds(a.Service, a.Group, a.User)
	c.alerts.add(a)
	c.note(Note{Kind: Raised, Alert: a.Facts, Place: a.source().Place})
	c.supersede(earlier, a)
	c.commit(a)
	return a
}

func (l *Leg) becomeSource() { l.Source, l.Shown, l.State = true, true, Initiated }

// rebroadcasts reports whether the off-network bridge repeats the alert for this leg.
func (l *Leg) rebroadcasts() bool { return l.Place.Side == alert.Offnet && !l.Source }

func (c *Core) bridges(group mapping.Group) bool {
	return c.settings.Offnet && group.Multicast.IsValid()
}

// connect gives an alert a leg to each place on its route that has none, and
// reports whether there was one.
func (c *Core) connect(a *Alert, route mapping.Route) (grew bool) {
	add := func(place Place) {
		if l := a.legAt(place); l != nil {
			l.Place.PSI = place.PSI
			return
		}
		l := &Leg{Place: place, State: NoAlert}
		c.attach(l, a)
		a.Legs, grew = append(a.Legs, l), true
	}
	// What another gateway relays has reached the MC system by that gateway. Sending
	// it there again would let the two keep each other's alerts alive.
	if !a.Relayed {
		add(Place{Side: alert.MC, PSI: route.Group.PSI})
	}
	for _, talkgroup := range route.Talkgroups {
		add(Place{Side: alert.LMR, System: talkgroup.System, Talkgroup: talkgroup.ID, Unit: talkgroup.Unit})
	}
	if c.bridges(route.Group) {
		add(Place{Side: alert.Offnet, Multicast: route.Group.Multicast})
	}
	return grew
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
		a.legOn(from).becomeSource()
		a.Origin, a.ContactLost = alert.MC, false
	}
	c.commit(a)
}

// retryRefused gives each place that said no another chance.
func (c *Core) retryRefused(a *Alert) {
	for _, l := range a.Legs {
		if l.Refusal != nil {
			l.Refusal = nil
			c.amend(a)
		}
	}
}
