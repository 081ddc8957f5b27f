package core

import (
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/backoff"
)

// retryBackoff spaces the attempts at a request that keeps failing.
var retryBackoff = backoff.Doubling{First: 100 * time.Millisecond, Limit: 5 * time.Second}

// maxRetryAfter is the longest Retry-After that is obeyed.
const maxRetryAfter = 30 * time.Second

// task is state that one party must be told of: a leg, a call, a group's cancel or a mailbox.
type task interface {
	// due returns the kind of request that should go now, if any.
	due(c *Core) Kind
	// gate is the write that must be stored before anything is sent.
	gate() uint64
	// fillRequest fills in a request that is about to be sent.
	fillRequest(c *Core, request *Request)
	// handleResult takes in the outcome of that request.
	handleResult(c *Core, outcome Outcome)
}

// delivery runs one task: one request at a time, and again after each failure.
type delivery struct {
	task task
	lane *lane

	inFlight *Request
	queued   queueName
	// awaitingLink is set while the delivery is on its link's list of the same name.
	awaitingLink bool

	// failures counts the unsuccessful attempts in a row, which were at a request of the kind in failed.
	failures int
	failed   Kind
	// lastFailure is why the last attempt failed, and nil if it did not.
	lastFailure *alert.Refusal
	backoff     timer

	stats legStats
}

// paced reports whether the delivery's next request belongs in its lane's queue of resends.
func (d *delivery) paced() bool {
	l, isLeg := d.task.(*Leg)
	return isLeg && !l.holdsUpNewer && (l.Doubt.paced() || l.Doubt == "" && l.alert.CancelledInBulk && l.outstanding() == KindCancel)
}

// schedule queues a delivery if its task has something due.
func (c *Core) schedule(d *delivery) {
	if l, isLeg := d.task.(*Leg); isLeg {
		c.alerts.trackBacklog(l)
	}
	if d.inFlight != nil {
		return
	}
	due := d.task.due(c)
	if due != d.failed {
		c.forgetFailures(d)
	}
	// A cancel or a new press does not wait behind the resends that it was among.
	waits := d.queued != notQueued && (d.queued != inResends || d.paced())
	if due != nothing && !waits && !d.backoff.running() {
		c.links.enqueue(d)
	}
}

func (c *Core) forgetFailures(d *delivery) {
	d.failures, d.failed, d.lastFailure = 0, nothing, nil
	c.timers.stop(&d.backoff)
}

// send starts a request for a delivery whose turn has come, unless the task has
// nothing due any more or must wait for the journal.
func (c *Core) send(d *delivery) {
	paced := d.queued == inResends
	kind := d.task.due(c)
	if kind != nothing && !c.store.permits(d.task.gate()) {
		d.queued = behindJournal
		c.store.gated = append(c.store.gated, d)
		return
	}
	d.queued = notQueued
	if kind == nothing {
		return
	}
	d.inFlight = &Request{Kind: kind, Attempt: d.failures + 1, delivery: d, paced: paced, hellos: d.lane.hellos}
	if paced {
		d.lane.resending++
	}
	d.lane.inFlight++
	d.task.fillRequest(c, d.inFlight)
	c.effects.Requests = append(c.effects.Requests, d.inFlight)
}

func (o Outcome) apply(c *Core) {
	d := o.Request.delivery
	d.inFlight = nil
	d.lane.inFlight--
	if o.Request.paced {
		d.lane.resending--
	}
	c.links.activate(d.lane)
	if o.temporary() {
		c.backOff(d, o)
	} else {
		c.forgetFailures(d)
		c.linkWorks(d.lane.link)
	}
	d.task.handleResult(c, o)
	c.schedule(d)
}

func (c *Core) backOff(d *delivery, o Outcome) {
	d.failures++
	d.failed, d.lastFailure = o.Request.Kind, o.Failure
	d.lane.failing = true
	if o.Failure.Reason == alert.Unreachable && !d.awaitingLink {
		d.awaitingLink = true
		d.lane.awaitingLink = append(d.lane.awaitingLink, d)
	}
	ceiling := retryBackoff.After(d.failures)
	wait := ceiling/2 + time.Duration(c.random.Int64N(int64(ceiling/2)))
	wait = max(wait, min(o.RetryAfter, maxRetryAfter))
	c.timers.set(&d.backoff, c.now.Add(wait), func() { c.schedule(d) })
}

// retryNow ends the back-off of a delivery that got no answer, and reports whether it was in one.
func (c *Core) retryNow(d *delivery) bool {
	if !d.backoff.running() || d.lastFailure.Reason != alert.Unreachable {
		return false
	}
	c.timers.stop(&d.backoff)
	c.schedule(d)
	return true
}
