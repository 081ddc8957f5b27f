package core

import (
	"time"

	"github.com/lmr-iwf/iwf/internal/support/deadline"
)

// timer runs an action at a deadline. Its zero value is stopped, and takes one word: there
// are several in every leg of every alert, and few of them run.
type timer struct{ entry *deadline.Entry[timerAction] }

type timerAction struct {
	run   func()
	timer *timer
}

func (t *timer) running() bool { return t.entry != nil }

// timers holds the running timers.
type timers struct{ queue deadline.Queue[timerAction] }

// set starts a timer, or moves it if it is running.
func (ts *timers) set(t *timer, at time.Time, action func()) {
	if t.running() {
		t.entry.Value.run = action
		ts.queue.Move(t.entry, at)
	} else {
		t.entry = ts.queue.Add(timerAction{action, t}, at)
	}
}

func (ts *timers) stop(t *timer) {
	if t.running() {
		ts.queue.Remove(t.entry)
		t.entry = nil
	}
}

// fire runs the actions that are due, and any that those make due.
func (ts *timers) fire(now time.Time) {
	for {
		due := ts.queue.Expired(now)
		if due == nil {
			return
		}
		ts.stop(due.Value.timer)
		due.Value.run()
	}
}

// next is zero if no timer is running.
func (ts *timers) next() time.Time { return ts.queue.Next() }
