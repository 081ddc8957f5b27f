package core

import "time"

// routineRequests is how many requests a leg takes, for the alert and again for its
// cancel, before the notes about more of them are marked as Repetitive.
const routineRequests = 6

// legStats is what a leg remembers only for the operator's sake.
type legStats struct {
	backlogEntry backlogEntry
	doubtedAt    time.Time
	// attempts counts the tries at the latest alert or cancel.
	attempts int
	// requests counts those begun since the alert, or since its first cancel.
	requests   int
	cancelSent bool
}

// annotate updates a leg's statistics from a note, and adds the latency to a first delivery's.
func (l *Leg) annotate(now time.Time, note *Note) {
	t := &l.stats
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
	note.Repetitive = t.requests > routineRequests && note.Latency == 0 && note.Kind != Acknowledged
}
