package core

import (
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/deadline"
	"github.com/lmr-iwf/iwf/mapping"
)

// tally keeps up to date what the summary and the limits would otherwise have to search every alert for.
type tally struct {
	// inOrder holds the alerts by serial number, of which the number in closed have yet to be removed.
	inOrder []*Alert
	closed  int

	cancelling, contactLost int
	// inContact counts the raised off-network alerts whose devices are still heard.
	inContact int

	// These queues only keep an order: nothing happens when their deadlines pass.
	//
	// backlogs has each link's undelivered legs, and inTrouble the alerts in trouble, oldest
	// first. silent has the alerts that may be ended to make room, the one heard most briefly first.
	backlogs          map[linkName]*deadline.Queue[*Leg]
	inTrouble, silent alertQueue
}

type backlogEntry = *deadline.Entry[*Leg]

// counted is how the tally has counted an alert. An entry is nil if the alert is not in that queue.
type counted struct {
	cancelling, contactLost, inContact bool
	inTrouble, silent                  *deadline.Entry[*Alert]
}

type alertQueue struct{ deadline.Queue[*Alert] }

// set adds an alert or removes it, and returns its entry. One that is there already keeps its position.
func (q *alertQueue) set(a *Alert, entry *deadline.Entry[*Alert], belongs bool, at time.Time) *deadline.Entry[*Alert] {
	switch {
	case belongs && entry == nil:
		return q.Add(a, at)
	case !belongs && entry != nil:
		q.Remove(entry)
		return nil
	}
	return entry
}

func newTally() tally { return tally{backlogs: map[linkName]*deadline.Queue[*Leg]{}} }

// countClosed removes the closed alerts from inOrder once they are half of it.
func (t *tally) countClosed() {
	t.closed++
	if t.closed > len(t.inOrder)/2 {
		t.inOrder, t.closed = slices.DeleteFunc(t.inOrder, func(a *Alert) bool { return a.closed }), 0
	}
}

// recount updates the tally after any change to an alert.
func (c *Core) recount(a *Alert) {
	t, was := &c.alerts.tally, &a.counted
	lost := a.raised() && a.ContactLost
	count(&t.cancelling, &was.cancelling, !a.closed && !a.raised())
	count(&t.contactLost, &was.contactLost, lost)
	count(&t.inContact, &was.inContact, a.raised() && a.Origin == alert.Offnet && !lost)
	was.inTrouble = t.inTrouble.set(a, was.inTrouble, !a.closed && a.inTrouble(), a.RaisedAt)
	heardFor := a.source().HeardAt.Sub(a.RaisedAt)
	was.silent = t.silent.set(a, was.silent, lost && c.table.UserByID(a.User).Source != mapping.SourceRow, time.Time{}.Add(heardFor))
}

// count adds one to a total or takes one off, if a condition has changed since it was last counted.
func count(total *int, was *bool, is bool) {
	switch {
	case is && !*was:
		*total++
	case *was && !is:
		*total--
	}
	*was = is
}

// trackBacklog updates the backlog of a leg's link after any change to the leg.
func (t *tally) trackBacklog(l *Leg) {
	undelivered, entry := l.outstanding() != nothing || l.State.refused(), l.stats.backlogEntry
	if !undelivered && entry == nil {
		return
	}
	backlog := t.backlogs[l.Party.origin()]
	if backlog == nil {
		backlog = &deadline.Queue[*Leg]{}
		t.backlogs[l.Party.origin()] = backlog
	}
	switch {
	case !undelivered:
		backlog.Remove(entry)
		l.stats.backlogEntry = nil
	case entry == nil:
		l.stats.backlogEntry = backlog.Add(l, l.undeliveredSince())
	default:
		backlog.Move(entry, l.undeliveredSince())
	}
}

// undeliveredSince returns when the alert or its cancel arrived, or when the leg came into doubt.
func (l *Leg) undeliveredSince() time.Time {
	since := l.alert.RaisedAt
	if !l.alert.raised() && l.outstanding() != KindAlert {
		since = l.alert.Ending.At
	}
	if l.stats.doubtedAt.After(since) {
		return l.stats.doubtedAt
	}
	return since
}
