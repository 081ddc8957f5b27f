package core

import (
	"cmp"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// RadioCancel is a cancel from an LMR system. It names a unit, an alert or both.
type RadioCancel struct {
	System, Unit, AlertID string
	// Talkgroup narrows the cancel of a sender who is not identified.
	Talkgroup string
	// By is the unit that cancels, if that is not Unit.
	By string
	// Heard is when it reached this node, and may be zero.
	Heard time.Time
	Reply Replier
}

func (e RadioCancel) apply(c *Core) {
	from := Party{Side: alert.LMR, System: e.System, Talkgroup: e.Talkgroup}
	if e.Unit != "" {
		from = c.radioParty(e.System, e.Unit, e.Talkgroup)
	}
	c.noteTrafficFrom(from)
	ownCancel := e.AlertID == "" && e.By == ""
	if ownCancel && c.radioCancelIsEcho(from) {
		c.reject(e.Reply, KindCancel, from, echoOf(KindCancel, from))
		return
	}
	if ownCancel {
		c.cancelTurnedAway(Incoming{From: from})
	}
	alerts, refusal := c.alertsToCancel(e, from)
	endings := make([]Ending, len(alerts))
	for i := 0; i < len(alerts) && refusal == nil; i++ {
		endings[i], refusal = c.authorizeCancel(e, alerts[i])
	}
	if refusal != nil {
		c.refuseCancel(e.Reply, from, alerts, refusal)
		return
	}
	for i, a := range alerts {
		c.cancel(a, endings[i])
		a.backdateChange(c.now, e.Heard)
	}
	if ownCancel {
		c.clearEmergencyManually(from)
	}
	c.acknowledgeAndReview(&heldReply{to: e.Reply, alerts: alerts})
}

// alertsToCancel finds the alerts, raised or still ending, that a radio's cancel is about.
func (c *Core) alertsToCancel(e RadioCancel, from Party) ([]*Alert, *alert.Refusal) {
	if e.AlertID != "" {
		a := c.alerts.byID[e.AlertID]
		if a == nil || a.Cleanup {
			return nil, nil
		}
		if a.legOn(from) == nil && (e.Unit == "" || !slices.Contains(c.ownAlerts(from), a)) {
			return []*Alert{a}, alert.Refuse(alert.NotAuthorized, "alert %s is not on a talkgroup of system %s", a.ID, e.System)
		}
		return []*Alert{a}, nil
	}
	_, refusal := c.knownUnit(e.System, e.Unit)
	if refusal != nil {
		return nil, refusal
	}
	alerts := c.ownAlerts(from)
	if c.isRadio(from) || len(alerts) > 0 && e.By == "" {
		return alerts, nil
	}
	user, _ := c.table.UserByUnit(e.System, from.Unit) // isRadio has found it.
	if user.ID == c.settings.Identity && e.By != "" && len(alerts) == 0 {
		return nil, alert.Refuse(alert.Malformed, "unit %s stands for many users: name the alert_id", from.Unit)
	}
	for _, a := range c.alerts.byUser[user.ID] {
		if a.legOn(from) != nil {
			alerts = append(alerts, a)
		}
	}
	return alerts, nil
}

// ownAlerts returns the alerts that a radio has raised, under whatever identity it had
// then, and those that its user has raised with any other radio.
func (c *Core) ownAlerts(from Party) []*Alert {
	alerts := slices.Clone(c.alerts.byRadio[from.radio()])
	user, refusal := c.table.UserByUnit(from.System, from.Unit)
	if refusal == nil && user.Home == alert.LMR {
		for _, a := range c.alerts.byUser[user.ID] {
			// An MC user whose ID clashes with the radio's is someone else.
			if !slices.Contains(alerts, a) && !a.Cleanup && (a.Clash == "" || a.Origin == alert.LMR) {
				alerts = append(alerts, a)
			}
		}
	}
	return slices.DeleteFunc(alerts, func(a *Alert) bool {
		return !from.narrowsTo(a.SelectedTalkgroup) && !from.narrowsTo(a.source().Party.Talkgroup)
	})
}

// narrowsTo reports whether a radio's message can be about an alert on some talkgroup. All
// senders who are not identified share unit 0, so only their talkgroups tell them apart.
func (p Party) narrowsTo(talkgroup string) bool {
	return plainID(p.Unit) != "" || p.Talkgroup == "" || plainID(p.Talkgroup) == plainID(talkgroup)
}

// knownUnit reads a unit's ID. A radio with an open alert is known even if its system has left the mapping.
func (c *Core) knownUnit(system, unit string) (string, *alert.Refusal) {
	canonical, refusal := c.table.Unit(system, unit)
	if refusal != nil && len(c.alerts.byRadio[radio{system, unit}]) > 0 {
		return unit, nil
	}
	return canonical, refusal
}

// authorizeCancel works out who sends a radio's cancel, and whether they may end an alert.
func (c *Core) authorizeCancel(e RadioCancel, a *Alert) (Ending, *alert.Refusal) {
	from := Party{Side: alert.LMR, System: e.System}
	leg := a.legOn(from)
	if leg != nil {
		from = leg.Party
	}
	unit, refusal := c.knownUnit(e.System, cmp.Or(e.By, e.Unit, from.Unit))
	if refusal != nil {
		return Ending{}, refusal
	}
	canceller, refusal := c.table.UserByUnit(e.System, unit)
	if leg != nil && !leg.HeardAt.IsZero() && unit == from.Unit {
		// It is the radio's own alert even if its row has changed or gone since, or is another's.
		allowed := canceller.AllowCancel || canceller.Home != alert.LMR
		canceller, refusal = mapping.User{ID: a.User, Home: alert.LMR, AllowCancel: allowed}, nil
	}
	switch {
	case refusal != nil:
	case canceller.Home == alert.LMR:
		refusal = mayCancel(canceller, a.User)
	case a.raised():
		refusal = alert.Refuse(alert.NotAuthorized, "unit %s is not a radio of system %s: name the unit that cancels in \"by\"", unit, e.System)
	default:
		refusal = echoOf(KindCancel, from)
	}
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

// refuseCancel rejects a cancel, and puts its raised alerts in trouble, because someone believes that they are over.
func (c *Core) refuseCancel(reply Replier, from Party, alerts []*Alert, refusal *alert.Refusal) {
	c.reject(reply, KindCancel, from, refusal)
	for _, a := range alerts {
		if a.raised() && refusal.Reason == alert.NotAuthorized && a.CancelRefused == nil {
			a.CancelRefused = refusal
			c.storeSoon(a)
			c.note(Note{Kind: CancelRefused, Request: KindCancel, Alert: a.Facts, Party: from, Refusal: refusal})
			c.recount(a)
		}
	}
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
	Arrival
	Reply Replier
}

func (e UserCancel) key() roundKey { return roundKey{groupKey{e.Service, e.Group}, e.User} }

func (e UserCancel) apply(c *Core) {
	from := c.partyOf(e.Side, e.Service, e.Group, e.By)
	c.noteTrafficFrom(from)
	request := requestKey{e.RequestID, KindCancel, e.key()}
	if c.repeatsRequest(request, e.Reply) {
		return
	}
	rounds := c.alerts.rounds(e.key())
	for _, a := range rounds {
		l := a.legOn(from)
		if l != nil && len(l.parked) > 0 {
			l.parked = append(l.parked, e) // It must not overtake the alert that it ends.
			return
		}
	}
	if c.userCancelIsEcho(e, c.alerts.raised(e.key())) {
		c.rememberRequest(request)
		c.reject(e.Reply, KindCancel, from, echoOf(KindCancel, from))
		return
	}
	if e.By == e.User || e.Side == alert.MC && from.Member == "" {
		c.cancelTurnedAway(Incoming{From: from, Service: e.Service, Group: e.Group, User: e.User})
	}
	refusal := c.checkUserCancel(e, from, rounds)
	if refusal != nil {
		c.refuseCancel(e.Reply, from, rounds, refusal)
		return
	}
	c.rememberRequest(request)
	order, _ := c.checkOrder(e.key(), e.By, e.Arrival)
	if order == overtaken {
		c.dropOvertaken(e.key(), KindCancel, e.Reply)
		return
	}
	if e.Side == alert.Offnet && e.By == e.User && !e.Relayed {
		c.rememberOwnCancel(alert.Offnet, e.key())
	}
	held := &heldReply{to: e.Reply, alerts: rounds, receipt: receiptFor(from, KindCancel, e.key().group, e.ClientID)}
	held.needsJournal = c.store.isolated && c.alerts.raised(e.key()) == nil // It may be meant for another node's alert.
	c.cancelRounds(e, from, rounds)
	c.acknowledgeAndReview(held)
}

// cancelRounds ends those of a user's alerts that a cancel can have been meant for.
func (c *Core) cancelRounds(e UserCancel, from Party, rounds []*Alert) {
	copies := c.copiesOf(e)
	// Newest first, since whether a cancel predates an alert depends on the rounds before it.
	for _, a := range slices.Backward(rounds) {
		l := a.legOn(from)
		if l != nil && l.toServer() && c.predates(e, l, copies.newest) {
			copies.newest = min(copies.newest, a.Serial-1)
			refusal := alert.Refuse(alert.Echo, "the cancel is older than alert %s", a.ID)
			c.note(Note{Kind: Rejected, Request: KindCancel, Alert: a.Facts, Party: from, Refusal: refusal})
			continue
		}
		c.cancel(a, Ending{By: e.By, From: from})
		a.backdateChange(c.now, e.Heard)
	}
}

// checkUserCancel says why a cancel from the MC side does not count, or is nil if it does.
func (c *Core) checkUserCancel(e UserCancel, from Party, rounds []*Alert) *alert.Refusal {
	_, known := c.table.Group(e.Service, e.Group)
	if len(rounds) == 0 && !known {
		return unknownGroup(e.Service, e.Group)
	}
	if len(rounds) == 0 {
		return nil
	}
	canceller := c.table.UserByID(e.By)
	switch latest := rounds[len(rounds)-1]; {
	case e.Relayed && !latest.Relayed:
		return alert.Refuse(alert.Echo, "another gateway relayed the cancel of alert %s", latest.ID)
	case e.Side == alert.Offnet && latest.Origin != alert.Offnet:
		return alert.Refuse(alert.NotAuthorized, "off-network input cannot end alert %s, which came from the %s side", latest.ID, latest.Origin)
	case e.Relayed:
		return nil
	case e.By == e.User && latest.Origin == alert.LMR && latest.raised():
		return alert.Refuse(alert.NotAuthorized, "alert %s was raised by a radio, which cancels it on the LMR side", latest.ID)
	case e.Side == alert.MC && from.Member == "" && (e.By == e.User || !c.isOurs(e.By)):
		return nil // The server has checked the canceller's rights.
	}
	return mayCancel(canceller, e.User)
}

// cancel ends an alert. For one that has ended already it is the origin's repeat,
// or a report from another party that the alert is over there too.
func (c *Core) cancel(a *Alert, ending Ending) {
	from := a.legOn(ending.From)
	if from != nil && !from.State.finished() {
		if from.needsCancelFrom(c, ending) {
			from.withdraw()
		} else {
			from.settle(legCancelled)
		}
		c.storeBeforeReply(a)
	}
	ending.At = c.now
	if !a.raised() {
		c.retryCancel(a, ending)
		return
	}
	a.Ending, a.CancelRefused = &ending, nil
	c.clearEmergencies(a.Service, a.User)
	for _, l := range a.Legs {
		// The reasons to say the alert again end with it, but a new press is still to be told.
		untoldPress := l.Doubt == DoubtNewPress && l.outstanding() == KindAlert
		l.Doubt = ""
		if l.inFlight != nil && (l.inFlight.overtakenBy != DoubtNewPress || !l.State.wantsAlert()) {
			l.inFlight.overtakenBy = ""
		}
		if l.Refusal != nil && !untoldPress {
			l.withdraw()
		}
	}
	c.storePressOrEnd(a, ending.From.Side)
	c.note(Note{Kind: Cancelled, Alert: a.Facts, Party: ending.From, By: ending.By, Operator: ending.Operator, Detail: ending.Note})
}

// needsCancelFrom reports whether the party that a cancel came from must be sent one all the same.
func (l *Leg) needsCancelFrom(c *Core, ending Ending) bool {
	switch {
	case l.Party.Side == alert.LMR:
		// The radio and the consoles must hear that someone else ended the alert.
		return !l.Source || l.wasSent() || ending.By != l.alert.User
	case l.Party.Side == alert.Offnet:
		return l.rebroadcasts()
	case !l.toServer():
		// A member who ends another's alert may have been sent it again meanwhile.
		return !l.Source || l.wasSent()
	case l.alert.raised():
		return l.mayHaveRevived(c)
	case l.State == legCancelAccepted:
		return false
	}
	return l.mayHaveRevived(c) || !l.Source && l.outstanding() != nothing
}

// cancelSender is the user in whose name a leg's cancel goes to the MC side.
func (l *Leg) cancelSender() alert.ID {
	ending := l.alert.Ending
	if l.toServer() && ending.From.Side == alert.MC {
		return l.alert.User // We cannot speak to the server for someone who cancelled there.
	}
	return ending.By
}

// retryCancel tries a refused cancel again, in the name of whoever asks now.
func (c *Core) retryCancel(a *Alert, ending Ending) {
	if !slices.ContainsFunc(a.Legs, func(l *Leg) bool { return l.Refusal != nil }) {
		return
	}
	if ending.By != a.Ending.By {
		a.Reported = Report{}
	}
	a.Ending = &ending
	c.storeBeforeReply(a)
	c.retryRefused(a)
}
