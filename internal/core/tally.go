package core

import (
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// routineRequests is how many requests a leg takes, for the alert and again for its
// cancel, before more of them count as chatter.
const routineRequests = 6

// tally keeps up to date what the views and the limits would otherwise have to search every alert for.
type tally struct {
	// inOrder holds the alerts by serial number, with closed of them still to be swept out.
	inOrder []*Alert
	closed  int

	cancelling, contactLost int
	// inContact counts the raised off-network alerts whose devices are still heard.
	inContact int

	// These heaps only keep an order, and their timers never fire.
	//
	// backlogs has each link's undelivered legs, and inTrouble the alerts in trouble, oldest
	// first. silent has the alerts that may be ended to make room, the one heard most briefly first.
	backlogs          map[linkName]*timers
	inTrouble, silent alertHeap
}

// counted is how the tally has counted an alert.
type counted struct {
	cancelling, contactLost, inContact bool
	inTrouble, silent                  timer
}

// alertHeap orders some alerts by a time.
type alertHeap struct {
	order  timers
	alerts map[*alarm]*Alert
}

// set adds an alert or removes it. An alert that is there already keeps its position.
func (h *alertHeap) set(a *Alert, entry *timer, in bool, at time.Time) {
	switch {
	case in && !entry.running():
		h.order.set(entry, at, nil)
		h.alerts[entry.alarm] = a
	case !in && entry.running():
		delete(h.alerts, entry.alarm)
		h.order.stop(entry)
	}
}

// first returns up to count alerts from the top of the heap. The very first is the earliest.
func (h *alertHeap) first(count int) (alerts []*Alert) {
	for _, entry := range h.order[:min(count, len(h.order))] {
		alerts = append(alerts, h.alerts[entry])
	}
	return alerts
}

func newTally() tally {
	return tally{
		backlogs:  map[linkName]*timers{},
		inTrouble: alertHeap{alerts: map[*alarm]*Alert{}}, silent: alertHeap{alerts: map[*alarm]*Alert{}},
	}
}

// forget sweeps the closed alerts out of inOrder once they are half of it.
func (t *tally) forget() {
	t.closed++
	if t.closed > len(t.inOrder)/2 {
		t.inOrder, t.closed = slices.DeleteFunc(t.inOrder, func(a *Alert) bool { return a.closed }), 0
	}
}

// recount takes in whatever has changed about an alert.
func (c *Core) recount(a *Alert) {
	t, was := &c.alerts.tally, &a.counted
	lost := a.raised() && a.ContactLost
	count(&t.cancelling, &was.cancelling, !a.closed && !a.raised())
	count(&t.contactLost, &was.contactLost, lost)
	count(&t.inContact, &was.inContact, a.raised() && a.Origin == alert.Offnet && !lost)
	t.inTrouble.set(a, &was.inTrouble, !a.closed && a.inTrouble(), a.RaisedAt)
	heardFor := a.source().HeardAt.Sub(a.RaisedAt)
	t.silent.set(a, &was.silent, lost && c.table.UserByID(a.User).Source != mapping.SourceRow, time.Time{}.Add(heardFor))
}

func count(total *int, was *bool, is bool) {
	switch {
	case is && !*was:
		*total++
	case *was && !is:
		*total--
	}
	*was = is
}

// follow takes in whatever has changed about a leg.
func (t *tally) follow(l *Leg) {
	undelivered, waiting := l.outstanding() != nothing || l.State.refused(), &l.trace.waiting
	if !undelivered && !waiting.running() {
		return
	}
	backlog := t.backlogs[l.Place.origin()]
	if backlog == nil {
		backlog = &timers{}
		t.backlogs[l.Place.origin()] = backlog
	}
	if undelivered {
		backlog.set(waiting, l.undeliveredSince(), nil)
	} else {
		backlog.stop(waiting)
	}
}

// undeliveredSince returns when the alert or its cancel arrived, or when the leg came into doubt.
func (l *Leg) undeliveredSince() time.Time {
	since := l.alert.RaisedAt
	if !l.alert.raised() && l.outstanding() != KindAlert {
		since = l.alert.Ending.At
	}
	if l.trace.doubtedAt.After(since) {
		return l.trace.doubtedAt
	}
	return since
}

// trace is what a leg remembers for the operator's sake.
type trace struct {
	waiting   timer
	doubtedAt time.Time
	// attempts counts the tries at the latest alert or cancel.
	attempts int
	// requests counts those begun since the alert, or since its first cancel.
	requests   int
	cancelSent bool
}

// annotate adds to a leg's note what only the notes before it can tell.
func (l *Leg) annotate(now time.Time, note *Note) {
	t := &l.trace
	switch {
	case note.Kind == Sent:
		if note.Request == KindCancel && !t.cancelSent {
			t.cancelSent, t.requests = true, 0
		}
		if note.Request != KindStatus {
			t.attempts = note.Attempt
		}
		if note.Attempt == 1 {
			t.requests++
		}
	case note.Kind != Delivered:
	case note.Request == KindAlert && l.Latency == 0:
		l.Latency = max(now.Sub(l.alert.RaisedAt), time.Microsecond)
		note.Latency = l.Latency
	case note.Request == KindCancel:
		note.Latency = max(now.Sub(l.alert.Ending.At), time.Microsecond)
	}
	note.Chatter = t.requests > routineRequests && note.Latency == 0 && note.Kind != Acknowledged
}
