package core

import (
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// A user may raise, cancel and raise again faster than a party can be told. Each
// round is an alert of its own, and a party hears of them strictly in order.

const (
	// maxWaitingRounds is how many ended rounds a working link may be behind before they merge.
	maxWaitingRounds = 3
	// lingerTime is how long an ended alert is kept for a refused cancel or an unanswered status.
	lingerTime = 24 * time.Hour
)

// follows reports whether another alert of the same user comes before a leg's own at its party.
// A talkgroup stays the same party when the mapping gives it to another group.
func (l *Leg) follows(other *Alert) bool {
	return other.Serial < l.alert.Serial && (other.key() == l.alert.key() || l.Party.Side == alert.LMR && !other.raised())
}

func (c *Core) waitsForEarlierRound(l *Leg) bool {
	// The bridge repeats one alert for a user, whatever its address, and any CANCEL stops that.
	holdsUp := func(other *Leg) bool {
		return other.busy() && (other.Party.is(l.Party) || other.Party.Side == alert.Offnet && l.Party.Side == alert.Offnet)
	}
	for _, earlier := range c.alerts.byUser[l.alert.User] {
		if l.follows(earlier) && slices.ContainsFunc(earlier.Legs, holdsUp) {
			return true
		}
	}
	return false
}

// latestLeg returns the leg that says how a user's alert stands at a party, or nil.
func (c *Core) latestLeg(key roundKey, party Party) *Leg {
	for _, a := range slices.Backward(c.alerts.byUser[key.user]) {
		if l := a.legAt(party); l != nil && a.key() == key {
			return l
		}
	}
	return nil
}

// supersede drops the work of earlier, ended rounds where a new alert has made it pointless or harmful.
func (c *Core) supersede(latest *Alert) {
	earlier := slices.DeleteFunc(c.alerts.sharingParties(latest), func(a *Alert) bool { return a == latest || a.raised() })
	for _, old := range earlier {
		for _, l := range old.Legs {
			next := latest.legAt(l.Party)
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
				// The old cancel would end the new alert at the very party that raised it.
				l.settle(legCancelled)
			case crowded && l.outstanding() == KindAlert:
				l.withdraw()
			default:
				continue
			}
			c.noteLeg(l, Note{Kind: Merged, Detail: "into " + latest.ID})
		}
		c.storeSoon(old)
	}
}

// review follows up any change to an alert, in all its rounds: it starts what has become
// due, sends held replies and closes what is over.
func (c *Core) review(changed *Alert) {
	alerts := c.alerts.sharingParties(changed)
	for i, a := range alerts {
		for _, l := range a.Legs {
			c.deferCancel(l, alerts[i+1:])
			c.awaitEarlierRoundStored(l)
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

// awaitEarlierRoundStored holds a leg back, once the round before it has ended, until that end
// is stored. Otherwise a restart would send that round's cancel again, after this alert.
func (c *Core) awaitEarlierRoundStored(l *Leg) {
	waited := l.waiting
	l.waiting = c.waitsForEarlierRound(l)
	if waited && !l.waiting {
		c.storeBeforeLegSends(l)
	}
}

// deferCancel closes a leg whose cancel was refused, or may yet be by a receipt, if a later round
// has a leg to the same party. That round's cancel will end whatever the party shows.
func (c *Core) deferCancel(l *Leg, laterRounds []*Alert) {
	refused := l.State == legCancelRefused || l.Refusal != nil && !l.sending()
	if !refused && l.State != legCancelAccepted {
		return
	}
	for _, later := range laterRounds {
		next := later.legAt(l.Party)
		if next == nil || !next.follows(l.alert) || next.State.finished() || !refused && !next.State.confirmed() {
			continue
		}
		c.oweCancel(later, l.Party)
		l.settle(legCancelled)
		c.storeSoon(l.alert)
		c.storeSoon(later)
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
		c.rememberEndForAbandoned(l)
		c.links.release(l.lane)
	}
	c.storeSoon(a)
	if !a.Cleanup { // The history has the end of the real alert already.
		c.note(Note{Kind: Closed, Alert: a.Facts, Final: new(c.snapshot(a))})
	}
}

// abandon gives up after a day on a refused cancel, on statuses that nobody answers and on
// single members, so that the alert can close. Any other silent party is still tried.
func (c *Core) abandon(a *Alert) {
	for _, l := range a.Legs {
		switch {
		case l.Refusal != nil || l.Party.Member != "" && !l.State.finished():
			c.abandonLeg(l)
		case len(l.Statuses) > 0:
			c.noteLeg(l, Note{Kind: Abandoned})
		default:
			continue
		}
		l.Statuses = nil
		c.storeSoon(a)
	}
	c.review(a)
}

func (c *Core) abandonLeg(l *Leg) {
	c.noteLeg(l, Note{Kind: Abandoned, Refusal: l.Refusal})
	l.settle(legAbandoned)
}
