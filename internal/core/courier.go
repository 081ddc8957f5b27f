package core

import (
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

const (
	firstBackoff  = 100 * time.Millisecond
	maxBackoff    = 5 * time.Second
	maxRetryAfter = 30 * time.Second
)

// errand is something that one place must be brought to agree with.
type errand interface {
	// due returns the kind of request that should go now, if any.
	due(c *Core) Kind
	// gate is the write that must be stored before anything is sent.
	gate() uint64
	// depart fills in a request that is about to be sent.
	depart(c *Core, request *Request)
	// land takes in the outcome of that request.
	land(c *Core, outcome Outcome)
}

// courier runs one errand: one request at a time, and again after each failure.
type courier struct {
	errand errand
	lane   *lane

	inFlight *Request
	queued   bool
	// resting is set while the courier is on its link's list of the same name.
	resting bool

	// failures counts the unsuccessful attempts at a request of kind failed.
	failures int
	failed   Kind
	// lastFailure is why the last attempt failed, and nil if it did not.
	lastFailure *alert.Refusal
	backoff     timer

	trace trace
}

// poke has a courier look at its errand again.
func (c *Core) poke(co *courier) {
	if l, isLeg := co.errand.(*Leg); isLeg {
		c.alerts.follow(l)
	}
	if co.inFlight != nil {
		return
	}
	due := co.errand.due(c)
	if due != co.failed {
		c.forgetFailures(co)
	}
	if due != nothing && !co.queued && !co.backoff.running() {
		c.links.enqueue(co)
	}
}

func (c *Core) forgetFailures(co *courier) {
	co.failures, co.failed, co.lastFailure = 0, nothing, nil
	c.timers.stop(&co.backoff)
}

// send starts a request for a courier whose turn has come, unless the errand has
// nothing due any more or must wait for the journal.
func (c *Core) send(co *courier) {
	kind := co.errand.due(c)
	if kind != nothing && !c.store.lets(co.errand.gate()) {
		c.store.gated = append(c.store.gated, co)
		return
	}
	co.queued = false
	if kind == nothing {
		return
	}
	co.inFlight = &Request{Kind: kind, Attempt: co.failures + 1, courier: co}
	co.lane.inFlight++
	co.errand.depart(c, co.inFlight)
	c.effects.Requests = append(c.effects.Requests, co.inFlight)
}

func (o Outcome) apply(c *Core) {
	co := o.Request.courier
	co.inFlight = nil
	co.lane.inFlight--
	c.links.activate(co.lane)
	if o.temporary() {
		c.backOff(co, o)
	} else {
		c.forgetFailures(co)
		c.linkWorks(co.lane.link)
	}
	co.errand.land(c, o)
	c.poke(co)
}

func (c *Core) backOff(co *courier, o Outcome) {
	co.failures++
	co.failed, co.lastFailure = o.Request.Kind, o.Failure
	co.lane.failing = true
	if o.Failure.Reason == alert.Unreachable && !co.resting {
		co.resting = true
		co.lane.resting = append(co.lane.resting, co)
	}
	ceiling := min(firstBackoff<<min(co.failures-1, 8), maxBackoff)
	wait := ceiling/2 + time.Duration(c.random.Int64N(int64(ceiling/2)))
	wait = max(wait, min(o.RetryAfter, maxRetryAfter))
	c.timers.set(&co.backoff, c.now.Add(wait), func() { c.poke(co) })
}

// hurry ends the back-off of a courier that met silence, and reports whether it was in one.
func (c *Core) hurry(co *courier) bool {
	if !co.backoff.running() || co.lastFailure.Reason != alert.Unreachable {
		return false
	}
	c.timers.stop(&co.backoff)
	c.poke(co)
	return true
}
