package core

import (
	"cmp"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// Incoming is what a sender said in an alert. Any part of it may be missing.
type Incoming struct {
	// From has a radio's system, unit and talkgroup.
	From Party `json:"from"`
	// Service, Group and User are an MC user's, on or off the network.
	Service      alert.Service   `json:"service,omitempty"`
	Group        alert.ID        `json:"group,omitempty"`
	User         alert.ID        `json:"user,omitempty"`
	Organization string          `json:"organization,omitempty"`
	Cause        string          `json:"cause,omitempty"`
	Location     *alert.Location `json:"location,omitempty"`

	// relayed is set on another gateway's off-network rebroadcast.
	relayed bool
}

// routed is an Incoming that the mapping allows.
type routed struct {
	Incoming
	route mapping.Route
	// clash explains, unless it is empty, why the sender's unit or ID is not what the mapping expects.
	clash string
	// id is the ID for a new alert, if it has one already.
	id string
}

func (r routed) key() roundKey {
	return roundKey{groupKey{r.route.Group.Service, r.route.Group.ID}, r.route.User.ID}
}

// RadioAlert is an alert from an LMR system (TS 23.283 10.6.4.1).
type RadioAlert struct {
	System, Unit, Talkgroup string
	Cause                   string
	Location                *alert.Location
	// Update marks a mere new position, for the radio's alerts that are raised already.
	Update bool
	// Heard is when it reached this node, and may be zero.
	Heard time.Time
	Reply Replier
}

func (e RadioAlert) apply(c *Core) {
	from := c.radioParty(e.System, e.Unit, e.Talkgroup)
	c.noteTrafficFrom(from)
	in := Incoming{From: from, Cause: e.Cause, Location: timedFix(e.Location, cmp.Or(e.Heard, c.now))}
	switch {
	case e.Update:
		c.update(in, e.Reply)
	case c.radioAlertIsEcho(from):
		c.reject(e.Reply, KindAlert, from, echoOf(KindAlert, from))
	default:
		c.rerouteBeforeRepeat(from)
		r, refusal := c.admitAlert(in)
		if refusal != nil {
			c.turnAway(in, refusal, e.Reply)
			return
		}
		a := c.raise(r)
		a.backdateChange(c.now, e.Heard)
		c.acknowledgeAndReview(&heldReply{to: e.Reply, alerts: []*Alert{a}})
	}
}

// radioParty spells a unit as the mapping does, if it can be read.
func (c *Core) radioParty(system, unit, talkgroup string) Party {
	canonical, _ := c.table.Unit(system, unit)
	return Party{Side: alert.LMR, System: system, Talkgroup: talkgroup, Unit: cmp.Or(canonical, unit)}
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
	Arrival
	Reply Replier
}

func (e UserAlert) key() roundKey { return roundKey{groupKey{e.Service, e.Group}, e.User} }

func (e UserAlert) apply(c *Core) {
	from := c.partyOf(e.Side, e.Service, e.Group, e.User)
	c.noteTrafficFrom(from)
	request := requestKey{e.RequestID, KindAlert, e.key()}
	if c.repeatsRequest(request, e.Reply) {
		return
	}
	if c.userAlertIsEcho(e) {
		if e.Side != alert.MC || !c.parkUntilAnswered(e) {
			c.rememberRequest(request)
			c.reject(e.Reply, KindAlert, from, echoOf(KindAlert, from))
		}
		return
	}
	in := Incoming{
		From: from, Service: e.Service, Group: e.Group, User: e.User,
		Organization: e.Organization, Location: timedFix(e.Location, cmp.Or(e.Heard, c.now)), relayed: e.Relayed,
	}
	r, refusal := c.admitAlert(in)
	if e.Relayed {
		// The gateway that relays it is responsible for the alert, so it is not listed as turned away here.
		refusal = cmp.Or(refusal, c.checkRelayedAlert(e))
		if refusal != nil {
			c.reject(e.Reply, KindAlert, from, refusal)
			return
		}
	}
	if refusal != nil {
		c.turnAway(in, refusal, e.Reply)
		return
	}
	c.rememberRequest(request)
	order, cancelledBy := c.checkOrder(e.key(), "", e.Arrival)
	if order == overtaken {
		c.dropOvertaken(e.key(), KindAlert, e.Reply)
		return
	}
	a := c.raise(r)
	a.backdateChange(c.now, e.Heard)
	if order == behindItsCancel {
		c.cancel(a, Ending{By: cancelledBy, From: c.partyOf(e.Side, e.Service, e.Group, cancelledBy)})
	}
	c.acknowledgeAndReview(&heldReply{to: e.Reply, alerts: []*Alert{a}, receipt: receiptFor(from, KindAlert, e.key().group, e.ClientID)})
}

// timedFix returns what can be believed of a position. A fix with no time, or with one in
// the future, counts as taken when it arrived: otherwise no later fix could replace it.
func timedFix(location *alert.Location, arrived time.Time) *alert.Location {
	location = location.Usable() // It is a copy.
	if location == nil {
		return nil
	}
	if location.Time.IsZero() || location.Time.After(arrived) {
		location.Time = arrived
	}
	location.Time = location.Time.UTC()
	return location
}

// admitAlert routes an alert that is no echo, and checks that there is room for it.
func (c *Core) admitAlert(in Incoming) (routed, *alert.Refusal) {
	r, refusal := c.route(in)
	if refusal == nil && c.alerts.raised(r.key()) == nil {
		refusal = c.makeRoom(r)
	}
	return r, refusal
}

func (c *Core) route(in Incoming) (r routed, refusal *alert.Refusal) {
	r.Incoming = in
	from := in.From
	if from.Side == alert.LMR {
		r.route, refusal = c.table.FromLMR(from.System, from.Unit, from.Talkgroup)
		if refusal != nil && refusal.Reason == alert.Echo {
			r.clash = "a radio sent it, but " + refusal.Detail
			r.route, refusal = c.table.ClashFromLMR(from.System, from.Unit, from.Talkgroup)
		}
		return r, refusal
	}
	r.route, refusal = c.table.FromMC(in.Service, in.User, in.Group)
	if refusal != nil && refusal.Reason == alert.Echo {
		r.clash = "an MC user sent it, but by the mapping " + refusal.Detail
		r.route, refusal = c.table.ClashFromMC(in.Service, in.User, in.Group)
	}
	if refusal == nil && from.Side == alert.Offnet && !c.bridges(r.route.Group) {
		refusal = alert.Refuse(alert.UnknownGroup, "%s has no multicast address", in.Group)
	}
	return r, refusal
}

// raise opens an alert, or merges a repeat into the one that is raised. The caller reviews it.
func (c *Core) raise(r routed) *Alert {
	// A full group costs the sender the implicit affiliation, not the alert.
	membership := UserInGroup{Service: r.Service, Group: r.Group, User: r.User}
	if r.From.Member != "" && c.checkAffiliation(membership) == nil {
		c.join(membership)
	}
	// An alert that was turned away before keeps the ID under which the operator knows it.
	r.id = cmp.Or(c.unlistRouted(r.Incoming), r.id)
	a := c.alerts.raised(r.key())
	if a != nil {
		c.repeat(a, r)
		return a
	}
	a = c.newAlert(r)
	c.note(Note{Kind: Raised, Alert: a.Facts, Party: a.source().Party})
	c.open(a)
	return a
}

// newAlert makes an alert with a leg to each party on its route.
func (c *Core) newAlert(r routed) *Alert {
	user, group := r.route.User, r.route.Group
	a := &Alert{
		Facts: Facts{
			ID: r.id, Service: group.Service, Group: group.ID, User: user.ID, Name: user.Name,
			Organization: cmp.Or(r.Organization, user.Organization), Cause: r.Cause, Origin: r.From.Side,
			Location: r.Location, RaisedAt: c.now, Press: 1,
		},
		Serial: c.alerts.lastSerial + 1, PressedAt: c.now, SelectedTalkgroup: r.From.Talkgroup,
		Relayed: r.relayed, Clash: r.clash, from: r.From.origin(), heardStoredAt: c.now,
	}
	if a.ID == "" {
		a.ID = c.newID()
	}
	c.applyRoute(a, r.route)
	source := c.legFrom(a, r.From)
	source.Source, source.State, source.HeardAt = true, legShown, c.now
	return a
}

// open adds a new alert to the core.
func (c *Core) open(a *Alert) {
	c.alerts.add(a)
	c.supersede(a)
	c.storePressOrEnd(a, a.Origin)
	a.openedIn = a.changedIn
}

// storePressOrEnd stores a press or an end of an alert.
func (c *Core) storePressOrEnd(a *Alert, from alert.Side) {
	c.storeBeforeSend(a)
	a.changedIn, a.changedAt = c.store.gathering, c.now
	c.rememberOrder(a, from)
}

// legFrom returns the alert's leg to a party that has sent it, which it adds if need be.
func (c *Core) legFrom(a *Alert, from Party) *Leg {
	l := a.legOn(from)
	if l == nil {
		l = c.ensureLeg(a, from)
	}
	l.Party.Unit = from.Unit // After a clash, the route has gateway_unit here.
	return l
}

// acknowledgeAndReview acknowledges a request, and starts whatever its alerts' legs now have to send.
func (c *Core) acknowledgeAndReview(reply *heldReply) {
	c.acknowledge(reply)
	for _, a := range reply.alerts {
		c.review(a)
	}
}
