package core

import (
	"cmp"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// RadioCancel is a cancel from an LMR system. It names a unit, an alert or both.
type RadioCancel struct {
	System, Unit, AlertID string
	// By is the unit that cancels, if that is not Unit.
	By    string
	Reply Replier
}

func (e RadioCancel) apply(c *Core) {
	from := Place{Side: alert.LMR, System: e.System, Unit: e.Unit}
	c.heardFrom(from)
	alerts, refusal := c.namedBy(e)
	endings := make([]Ending, len(alerts))
	for i := 0; i < len(alerts) && refusal == nil; i++ {
		endings[i], refusal = c.entitle(e, alerts[i])
	}
	if refusal != nil {
		c.reject(e.Reply, KindCancel, from, refusal)
		return
	}
	for i, a := range alerts {
		c.cancel(a, endings[i])
	}
	c.clearByHand(e)
	c.conclude(&heldReply{to: e.Reply, alerts: alerts})
}

// namedBy finds the alerts, raised or still ending, that a radio's cancel is about.
func (c *Core) namedBy(e RadioCancel) ([]*Alert, *alert.Refusal) {
	system := Place{Side: alert.LMR, System: e.System}
	if e.AlertID != "" {
		a := c.alerts.byID[e.AlertID]
		if a == nil {
			return nil, nil
		}
		if a.legOn(system) == nil {
			return nil, alert.Refuse(alert.NotAuthorized, "alert %s is not on a talkgroup of system %s", a.ID, e.System)
		}
		return []*Alert{a}, nil
	}
	unit, refusal := c.cancellingUnit(e.System, e.Unit)
	if refusal != nil {
		return nil, refusal
	}
	alerts := slices.Clone(c.alerts.byRadio[radio{e.System, unit}])
	user, refusal := c.table.UserByUnit(e.System, unit)
	if refusal != nil {
		return alerts, nil //nolint:nilerr // A radio whose row is gone may still end what it raised.
	}
	if user.ID == c.settings.Identity && e.By != "" {
		return nil, alert.Refuse(alert.Malformed, "unit %s stands for many users: name the alert_id", unit)
	}
	for _, a := range c.alerts.byUser[user.ID] {
		if a.legOn(system) != nil && !slices.Contains(alerts, a) {
			alerts = append(alerts, a)
		}
	}
	return alerts, nil
}

// cancellingUnit reads a unit's ID. A radio with an open alert is known even if its system has left the mapping.
func (c *Core) cancellingUnit(system, unit string) (string, *alert.Refusal) {
	canonical, refusal := c.table.Unit(system, unit)
	if refusal != nil && len(c.alerts.byRadio[radio{system, unit}]) > 0 {
		return unit, nil
	}
	return canonical, refusal
}

// entitle works out who sends a radio's cancel, and whether they may end an alert.
func (c *Core) entitle(e RadioCancel, a *Alert) (Ending, *alert.Refusal) {
	leg := a.legOn(Place{Side: alert.LMR, System: e.System})
	unit, refusal := c.cancellingUnit(e.System, cmp.Or(e.By, e.Unit, leg.Place.Unit))
	if refusal != nil {
		return Ending{}, refusal
	}
	canceller, refusal := c.table.UserByUnit(e.System, unit)
	if leg.Source && unit == leg.Place.Unit {
		// It is the radio's own alert even if its row has changed or gone since.
		canceller = mapping.User{ID: a.User, Home: alert.LMR, AllowCancel: canceller.AllowCancel || refusal != nil}
		refusal = nil
	}
	switch {
	case refusal != nil:
	case canceller.Home == alert.LMR:
		refusal = mayCancel(canceller, a.User)
	case a.raised():
		refusal = alert.Refuse(alert.NotAuthorized, "unit %s is not a radio of system %s: name the unit that cancels in \"by\"", unit, e.System)
	default:
		refusal = alert.Refuse(alert.Echo, "the cancel of alert %s came back from system %s", a.ID, e.System)
	}
	from := leg.Place
	from.Unit = unit
	return Ending{By: canceller.ID, From: from}, refusal
}

// mayCancel says why a user may not end what its owner began, or is nil if they may.
func mayCancel(canceller mapping.User, owner alert.ID) *alert.Refusal {
	switch {
	case canceller.ID == owner && !canceller.AllowCancel:
		return alert.Refuse(alert.NotAuthorized, "%s may not cancel their own emergency (allow_cancel)", canceller.ID)
	case canceller.ID != owner && !canceller.AllowCancelOthers:
		return alert.Refuse(alert.NotAuthorized, "%s may not cancel another user's emergency (allow_cancel_others)", canceller.ID)
	}
	return nil
}

// UserCancel is a cancel from the MC server, or heard off-network.
type UserCancel struct {
	Side    alert.Side
	Relayed bool
	Service alert.Service
	// User is whose alert ends, and By who ends it.
	Group, User, By alert.ID
	// Recipient is the member whose copy of the server's notification this is.
	Recipient alert.ID
	ClientID  string
	Reply     Replier
}

func (e UserCancel) apply(c *Core) {
	from := c.placeOf(e.Side, e.Service, e.Group, e.By)
	c.heardFrom(from)
	rounds := c.alerts.rounds(e.Service, e.Group, e.User)
	if refusal := c.objection(e, from, rounds); refusal != nil {
		c.reject(e.Reply, KindCancel, from, refusal)
		return
	}
	for _, a := range rounds {
		if l := a.legOn(from); l != nil && len(l.parked) > 0 {
			l.parked = append(l.parked, e) // It must not overtake the alert that it ends.
			return
		}
	}
	copies := c.copiesOf(e)
	// Newest first, since whether a cancel predates an alert depends on the rounds before it.
	for _, a := range slices.Backward(rounds) {
		l := a.legOn(from)
		if l != nil && l.toServer() && c.predates(e, l, copies.newest) {
			copies.newest = min(copies.newest, a.Serial-1)
			refusal := alert.Refuse(alert.Echo, "the cancel is older than alert %s", a.ID)
			c.note(Note{Kind: Rejected, Request: KindCancel, Alert: a.Facts, Place: from, Refusal: refusal})
			continue
		}
		c.cancel(a, Ending{By: e.By, From: from})
	}
	receipt := receiptFor(from, KindCancel, groupKey{e.Service, e.Group}, e.ClientID)
	c.conclude(&heldReply{to: e.Reply, alerts: rounds, receipt: receipt})
}

// objection says why a cancel from the MC side does not count, or is nil if it does.
func (c *Core) objection(e UserCancel, from Place, rounds []*Alert) *alert.Refusal {
	canceller := c.table.UserByID(e.By)
	if canceller.Home == alert.LMR || e.By == c.settings.Identity {
		return alert.Refuse(alert.Echo, "%s cancels only through this gateway", e.By)
	}
	if _, known := c.table.Group(e.Service, e.Group); !known && len(rounds) == 0 {
		return unknownGroup(e.Service, e.Group)
	}
	if len(rounds) == 0 {
		return nil
	}
	switch latest := rounds[len(rounds)-1]; {
	case from.Member != "":
		return mayCancel(canceller, latest.User)
	case e.Side == alert.MC:
		return nil // The server has checked the canceller's rights.
	case e.Relayed && !latest.Relayed:
		return alert.Refuse(alert.Echo, "another gateway relayed the cancel of alert %s", latest.ID)
	case latest.Origin != alert.Offnet:
		return alert.Refuse(alert.NotAuthorized, "off-network input cannot end alert %s, which came from the %s side", latest.ID, latest.Origin)
	case e.Relayed:
		return nil
	default:
		return mayCancel(canceller, latest.User)
	}
}

// cancel ends an alert. For one that has ended already it is the origin's repeat,
// or word from another place that the alert is over there too.
func (c *Core) cancel(a *Alert, ending Ending) {
	if from := a.legOn(ending.From); from != nil && !from.Done {
		if from.OnlyCancel = true; !from.needsCancelFrom(c, ending) {
			from.finish()
		}
		c.amend(a)
	}
	if !a.raised() {
		c.retryCancel(a, ending)
		return
	}
	ending.At = c.now
	a.Ending = &ending
	c.clearEmergencies(a.Service, a.User)
	for _, l := range a.Legs {
		if l.Refusal != nil {
			l.giveUpOnAlert()
		}
	}
	c.commit(a)
	c.note(Note{Kind: Cancelled, Alert: a.Facts, Place: ending.From, By: ending.By, Operator: ending.Operator, Detail: ending.Note})
}

// needsCancelFrom reports whether the place that a cancel came from must be sent one all the same.
func (l *Leg) needsCancelFrom(c *Core, ending Ending) bool {
	switch {
	case l.Place.Side == alert.LMR:
		// The radio and the consoles must hear that someone else ended the alert.
		return !l.Source || ending.By != l.alert.User
	case l.Place.Side == alert.Offnet:
		return l.rebroadcasts()
	case !l.toServer():
		// A member who ends another's alert may have been sent it again meanwhile.
		return !l.Source
	case l.alert.raised():
		return l.mayHaveRevived(c)
	default:
		return !l.Source && (l.outstanding() != nothing || l.Refusal != nil && l.mayHaveRevived(c))
	}
}

// retryCancel tries a refused cancel again, in the name of whoever asks now.
func (c *Core) retryCancel(a *Alert, ending Ending) {
	if slices.ContainsFunc(a.Legs, func(l *Leg) bool { return l.Refusal != nil }) {
		ending.At = c.now
		a.Ending = &ending
		c.retryRefused(a)
	}
}

// conclude acknowledges a cancel and sets the legs of its alerts going.
func (c *Core) conclude(reply *heldReply) {
	c.acknowledge(reply)
	for _, a := range reply.alerts {
		c.review(a)
	}
}
