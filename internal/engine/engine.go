package engine

import (
	"context"
	cryptorand "crypto/rand"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/support/rescue"
)

const (
	// stepsPerTurn is how many events the core takes before its effects are carried out.
	stepsPerTurn = 256
	writeTimeout = 5 * time.Second
	// The engine looks at its lease at least every leaseCheck, and every leaseRecheck while it may not send.
	leaseCheck, leaseRecheck = 100 * time.Millisecond, 10 * time.Millisecond
)

// Engine is the one goroutine that runs the core, and the work that it starts.
type Engine struct {
	config Config
	inbox  *inbox
	// restored is set once there is a core.
	restored     atomic.Bool
	storeTrouble atomic.Pointer[alert.Refusal]
	// unstored is set from the start of a write of records until one succeeds.
	unstored atomic.Bool
	// aborts holds the CancelFunc of each call request that is being sent.
	aborts sync.Map
	fenced chan error

	// The rest belongs to the goroutine that calls Restore and Run.
	core     *core.Core
	sides    Sides
	workers  workers
	isolated bool
	panics   panicState
	// running ends the writes and the requests that are under way, and sending only the requests.
	running, sending context.Context
	stopSending      context.CancelFunc
}

// New returns an engine that has no core yet, as on a standby node.
func New(config Config) *Engine {
	return &Engine{config: config, inbox: newInbox(), fenced: make(chan error, 1)}
}

// Restore builds the core from the store. From then on events are queued for it.
func (e *Engine) Restore(ctx context.Context) error {
	records, damage, err := e.config.Store.Load(ctx)
	if err != nil {
		return err
	}
	var seed [32]byte
	_, _ = cryptorand.Read(seed[:]) // It never fails.
	e.core = core.New(e.config.Settings, e.config.Table(), rand.New(rand.NewChaCha8(seed)))
	damage = append(damage, e.core.Restore(time.Now(), records)...)
	for _, err := range damage {
		e.config.Log.Error().Err(err).Msg("the journal is damaged: an alert or a cancel may be missing; the rest is kept")
	}
	e.config.Log.Info().Int("records", len(records)).Msg("journal loaded")
	e.restored.Store(true)
	return nil
}

// Restored reports whether the engine has a core, which makes its node the active one.
func (e *Engine) Restored() bool { return e.restored.Load() }

// Core may be used only between Restore and Run, by the goroutine that calls them.
func (e *Engine) Core() *core.Core { return e.core }

// StoreTrouble says why alerts are being relayed without the store, or is nil.
func (e *Engine) StoreTrouble() *alert.Refusal { return e.storeTrouble.Load() }

// Handovers lists, after Run, what the node that has taken over must be told.
func (e *Engine) Handovers() []core.Handover {
	if e.core == nil {
		return nil
	}
	return e.core.Handovers()
}

// Run stops at once when ctx ends. When drain is closed it refuses new requests, and stops
// once the work under way has ended. An error means that this node can no longer be the active one.
func (e *Engine) Run(ctx context.Context, sides Sides, drain <-chan struct{}) error {
	var cancel context.CancelFunc
	e.sides = sides
	e.running, cancel = context.WithCancel(ctx)
	e.sending, e.stopSending = context.WithCancel(e.running)
	defer e.workers.wait()
	defer cancel()
	timer := time.NewTimer(0)
	defer timer.Stop()
	var drainBegan time.Time
	for drainBegan.IsZero() || !e.drained(time.Since(drainBegan)) {
		select {
		case <-e.inbox.filled:
		case <-timer.C:
		case <-drain:
			drain, drainBegan = nil, time.Now()
			e.inbox.close()
			e.inbox.post(Internal, core.Stopping{})
		case <-ctx.Done():
			return nil
		case err := <-e.fenced:
			return err
		}
		wait := leaseRecheck
		e.guard(nil, func() { wait = e.turn() })
		if drainBegan.IsZero() && e.rebuildIsDue() {
			if err := e.rebuild(); err != nil {
				return err
			}
		}
		timer.Reset(wait)
	}
	return nil
}

func (e *Engine) drained(after time.Duration) bool {
	idle := e.inbox.empty() && e.core.Idle()
	if e.unstored.Load() && e.config.Drain.UnstoredLimit > 0 {
		return after > e.config.Drain.UnstoredLimit
	}
	return idle || after > e.config.Drain.Limit
}

// turn gives the core some events, carries out its effects, and returns how soon it must run again.
func (e *Engine) turn() time.Duration {
	maySend, isolated := e.config.Lease.Standing()
	if !maySend {
		return leaseRecheck
	}
	now := time.Now()
	if isolated != e.isolated {
		e.isolated = isolated
		e.core.Step(now, core.Isolation{Isolated: isolated})
	}
	if !e.step(now) {
		return 0
	}
	effects := e.core.Advance(now)
	e.carryOut(effects)
	e.core.Recycle(effects)
	e.workers.trim(now)
	if effects.Wake.IsZero() {
		return leaseCheck
	}
	return min(time.Until(effects.Wake), leaseCheck)
}

// step gives the core the next events. It reports false if the core is to be
// replaced, so that nothing of a half-made change is stored or sent.
func (e *Engine) step(now time.Time) bool {
	for range stepsPerTurn {
		next, found := e.inbox.next()
		if !found {
			return true
		}
		completed := e.guard(next.request, func() { e.core.Step(now, next.event) })
		if !completed && e.rebuildIsDue() {
			return false
		}
	}
	e.inbox.filled.Send()
	return true
}

func (e *Engine) carryOut(effects core.Effects) {
	if write := effects.Write; write != nil {
		e.unstored.Store(len(write.Records) > 0)
		e.workers.do(func() { e.store(write) })
	}
	for _, reply := range effects.Replies {
		reply.To(reply.Answer)
	}
	for _, request := range effects.Requests {
		e.startSending(request)
	}
	for _, request := range effects.Aborts {
		if abort, running := e.aborts.Load(request); running {
			abort.(context.CancelFunc)()
		}
	}
	for _, change := range effects.Members {
		e.sides.MemberChanged(change)
	}
	for i := range effects.Notes {
		e.config.Recorder.Record(&effects.Notes[i])
	}
	e.storeTrouble.Store(e.core.StoreTrouble())
}

func (e *Engine) store(write *core.Write) {
	ctx, cancel := context.WithTimeout(e.running, writeTimeout)
	defer cancel()
	stored, err := e.config.Store.Append(ctx, write.Records)
	if err != nil {
		e.fenced <- err
		return
	}
	if stored.Err == nil {
		e.unstored.Store(false)
	}
	e.inbox.post(Internal, stored)
}

// startSending gives only a call a context of its own, as the core aborts nothing else.
func (e *Engine) startSending(request *core.Request) {
	if request.Kind != core.KindCall {
		e.workers.do(func() { e.send(e.sending, request) })
		return
	}
	ctx, abort := context.WithCancel(e.sending)
	e.aborts.Store(request, abort)
	e.workers.do(func() {
		defer abort()
		defer e.aborts.Delete(request)
		e.send(ctx, request)
	})
}

// send makes one attempt at a request, and queues its outcome.
func (e *Engine) send(ctx context.Context, request *core.Request) {
	var outcome core.Outcome
	maySend, _ := e.config.Lease.Standing()
	if maySend {
		err := rescue.Run(func() { outcome = e.sides.Send(ctx, request) })
		if err != nil {
			outcome.Failure = alert.Refuse(alert.Overloaded, "%v", err)
		}
	} else {
		outcome.Failure = alert.Refuse(alert.Unavailable, "this node may no longer be the active one")
	}
	outcome.Request = request
	e.inbox.post(request.Party.Side, outcome)
}
