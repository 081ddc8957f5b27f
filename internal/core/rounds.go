package core

import (
	"slices"
	"time"
)

// A user may raise, cancel and raise again faster than a place can be told. Each
// round is an alert of its own, and a place hears of them strictly in order.

const (
	// maxWaitingRounds is how many ended rounds a working link may be behind before they merge.
	maxWaitingRounds = 3
	// lingerTime is how long an ended alert is kept for a refused cancel or an unanswered status.
	lingerTime = 24 * time.Hour
)

func (c *Core) waitsForEarlierRound(l *Leg) bool {
	for _, earlier := range c.alerts.byUser[l.alert.User] {
		if earlier.Serial < l.alert.Serial && earlier.concerns(l.alert.Service, l.alert.Group) {
			if other := earlier.legAt(l.Place); other != nil && other.busy() {
				return true
			}
		}
	}
	return false
}

// supersede lets a new alert take over from the ended rounds before it.
func (c *Core) supersede(earlier []*Alert, latest *Alert) {
	for _, old := range earlier {
		for _, l := range old.Legs {
			next := latest.legAt(l.Place)
			if next == nil {
				continue
			}
			crowded := l.lane.failing || len(earlier) > maxWaitingRounds
			if crowded {
				l.Statuses = nil
			}
			switch {
			case l.Done:
				continue
			case next.Source && !l.rebroadcasts():
				// The old cancel would end the new alert at the very place that raised it.
				l.finish()
			case crowded && l.outstanding() == KindAlert:
				l.giveUpOnAlert()
			default:
				continue
			}
			c.noteLeg(l, Note{Kind: Merged, Detail: "into " + latest.ID})
		}
		c.progress(old)
	}
}

// review follows up any change to an alert, in all rounds of its user and group:
// it starts what has become due, gives held replies and closes what is over.
func (c *Core) review(changed *Alert) {
	rounds := c.alerts.rounds(changed.Service, changed.Group, changed.User)
	for i, a := range rounds {
		for _, l := range a.Legs {
			c.handOverCancel(l, rounds[i+1:])
			c.takeTurn(l)
			c.schedule(&l.delivery)
			c.scheduleMove(l)
		}
		for _, held := range a.held {
			c.ackWithoutJournal(held)
		}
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
	if l.Refusal == nil && !l.CancelAccepted {
		return
	}
	for _, later := range laterRounds {
		if next := later.legAt(l.Place); next != nil && !next.Done && (l.Refusal != nil || next.confirmed()) {
			next.Shown = true
			l.finish()
			c.progress(l.alert)
			c.progress(later)
			c.noteLeg(l, Note{Kind: Merged, Detail: "into " + later.ID})
			return
		}
	}
}

func (c *Core) scheduleMove(l *Leg) {
	if l.behindOnLocation() && l.nextMoveAt().After(c.now) {
		c.timers.set(&l.nextMove, l.nextMoveAt(), func() { c.schedule(&l.delivery) })
	} else {
		c.timers.stop(&l.nextMove)
	}
}

func (l *Leg) over() bool { return l.Done && len(l.Statuses) == 0 && l.inFlight == nil }

func (c *Core) closeIfOver(a *Alert) {
	switch {
	case a.raised():
	case !slices.ContainsFunc(a.Legs, func(l *Leg) bool { return !l.over() }):
		a.closed = true
		c.timers.stop(&a.linger)
		c.alerts.remove(a)
		c.progress(a)
		c.note(Note{Kind: Closed, Alert: a.Facts, Final: new(c.view(a))})
	case !a.linger.running():
		c.timers.set(&a.linger, c.now.Add(lingerTime), func() { c.abandon(a) })
	}
}

// abandon drops what an ended alert would otherwise be kept for ever for. An alert
// or cancel that has had no answer is abandoned only if it is for a single member.
func (c *Core) abandon(a *Alert) {
	for _, l := range a.Legs {
		hopeless := l.Refusal != nil || l.Place.Member != "" && !l.Done
		if !hopeless && len(l.Statuses) == 0 {
			continue
		}
		c.noteLeg(l, Note{Kind: Abandoned, Refusal: l.Refusal})
		if l.Statuses = nil; hopeless {
			l.finish()
		}
		c.progress(a)
	}
	c.review(a)
}
