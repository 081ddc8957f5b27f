package core

import (
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// A user may raise, cancel and raise again faster than a place can be told. Each
// round is an alert of its own, and a place hears of them strictly in order.

const (
	// maxWaitingRounds is how many ended rounds a working link may be behind before they merge.
	maxWaitingRounds = 3
	// lingerTime is how long an ended alert is kept for a refused cancel or an unanswered status.
	lingerTime = 24 * time.Hour
)

// follows reports whether another alert of the same user comes before a leg's own at its place.
// A talkgroup stays the same place when the mapping gives it to another group.
func (l *Leg) follows(other *Alert) bool {
	return other.Serial < l.alert.Serial && (other.key() == l.alert.key() || l.Place.Side == alert.LMR && !other.raised())
}

func (c *Core) waitsForEarlierRound(l *Leg) bool {
	// The bridge repeats one alert for a user, whatever its address, and any CANCEL stops that.
	holdsUp := func(other *Leg) bool {
		return other.busy() && (other.Place.is(l.Place) || other.Place.Side == alert.Offnet && l.Place.Side == alert.Offnet)
	}
	for _, earlier := range c.alerts.byUser[l.alert.User] {
		if l.follows(earlier) && slices.ContainsFunc(earlier.Legs, holdsUp) {
			return true
		}
	}
	return false
}

// latestLeg returns the leg that says how a user's alert stands at a place, or nil.
func (c *Core) latestLeg(key roundKey, place Place) *Leg {
	for _, a := range slices.Backward(c.alerts.byUser[key.user]) {
		if l := a.legAt(place); l != nil && a.key() == key {
			return l
		}
	}
	return nil
}

// supersede lets a new alert take over from the ended rounds before it.
func (c *Core) supersede(latest *Alert) {
	earlier := slices.DeleteFunc(c.alerts.sharingPlaces(latest), func(a *Alert) bool { return a == latest || a.raised() })
	for _, old := range earlier {
		for _, l := range old.Legs {
			next := latest.legAt(l.Place)
			if next == nil || !next.follows(old) {
				continue
			}
			l.holdsUpNewer = true
			crowded := l.lane.failing || len(earlier) > maxWaitingRounds
			if crowded {
				l.Statuses = nil
			}
			switch {
			case l.State.finished():
				continue
			case next.Source && !l.rebroadcasts():
				// The old cancel would end the new alert at the very place that raised it.
				l.settle(legCancelled)
			case crowded && l.outstanding() == KindAlert:
				l.withdraw()
			default:
				continue
			}
			c.noteLeg(l, Note{Kind: Merged, Detail: "into " + latest.ID})
		}
		c.progress(old)
	}
}

// review follows up any change to an alert, in all its rounds: it starts what has become
// due, gives held replies and closes what is over.
func (c *Core) review(changed *Alert) {
	alerts := c.alerts.sharingPlaces(changed)
	for i, a := range alerts {
		for _, l := range a.Legs {
			c.handOverCancel(l, alerts[i+1:])
			c.takeTurn(l)
			c.schedule(&l.delivery)
			c.setWake(l)
			c.storeAssumed(l)
		}
		for _, held := range a.held {
			c.ackWithoutJournal(held)
		}
		c.recount(a)
		c.closeIfOver(a)
	}
}

// takeTurn has a leg whose turn has come wait until the end of the round before it is
// stored. Otherwise a restart would send that round's cancel again, after this alert.
func (c *Core) takeTurn(l *Leg) {
	waited := l.waiting
	if l.waiting = c.waitsForEarlierRound(l); waited && !l.waiting {
		c.commitLeg(l)
	}
}

// handOverCancel leaves an alert that a place would not end, or may yet say that it has
// not, to the cancel of the next round that still has business there.
func (c *Core) handOverCancel(l *Leg, laterRounds []*Alert) {
	refused := l.State == legCancelRefused || l.Refusal != nil && !l.sending()
	if !refused && l.State != legCancelAccepted {
		return
	}
	for _, later := range laterRounds {
		next := later.legAt(l.Place)
		if next == nil || !next.follows(l.alert) || next.State.finished() || !refused && !next.State.confirmed() {
			continue
		}
		c.oweCancel(later, l.Place)
		l.settle(legCancelled)
		c.progress(l.alert)
		c.progress(later)
		c.noteLeg(l, Note{Kind: Merged, Detail: "into " + later.ID})
		return
	}
}

func (c *Core) closeIfOver(a *Alert) {
	hasWork := func(l *Leg) bool {
		return !l.State.finished() || len(l.Statuses) > 0 || l.inFlight != nil
	}
	switch {
	case a.raised():
	case !slices.ContainsFunc(a.Legs, hasWork):
		c.close(a)
	case !a.linger.running():
		c.timers.set(&a.linger, c.now.Add(lingerTime), func() { c.abandon(a) })
	}
}

func (c *Core) close(a *Alert) {
	a.closed = true
	c.timers.stop(&a.linger)
	c.alerts.remove(a)
	c.recount(a)
	for _, l := range a.Legs {
		c.logClosed(l)
		c.leaveToAbandoned(l)
		c.links.release(l.lane)
	}
	c.progress(a)
	if !a.Cleanup { // The history has the end of the real alert already.
		c.note(Note{Kind: Closed, Alert: a.Facts, Final: new(c.view(a))})
	}
}

// abandon gives up after a day on a refused cancel, on statuses that nobody answers and on
// single members, so that the alert can close. Any other silent place is still tried.
func (c *Core) abandon(a *Alert) {
	for _, l := range a.Legs {
		switch {
		case l.Refusal != nil || l.Place.Member != "" && !l.State.finished():
			c.abandonLeg(l)
		case len(l.Statuses) > 0:
			c.noteLeg(l, Note{Kind: Abandoned})
		default:
			continue
		}
		l.Statuses = nil
		c.progress(a)
	}
	c.review(a)
}

func (c *Core) abandonLeg(l *Leg) {
	c.noteLeg(l, Note{Kind: Abandoned, Refusal: l.Refusal})
	l.settle(legAbandoned)
}
