package core

import (
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// Our requests and the MC server's notifications carry no sequence numbers, and can
// cross on the wire. These rules work out which round a message was meant for.

// checkRelayedAlert ignores another gateway's rebroadcast until our own CANCEL has left. After
// that the bridge would take the other's CANCEL for ours, and nothing would end the alert.
func (c *Core) checkRelayedAlert(e UserAlert) *alert.Refusal {
	for _, a := range c.alerts.rounds(e.key()) {
		l := a.legOn(OffnetLink)
		if l != nil && !a.raised() && !l.State.finished() {
			return alert.Refuse(alert.Echo, "another gateway relayed alert %s, which is ending", a.ID)
		}
	}
	return nil
}

// predates reports whether a cancel from the MC server must be meant for an earlier
// round than this leg's, because the server has not heard of this one.
func (c *Core) predates(e UserCancel, l *Leg, newestMeant uint64) bool {
	if l.Source {
		return false
	}
	neverSent := !l.wasSent() && !l.State.finished()
	ownCancelComingBack := e.By == e.User && l.ConfirmedAt.IsZero()
	return l.alert.Serial > newestMeant || !l.State.refused() && (neverSent || c.waitsForEarlierRound(l) || ownCancelComingBack)
}

// copyGap is the longest time between two members' copies of one notification.
const copyGap = 5 * time.Second

// cancelCopies follows the copies of one cancel, which the server sends for each affiliated radio.
type cancelCopies struct {
	by         alert.ID
	recipients map[alert.ID]bool
	// newest is the serial number of the newest alert that the first copy can have been meant for.
	newest uint64
	forget timer
}

// copiesOf records one copy of a cancel, and returns what is known of all its copies. A late copy
// must not end an alert that was raised after the first.
func (c *Core) copiesOf(e UserCancel) *cancelCopies {
	if e.Recipient == "" || e.Recipient == c.settings.Identity {
		return &cancelCopies{newest: c.alerts.lastSerial}
	}
	key := e.key()
	copies := c.cancelCopies[key]
	if copies == nil {
		copies = &cancelCopies{}
		c.cancelCopies[key] = copies
	}
	if copies.by != e.By || copies.recipients[e.Recipient] {
		copies.by, copies.recipients, copies.newest = e.By, map[alert.ID]bool{}, c.alerts.lastSerial
	}
	copies.recipients[e.Recipient] = true
	c.timers.set(&copies.forget, c.now.Add(copyGap), func() { delete(c.cancelCopies, key) })
	return copies
}

// mayHaveRevived reports whether a retry or a new position of ours may have reached
// the MC server just after it ended the alert, and so raised it there again.
func (l *Leg) mayHaveRevived(c *Core) bool {
	unanswered := l.inFlight != nil && l.inFlight.Kind == KindAlert
	return l.resent && (unanswered || c.within(timerF, l.triedAt))
}

// doubtCrossedAlert follows a cancel that the MC side accepted after it had told us of the
// user's next alert. That side goes by the user, so the cancel may have ended the new one.
func (c *Core) doubtCrossedAlert(cancelled *Leg) {
	latest := c.latestLeg(cancelled.alert.key(), cancelled.Party)
	if latest != nil && latest.Party.Side == alert.MC && latest.Source && latest.alert.raised() {
		c.doubt(latest, DoubtAbandonedAttempt)
	}
}
