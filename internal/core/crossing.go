package core

import (
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// The mapping recognises most echoes, since only a user's home side can raise their
// alert. An off-network user's home is the MC side, so when the server notifies us
// of what we relayed for them, only the timing tells it from something new.

// takenForEcho deals with a notification that is, or may be, an off-network user's
// alert coming back. It returns false if the notification is to be taken at its word.
func (c *Core) takenForEcho(e UserAlert) bool {
	for _, a := range c.alerts.rounds(e.Service, e.Group, e.User) {
		l := a.legOn(Place{Side: alert.MC})
		if l == nil || l.Source || l.Done {
			continue
		}
		switch {
		case a.raised():
			// A user who has come back into coverage may have a position to add.
			if a.ContactLost || a.Location == nil && e.Location != nil {
				return false
			}
		case l.outstanding() == KindCancel && l.justConfirmed(c):
			// It follows the server's 200, whatever becomes of a new position that is under way.
		case l.inFlight != nil && l.inFlight.Kind == KindAlert:
			// It is an echo if the server turns out to have had our request.
			l.parked = append(l.parked, e)
			return true
		default:
			continue
		}
		c.reject(e.Reply, KindAlert, l.Place, alert.Refuse(alert.Echo, "alert %s came back from the MC server", a.ID))
		return true
	}
	return false
}

// objectToRelay ignores another gateway's rebroadcast until our own CANCEL has left. After
// that the bridge would take the other's CANCEL for ours, and nothing would end the alert.
func (c *Core) objectToRelay(e UserAlert) *alert.Refusal {
	for _, a := range c.alerts.rounds(e.Service, e.Group, e.User) {
		if l := a.legOn(Place{Side: alert.Offnet}); l != nil && !a.raised() && !l.Done {
			return alert.Refuse(alert.Echo, "another gateway relayed alert %s, which is ending", a.ID)
		}
	}
	return nil
}

func (l *Leg) justConfirmed(c *Core) bool { return c.now.Before(l.ConfirmedAt.Add(echoTime)) }

// predates reports whether a cancel from the MC server must be meant for an earlier
// round than this leg's, because the server has not heard of this one.
func (c *Core) predates(e UserCancel, l *Leg, newestMeant uint64) bool {
	if l.Source {
		return false
	}
	neverSent := l.State == NoAlert && !l.resent && !l.Done
	ownCancelComingBack := e.By == e.User && !l.confirmed()
	return l.alert.Serial > newestMeant || l.Refusal == nil && (neverSent || c.waitsForEarlierRound(l) || ownCancelComingBack)
}

// copyGap is the longest time between two members' copies of one notification.
const copyGap = 5 * time.Second

type roundKey struct {
	group groupKey
	user  alert.ID
}

// cancelCopies follows the copies of one cancel, which the server sends for each affiliated radio.
type cancelCopies struct {
	by         alert.ID
	recipients map[alert.ID]bool
	// newest is the serial number of the newest alert that the first copy can have been meant for.
	newest uint64
	forget timer
}

// copiesOf takes in one copy of a cancel. A late one must not end an alert that the first did not.
func (c *Core) copiesOf(e UserCancel) *cancelCopies {
	if e.Recipient == "" || e.Recipient == c.settings.Identity {
		return &cancelCopies{newest: c.alerts.lastSerial}
	}
	key := roundKey{groupKey{e.Service, e.Group}, e.User}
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
	return l.resent && (unanswered || c.now.Before(l.triedAt.Add(crossingTime)))
}
