package core

import (
	"cmp"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// When the MC server does not take a radio's alert, the mistake is often in the mapping.
// Once that is corrected, the alert belongs to another group or another identity.

// newRoute returns the route that a radio's raised alert would take now, and whether that
// has another group or identity.
func (c *Core) newRoute(a *Alert) (routed, bool) {
	if !a.raised() || a.Origin != alert.LMR {
		return routed{}, false
	}
	from := a.source().Party
	from.Talkgroup = cmp.Or(a.SelectedTalkgroup, from.Talkgroup)
	r, refusal := c.route(Incoming{From: from, Cause: a.Cause, Location: a.Location})
	return r, refusal == nil && r.key() != a.key()
}

// notTakenByServer reports whether nothing shows that the MC server has passed the alert on.
// One that it has stays where it is, since moving would cancel it there.
func (l *Leg) notTakenByServer() bool {
	return l.toServer() && (!l.State.confirmed() || l.Receipt == ReceiptMissing)
}

// rerouteBeforeRepeat moves a radio's alert ahead of its repeat, which the present mapping
// would otherwise make a second alert.
func (c *Core) rerouteBeforeRepeat(from Party) {
	for _, a := range c.alerts.byRadio[from.radio()] {
		if slices.ContainsFunc(a.Legs, (*Leg).notTakenByServer) {
			c.reroute(a)
		}
	}
}

// reroute moves a radio's alert to the group and identity that the mapping gives it now,
// and returns it. It returns nil if the alert stays as it is.
//
// The radios know the alert by its ID, so that moves with it, unless the user has an alert
// there already. What remains of the old alert takes a new ID, and sends the cancels that
// the MC and off-network sides need.
func (c *Core) reroute(old *Alert) *Alert {
	r, movable := c.newRoute(old)
	if !movable {
		return nil
	}
	facts, final := old.Facts, c.snapshot(old)
	c.alerts.retire(old, c.newID())
	a := c.alerts.raised(r.key())
	if a == nil {
		r.id = facts.ID
		a = c.moveAlert(old, r)
		c.note(Note{Kind: Rerouted, Alert: a.Facts, Party: a.source().Party, Detail: "from " + string(old.User) + " on " + string(old.Group)})
	} else {
		c.mergeAlert(old, a, r)
		c.storeBeforeSend(&deletion{key: alertKeyPrefix + facts.ID})
		final.ClosedAt, final.Troubles = c.now, nil
		c.note(Note{Kind: Rerouted, Alert: facts, Party: r.From, Detail: "into alert " + a.ID, Final: &final})
	}
	old.Cleanup, old.Ending = true, &Ending{By: old.User, At: c.now, Note: "the mapping has moved it, as alert " + a.ID}
	for _, l := range old.Legs {
		if !l.State.finished() {
			l.withdraw()
		}
	}
	c.storeBeforeSend(old)
	c.review(old)
	c.review(a)
	return a
}

// moveAlert opens an alert on a new route, and gives it the old one's legs to LMR systems.
func (c *Core) moveAlert(old *Alert, r routed) *Alert {
	a := &Alert{
		Facts: old.Facts, Serial: c.alerts.lastSerial + 1, PressedAt: old.PressedAt, SelectedTalkgroup: old.SelectedTalkgroup,
		Clash: r.clash, from: old.from,
	}
	user, group := r.route.User, r.route.Group
	a.ID, a.Service, a.Group, a.User, a.Name, a.Organization = r.id, group.Service, group.ID, user.ID, user.Name, user.Organization
	if old.Reported.Refused {
		a.Reported = old.Reported
	}
	source, legs := old.source().Party, old.Legs
	old.Legs = nil
	for _, l := range legs {
		if l.Party.Side == alert.LMR {
			l.alert, a.Legs = a, append(a.Legs, l)
		} else {
			old.Legs = append(old.Legs, l)
		}
	}
	standIn := c.ensureLeg(old, source) // Every alert has a source.
	standIn.Source, standIn.State = true, legReplaced
	a.source().Party.Talkgroup = cmp.Or(partyIn(source.System, r.route).Talkgroup, source.Talkgroup)
	c.doubtOthers(a, a.source(), DoubtSettingsChanged)
	c.applyRoute(a, r.route)
	c.open(a)
	a.changedIn, a.changedAt = old.changedIn, old.changedAt // Nobody has pressed anything.
	return a
}

// mergeAlert leaves it to another alert to cancel where the old one may be shown.
func (c *Core) mergeAlert(old, a *Alert, r routed) {
	for _, l := range old.Legs {
		if l.Party.Side != alert.LMR {
			continue
		}
		if !l.Source && l.State.rule().mayShow {
			c.oweCancel(a, l.Party)
		}
		l.HeardAt, l.Statuses = time.Time{}, nil
		l.settle(legReplaced)
	}
	c.noteHeard(c.legFrom(a, r.From))
	c.move(a, old.Location)
	c.storeBeforeSend(a)
}

// oweCancel sees to it that an alert's cancel goes to a party that may be showing an earlier alert.
func (c *Core) oweCancel(a *Alert, party Party) {
	l := a.legAt(party)
	switch {
	case l == nil || l.State == legCancelled:
		c.ensureLeg(a, party).State = legWithdrawn
	case l.State == legUnsent:
		l.State = legSent
	case l.State == legRefused:
		l.State = legRefusedAgain
	}
}
