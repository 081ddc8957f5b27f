package core

import (
	"slices"
	"time"
)

// routineRequests is how many requests a leg takes, for the alert and again for its
// cancel, before more of them count as chatter.
const routineRequests = 6

// tally keeps up to date what the views would otherwise have to search every alert for.
// No rule depends on it.
type tally struct {
	// inOrder holds the alerts by serial number, with closed of them still to be swept out.
	inOrder []*Alert
	closed  int

	cancelling, contactLost map[*Alert]bool
	// backlogs order each link's undelivered legs by age. These timers never fire.
	backlogs map[linkName]*timers
}

func newTally() tally {
	return tally{cancelling: map[*Alert]bool{}, contactLost: map[*Alert]bool{}, backlogs: map[linkName]*timers{}}
}

func (t *tally) forget(a *Alert) {
	t.recount(a)
	if t.closed++; t.closed > len(t.inOrder)/2 {
		t.inOrder, t.closed = slices.DeleteFunc(t.inOrder, func(a *Alert) bool { return a.closed }), 0
	}
}

func (t *tally) recount(a *Alert) {
	mark(t.cancelling, a, !a.closed && !a.raised())
	mark(t.contactLost, a, a.raised() && a.ContactLost)
}

func mark(set map[*Alert]bool, a *Alert, in bool) {
	if in {
		set[a] = true
	} else {
		delete(set, a)
	}
}

// follow takes in whatever has changed about a leg.
func (t *tally) follow(l *Leg) {
	if l.Source {
		t.recount(l.alert)
	}
	due, waiting := l.outstanding(), &l.trace.waiting
	if due == nothing && !waiting.running() {
		return
	}
	backlog := t.backlogs[l.Place.origin()]
	if backlog == nil {
		backlog = &timers{}
		t.backlogs[l.Place.origin()] = backlog
	}
	if due == nothing {
		backlog.stop(waiting)
	} else {
		backlog.set(waiting, l.alert.since(due), nil)
	}
}

// since returns when the alert, or its cancel, arrived.
func (a *Alert) since(request Kind) time.Time {
	if request == KindCancel {
		return a.Ending.At
	}
	return a.RaisedAt
}

// trace is what a leg remembers for the operator's sake.
type trace struct {
	waiting timer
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
