package core

import (
	"cmp"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// An alert that arrives while the user's last one is still raised is either a repeat,
// which merges, or a new press of the button, which alarms every other side again.

// repeat merges a retry, a copy by another way or a new press into a raised alert.
func (c *Core) repeat(a *Alert, r routed) {
	if r.relayed && !a.Relayed {
		return
	}
	from := c.legFrom(a, r.From)
	pressed := c.isNewPress(a, from, r)
	if a.Relayed && !r.relayed {
		a.Relayed = false // It is now ours to pass on to the MC system.
		c.applyRoute(a, r.route)
		c.storeBeforeSend(a)
		if a.Location != nil && r.Location != nil {
			// A rebroadcast does not say when its position was taken, so that must not count as newer.
			a.Location = new(*a.Location)
			a.Location.Time = r.Location.Time
		}
	}
	// An alert that is confirmed from the network is an on-network alert, whichever way it came first.
	confirmed := r.From.Side == alert.MC && a.Origin == alert.Offnet
	if !from.Source && (confirmed || pressed && r.From.Side == alert.LMR) {
		c.moveSource(a, from)
	}
	c.noteHeard(from)
	moved := c.move(a, r.Location)
	if a.ContactLost && (r.From.Side == alert.Offnet || a.Origin != alert.Offnet) {
		c.regainContact(a)
	}
	switch {
	case pressed:
		c.pressAgain(a, from, r)
	case moved:
		c.note(Note{Kind: Moved, Alert: a.Facts, Party: r.From})
	default:
		c.note(Note{Kind: Repeated, Alert: a.Facts, Party: r.From})
	}
	// The other sides repeat by themselves, but a radio that was told of a refusal asks again on purpose.
	if r.From.Side == alert.LMR {
		c.retryRefused(a)
	}
}

func (c *Core) isNewPress(a *Alert, from *Leg, r routed) bool {
	switch {
	case r.Cause != "" && r.Cause != a.Cause, a.ContactLost:
		return true
	case r.From.Side == alert.MC && c.store.isolated:
		// Another node may have taken the cancel of the alert that we hold. Only the copies of one alert are safe to merge.
		return !c.within(copyGap, a.PressedAt)
	case r.From.Side == alert.Offnet:
		return c.deviceHadStopped(a, from)
	case from.HeardAt.IsZero():
		// It is another of the user's radios, or their first alert through the server. But
		// if we knew it only from another gateway, that is the same press by a second way.
		return !a.Relayed
	}
	return !c.within(c.newPressAfter(r.From), from.HeardAt)
}

func (c *Core) newPressAfter(from Party) time.Duration {
	system, _ := c.table.System(from.System)
	return cmp.Or(system.NewPressAfter, c.settings.NewPressAfter)
}

// deviceHadStopped reports whether an off-network device, which repeats its alert every
// TFE2 for as long as that lasts, has been silent while we could hear.
func (c *Core) deviceHadStopped(a *Alert, from *Leg) bool {
	heardAt, twoRepeats := cmp.Or(from.HeardAt, a.PressedAt), 2*c.settings.TFE2
	if a.Origin == alert.Offnet && heardAt.Before(c.hearingSince) {
		// Its one CANCEL may have been sent while we could not hear, so less silence will do.
		return !c.within(twoRepeats, c.hearingSince)
	}
	silence := max(c.settings.NewPressAfter, twoRepeats)
	return !c.within(silence, heardAt) && !c.within(silence, c.hearingSince)
}

// noteHeard stores the time of a repeat now and then, so that steady repeats are still one
// press after a restart. A device's are not stored, since silence then counts from the start.
func (c *Core) noteHeard(from *Leg) {
	a, first := from.alert, from.HeardAt.IsZero()
	from.HeardAt = c.now
	if first {
		c.alerts.addRadio(from)
	}
	if first || from.Party.Side != alert.Offnet && !c.within(c.newPressAfter(from.Party)/3, a.heardStoredAt) {
		a.heardStoredAt = c.now
		c.storeSoon(a)
	}
}

// storeHeardTimes stores, before a stop, the times of the repeats that noteHeard has left unstored.
func (c *Core) storeHeardTimes() {
	for _, a := range c.alerts.inOrder {
		if !a.closed && a.Origin != alert.Offnet && a.source().HeardAt.After(a.heardStoredAt) {
			c.storeSoon(a)
		}
	}
}

// moveSource makes another party the alert's origin. The old one becomes a party to be told.
func (c *Core) moveSource(a *Alert, to *Leg) {
	old := a.source()
	old.Source = false
	if old.State == legShown && old.ConfirmedAt.IsZero() {
		old.State = legSent
	}
	to.Source = true
	to.settle(legShown)
	a.Origin = to.Party.Side
	c.applyMapping(a) // The old origin may have left the route since.
	c.supersede(a)
	c.storeBeforeSend(a)
}

func (c *Core) pressAgain(a *Alert, from *Leg, r routed) {
	// Many presses within seconds come from a faulty radio, so the log need not keep each.
	repetitive := c.within(time.Second, a.PressedAt) && a.Press > routineRequests
	a.Press, a.PressedAt, a.heardStoredAt = a.Press+1, c.now, c.now
	a.Cause, a.Clash = cmp.Or(r.Cause, a.Cause), cmp.Or(r.clash, a.Clash)
	a.SelectedTalkgroup = cmp.Or(r.From.Talkgroup, a.SelectedTalkgroup)
	a.Reported, a.CancelRefused = Report{}, nil
	c.note(Note{Kind: PressedAgain, Alert: a.Facts, Party: from.Party, Repetitive: repetitive})
	c.doubtOthers(a, from, DoubtNewPress)
	c.storePressOrEnd(a, r.From.Side)
}

// move takes a fix unless the alert has a newer one, and reports whether the position has changed.
func (c *Core) move(a *Alert, fix *alert.Location) bool {
	if isOlderFix(fix, a.Location) {
		return false
	}
	moved := !fix.Equal(a.Location)
	a.Location = fix
	if moved {
		c.storeBeforeReply(a)
		a.movedIn = c.store.gathering
	}
	return moved
}

// isOlderFix reports whether a fix, which may be nil, has nothing to add to the known one.
func isOlderFix(fix, known *alert.Location) bool {
	return fix == nil || known != nil && fix.Time.Before(known.Time)
}

// update gives a radio's raised alerts a new position. It is no press, and raises nothing.
func (c *Core) update(in Incoming, reply Replier) {
	_, refusal := c.knownUnit(in.From.System, in.From.Unit)
	if refusal != nil {
		c.reject(reply, KindAlert, in.From, refusal)
		return
	}
	c.moveTurnedAway(in)
	held := &heldReply{to: reply}
	for _, a := range c.ownAlerts(in.From) {
		if !a.raised() {
			continue
		}
		held.alerts = append(held.alerts, a)
		if c.move(a, in.Location) {
			c.note(Note{Kind: Moved, Alert: a.Facts, Party: in.From})
		}
	}
	c.acknowledgeAndReview(held)
}
