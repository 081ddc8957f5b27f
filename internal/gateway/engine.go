package gateway

import (
	"context"
	cryptorand "crypto/rand"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/journal"
)

const (
	// stepsPerTurn is how many events the core takes before its effects are carried out.
	stepsPerTurn = 256
	writeTimeout = 5 * time.Second
	drainTimeout = 3 * time.Second
)

// engine is the one goroutine that runs the core, and the work that it starts.
type engine struct {
	gateway *Gateway
	core    *core.Core
	inbox   *inbox

	// ctx ends the writes and requests in work.
	ctx    context.Context
	cancel context.CancelFunc
	work   sync.WaitGroup
	// aborts holds the CancelFunc of each call request in work.
	aborts sync.Map

	storeTrouble atomic.Pointer[alert.Refusal]

	draining chan struct{}
	fenced   chan error
	// stopped is closed when run has returned, and err then says why if it was not asked to.
	stopped chan struct{}
	err     error
}

// restoreEngine returns an engine whose core holds what the journal does.
func (g *Gateway) restoreEngine(ctx context.Context) (*engine, error) {
	stored, damage, err := g.journal.Load(ctx)
	if err != nil {
		return nil, err
	}
	records := make([]core.Record, len(stored))
	for i, record := range stored {
		records[i] = core.Record(record)
	}

	var seed [32]byte
	_, _ = cryptorand.Read(seed[:]) // It never fails.
	e := &engine{
		gateway:  g,
		core:     core.New(g.coreSettings(), g.config.Table, rand.New(rand.NewChaCha8(seed))),
		inbox:    newInbox(),
		draining: make(chan struct{}),
		fenced:   make(chan error, 1),
		stopped:  make(chan struct{}),
	}
	e.ctx, e.cancel = context.WithCancel(context.Background())
	for _, err := range append(damage, e.core.Restore(time.Now(), records)...) {
		g.log.Error().Err(err).Msg("the journal is damaged: an alert or a cancel may be missing; the rest is kept")
	}
	g.log.Info().Int("records", len(records)).Msg("journal loaded")
	return e, nil
}

func (g *Gateway) coreSettings() core.Settings {
	return core.Settings{
		Identity:        g.config.MC.Identity,
		Offnet:          g.config.Offnet.Interface != "",
		CancelOnSilence: g.config.Offnet.OnSilence == "cancel",
		ReceiptTimeout:  g.config.MC.ReceiptTimeout,
	}
}

func (e *engine) run() {
	defer close(e.stopped)
	defer e.work.Wait()
	defer e.cancel()
	alarm := time.NewTimer(0)
	defer alarm.Stop()
	var giveUp <-chan time.Time
	for draining := e.draining; draining != nil || !e.core.Idle(); {
		select {
		case <-e.inbox.filled:
		case <-alarm.C:
		case <-draining:
			draining, giveUp = nil, time.After(drainTimeout)
			e.inbox.post(core.Stopping{})
		case <-giveUp:
			return
		case e.err = <-e.fenced:
			return
		}
		if wake := e.turn(e.inbox.take()); !wake.IsZero() {
			alarm.Reset(time.Until(wake))
		}
	}
}

// turn gives the core some events and returns when it next wants to run.
func (e *engine) turn(events []core.Event) (wake time.Time) {
	if len(events) == 0 {
		return e.carryOut(e.core.Advance(time.Now()))
	}
	for some := range slices.Chunk(events, stepsPerTurn) {
		now := time.Now()
		for _, event := range some {
			e.core.Step(now, event)
		}
		wake = e.carryOut(e.core.Advance(now))
	}
	return wake
}

func (e *engine) carryOut(effects core.Effects) (wake time.Time) {
	if write := effects.Write; write != nil {
		e.work.Go(func() { e.store(write) })
	}
	for _, reply := range effects.Replies {
		reply.To(reply.Answer)
	}
	for _, request := range effects.Requests {
		e.start(request)
	}
	for _, request := range effects.Aborts {
		if abort, running := e.aborts.Load(request); running {
			abort.(context.CancelFunc)()
		}
	}
	for i := range effects.Notes {
		e.gateway.logNote(&effects.Notes[i])
		e.gateway.tellSubscribers(&effects.Notes[i])
	}
	e.storeTrouble.Store(e.core.StoreTrouble())
	return effects.Wake
}

func (e *engine) start(request *core.Request) {
	if request.Kind != core.KindCall {
		e.work.Go(func() { e.inbox.post(e.gateway.send(e.ctx, request)) })
		return
	}
	ctx, abort := context.WithCancel(e.ctx)
	e.aborts.Store(request, abort)
	e.work.Go(func() {
		defer abort()
		defer e.aborts.Delete(request)
		e.inbox.post(e.gateway.send(ctx, request))
	})
}

func (e *engine) store(write *core.Write) {
	records := make([]journal.Record, len(write.Records))
	for i, record := range write.Records {
		records[i] = journal.Record(record)
	}
	ctx, cancel := context.WithTimeout(e.ctx, writeTimeout)
	defer cancel()
	err := e.gateway.journal.Append(ctx, records)
	if errors.Is(err, journal.ErrFenced) {
		e.fenced <- err
		return
	}
	e.inbox.post(core.Stored{Err: err, Wiped: errors.Is(err, journal.ErrReset)})
}

// drain turns new alerts away, and returns once the work under way has ended.
func (e *engine) drain() {
	e.inbox.close()
	close(e.draining)
	<-e.stopped
}

// send makes one attempt at a request. Ending ctx aborts it.
func (g *Gateway) send(ctx context.Context, request *core.Request) core.Outcome {
	var outcome core.Outcome
	switch request.Place.Side {
	case alert.MC:
		outcome = g.sendMC(ctx, request)
	case alert.LMR:
		outcome = g.sendLMR(ctx, request)
	default:
		outcome = g.sendOffnet(request)
	}
	outcome.Request = request
	return outcome
}

func failed(reason alert.Reason, format string, args ...any) core.Outcome {
	return core.Outcome{Failure: alert.Refuse(reason, format, args...)}
}
