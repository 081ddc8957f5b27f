package offnet

import (
	"time"

	"github.com/lmr-iwf/iwf/internal/support/deadline"
)

// timers holds a value and a deadline for each of many alerts. Equal deadlines
// come due in the order in which they were set. The zero value is empty.
type timers[V any] struct {
	byKey map[key]*timer[V]
	queue deadline.Queue[*timer[V]]
}

type timer[V any] struct {
	key   key
	value V
	entry *deadline.Entry[*timer[V]]
}

func (t *timer[V]) due() time.Time { return t.entry.Due() }

func (t *timers[V]) len() int { return t.queue.Len() }

// get returns nil if the alert has no timer.
func (t *timers[V]) get(k key) *timer[V] { return t.byKey[k] }

// start replaces any timer that the alert had.
func (t *timers[V]) start(k key, value V, due time.Time) *timer[V] {
	t.stop(k)
	if t.byKey == nil {
		t.byKey = map[key]*timer[V]{}
	}
	started := &timer[V]{key: k, value: value}
	started.entry = t.queue.Add(started, due)
	t.byKey[k] = started
	return started
}

func (t *timers[V]) restart(running *timer[V], due time.Time) { t.queue.Move(running.entry, due) }

// reschedule gives every timer the deadline that due returns for it.
func (t *timers[V]) reschedule(due func(*timer[V]) time.Time) {
	t.queue.MoveAll(func(entry *deadline.Entry[*timer[V]]) time.Time { return due(entry.Value) })
}

func (t *timers[V]) stop(k key) {
	if running := t.byKey[k]; running != nil {
		delete(t.byKey, k)
		t.queue.Remove(running.entry)
	}
}

// next returns the earliest deadline, if there is one.
func (t *timers[V]) next() (time.Time, bool) { return t.queue.Next(), t.queue.Len() > 0 }

// expired returns the earliest timer if it is due, for the caller to stop or restart.
func (t *timers[V]) expired(now time.Time) *timer[V] {
	entry := t.queue.Expired(now)
	if entry == nil {
		return nil
	}
	return entry.Value
}
