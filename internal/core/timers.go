package core

import (
	"container/heap"
	"time"
)

// timer is a deadline. Its zero value is stopped.
type timer struct {
	at     time.Time
	action func()
	// slot is one more than the timer's position in the heap.
	slot int
}

func (t *timer) running() bool { return t.slot > 0 }

// timers is a heap of running timers, the earliest first.
type timers []*timer

// set starts a timer, or moves it if it is running.
func (h *timers) set(t *timer, at time.Time, action func()) {
	t.at, t.action = at, action
	if t.running() {
		heap.Fix(h, t.slot-1)
	} else {
		heap.Push(h, t)
	}
}

func (h *timers) stop(t *timer) {
	if t.running() {
		heap.Remove(h, t.slot-1)
	}
}

func (h *timers) fire(now time.Time) {
	for len(*h) > 0 && !(*h)[0].at.After(now) {
		due := (*h)[0]
		heap.Pop(h)
		due.action()
	}
}

func (h timers) next() time.Time {
	if len(h) == 0 {
		return time.Time{}
	}
	return h[0].at
}

func (h timers) Len() int           { return len(h) }
func (h timers) Less(i, j int) bool { return h[i].at.Before(h[j].at) }

func (h timers) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].slot, h[j].slot = i+1, j+1
}

func (h *timers) Push(item any) {
	t := item.(*timer)
	*h = append(*h, t)
	t.slot = len(*h)
}

func (h *timers) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	(*h)[last], t.slot = nil, 0
	*h = (*h)[:last]
	return t
}
