package core

import (
	"container/heap"
	"time"
)

// timer is a deadline. Its zero value is stopped, and takes one word: there are several
// in every leg of every alert, and few of them run.
type timer struct{ *alarm }

// alarm is a running timer.
type alarm struct {
	at     time.Time
	action func()
	timer  *timer
	// index is the alarm's position in the heap.
	index int
}

func (t *timer) running() bool { return t.alarm != nil }

// timers is a heap of running timers, the earliest first.
type timers []*alarm

// set starts a timer, or moves it if it is running.
func (h *timers) set(t *timer, at time.Time, action func()) {
	if t.running() {
		t.at, t.action = at, action
		heap.Fix(h, t.index)
	} else {
		t.alarm = &alarm{at: at, action: action, timer: t}
		heap.Push(h, t.alarm)
	}
}

func (h *timers) stop(t *timer) {
	if t.running() {
		heap.Remove(h, t.index)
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
	h[i].index, h[j].index = i, j
}

func (h *timers) Push(item any) {
	a := item.(*alarm)
	a.index = len(*h)
	*h = append(*h, a)
}

func (h *timers) Pop() any {
	last := len(*h) - 1
	a := (*h)[last]
	(*h)[last], a.timer.alarm = nil, nil
	*h = (*h)[:last]
	return a
}
