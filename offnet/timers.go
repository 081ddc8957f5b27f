package offnet

import (
	"container/heap"
	"time"
)

// timers holds a value and a deadline for each of many alerts. Equal deadlines
// come due in the order in which they were set. The zero value is empty.
type timers[V any] struct {
	byKey  map[key]*timer[V]
	queue  timerHeap[V]
	serial uint64
}

type timer[V any] struct {
	key    key
	value  V
	due    time.Time
	serial uint64
	index  int
}

func (t *timers[V]) len() int { return len(t.queue) }

// get returns nil if the alert has no timer.
func (t *timers[V]) get(k key) *timer[V] { return t.byKey[k] }

// start replaces any timer that the alert had.
func (t *timers[V]) start(k key, value V, due time.Time) *timer[V] {
	t.stop(k)
	if t.byKey == nil {
		t.byKey = map[key]*timer[V]{}
	}
	t.serial++
	started := &timer[V]{key: k, value: value, due: due, serial: t.serial}
	t.byKey[k] = started
	heap.Push(&t.queue, started)
	return started
}

func (t *timers[V]) restart(running *timer[V], due time.Time) {
	t.serial++
	running.due, running.serial = due, t.serial
	heap.Fix(&t.queue, running.index)
}

// reschedule gives every timer the deadline that due returns for it.
func (t *timers[V]) reschedule(due func(*timer[V]) time.Time) {
	for _, running := range t.queue {
		running.due = due(running)
	}
	heap.Init(&t.queue)
}

func (t *timers[V]) stop(k key) {
	if running := t.byKey[k]; running != nil {
		delete(t.byKey, k)
		heap.Remove(&t.queue, running.index)
	}
}

func (t *timers[V]) next() (time.Time, bool) {
	if len(t.queue) == 0 {
		return time.Time{}, false
	}
	return t.queue[0].due, true
}

// expired returns the earliest timer if it is due, for the caller to stop or restart.
func (t *timers[V]) expired(now time.Time) *timer[V] {
	if due, ok := t.next(); !ok || due.After(now) {
		return nil
	}
	return t.queue[0]
}

// timerHeap implements heap.Interface.
type timerHeap[V any] []*timer[V]

func (h timerHeap[V]) Len() int { return len(h) }

func (h timerHeap[V]) Less(i, j int) bool {
	if order := h[i].due.Compare(h[j].due); order != 0 {
		return order < 0
	}
	return h[i].serial < h[j].serial
}

func (h timerHeap[V]) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *timerHeap[V]) Push(value any) {
	pushed := value.(*timer[V])
	pushed.index = len(*h)
	*h = append(*h, pushed)
}

func (h *timerHeap[V]) Pop() any {
	last := len(*h) - 1
	popped := (*h)[last]
	(*h)[last] = nil
	*h = (*h)[:last]
	return popped
}
