package gateway

import (
	"context"
	cryptorand "crypto/rand"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/cluster/lease"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/store/journal"
	"github.com/lmr-iwf/iwf/internal/support/rescue"
)

const (
	// stepsPerTurn is how many events the core takes before its effects are carried out.
	stepsPerTurn = 256
	writeTimeout = 5 * time.Second
	// natsElectionTime outlasts the time that JetStream takes to replace a dead leader.
	natsElectionTime = 10 * time.Second
	// The drain is shorter where a standby may be waiting to take over.
	drainAlone, drainShared = 3 * time.Second, 500 * time.Millisecond
	// drainUnstored outlasts an election in the cluster. A successor knows only what is stored.
	drainUnstored = 15 * time.Second
	// standingCheck is the longest that the engine goes without a look at its lease.
	standingCheck = 100 * time.Millisecond
)

// engine is the one goroutine that runs the core, and the work that it starts.
type engine struct {
	node  *node
	core  *core.Core
	inbox *inbox

	// ctx ends the writes and requests in work, and sending only the requests.
	ctx, sending context.Context
	stopSending  context.CancelFunc
	work         workers
	// aborts holds the CancelFunc of each call request in work.
	aborts sync.Map
	fenced chan error

	suspicion suspicion
	isolated  bool
	// unstored is set from the start of a write of records until one succeeds.
	unstored     atomic.Bool
	storeTrouble atomic.Pointer[alert.Refusal]
}

// restoreEngine returns an engine whose core holds what the journal does.
func (n *node) restoreEngine(ctx context.Context) (*engine, error) {
	restored, err := n.restoreCore(ctx)
	if err != nil {
		return nil, err
	}
	return &engine{node: n, core: restored, inbox: newInbox(), fenced: make(chan error, 1)}, nil
}

func (n *node) restoreCore(ctx context.Context) (*core.Core, error) {
	stored, damage, err := n.load(ctx)
	if err != nil {
		return nil, err
	}
	records := make([]core.Record, len(stored))
	for i, record := range stored {
		records[i] = core.Record(record)
	}

	var seed [32]byte
	_, _ = cryptorand.Read(seed[:]) // It never fails.
	restored := core.New(n.coreSettings(), n.table.Load(), rand.New(rand.NewChaCha8(seed)))
	for _, err := range append(damage, restored.Restore(time.Now(), records)...) {
		n.log.Error().Err(err).Msg("the journal is damaged: an alert or a cancel may be missing; the rest is kept")
	}
	n.log.Info().Int("records", len(records)).Msg("journal loaded")
	return restored, nil
}

func (g *Gateway) coreSettings() core.Settings {
	var electionTime time.Duration
	if g.config.NATS.Replicas > 1 {
		electionTime = natsElectionTime
	}
	return core.Settings{
		ElectionTime:     electionTime,
		Identity:         g.config.MC.Identity,
		Offnet:           g.config.Offnet.Interface != "",
		CancelOnSilence:  g.config.Offnet.OnSilence == "cancel",
		ReceiptTimeout:   g.config.MC.ReceiptTimeout,
		MaxAlerts:        g.config.Limits.OpenAlerts,
		MaxOffnetSenders: g.config.Limits.OffnetSenders,
		NewPressAfter:    g.config.Alerts.NewPressAfter,
		TFE2:             g.config.Offnet.TFE2,
		NeverResend:      g.config.MC.Resend == "never",
		MCSettingsHash:   mcSettingsHash(g.config.MC),
		Clustered:        !g.bus.Embedded(),
	}
}

// run stops at once when ctx ends or the journal is fenced. When drain is closed it
// turns new requests away, and stops once the work under way has ended.
func (e *engine) run(ctx context.Context, drain <-chan struct{}) error {
	var cancel context.CancelFunc
	e.ctx, cancel = context.WithCancel(ctx)
	e.sending, e.stopSending = context.WithCancel(e.ctx)
	defer e.work.wait()
	defer cancel()
	alarm := time.NewTimer(0)
	defer alarm.Stop()
	var draining time.Time
	for drain != nil || !e.drained(time.Since(draining)) {
		select {
		case <-e.inbox.filled:
		case <-alarm.C:
		case <-drain:
			drain, draining = nil, time.Now()
			e.beginDrain()
		case <-ctx.Done():
			return nil
		case err := <-e.fenced:
			return err
		}
		wait := standingCheck / 10
		e.survive(nil, func() { wait = e.turn() })
		if drain != nil && e.rebuildIsDue() {
			if err := e.rebuild(); err != nil {
				return err
			}
		}
		alarm.Reset(wait)
	}
	return nil
}

func (e *engine) beginDrain() {
	e.node.current.Store(nil)
	e.node.forwarder.stopServing()
	e.inbox.close()
	e.inbox.post(core.Stopping{})
}

func (e *engine) drained(after time.Duration) bool {
	idle := e.inbox.empty() && e.core.Idle()
	switch {
	case e.node.bus.Embedded():
		return idle || after > drainAlone
	case e.unstored.Load():
		return after > drainUnstored
	}
	return idle || after > drainShared
}

// turn gives the core some events and returns how soon it must run again.
func (e *engine) turn() time.Duration {
	standing := e.node.election.Standing()
	if standing == lease.InDoubt {
		return standingCheck / 10
	}
	now := time.Now()
	if isolated := standing == lease.Isolated; isolated != e.isolated {
		e.isolated = isolated
		e.core.Step(now, core.Isolation{Isolated: isolated})
	}
	if !e.step(now) {
		return 0
	}
	effects := e.core.Advance(now)
	e.carryOut(effects)
	e.core.Recycle(effects)
	e.work.relieve(now)
	if effects.Wake.IsZero() {
		return standingCheck
	}
	return min(time.Until(effects.Wake), standingCheck)
}

// step gives the core the oldest events. It reports false if the core is to be
// replaced, so that nothing of a half-made change is stored or sent.
func (e *engine) step(now time.Time) bool {
	for range stepsPerTurn {
		next, found := e.inbox.next()
		if !found {
			return true
		}
		if !e.survive(next.ticket, func() { e.core.Step(now, next.event) }) && e.rebuildIsDue() {
			return false
		}
	}
	e.inbox.ring()
	return true
}

func (e *engine) carryOut(effects core.Effects) {
	if write := effects.Write; write != nil {
		e.unstored.Store(len(write.Records) > 0)
		e.work.do(func() { e.store(write) })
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
		note := &effects.Notes[i]
		e.node.observe(note)
		if !e.node.bus.Embedded() {
			e.node.forwarder.share(note)
		}
	}
	e.storeTrouble.Store(e.core.StoreTrouble())
}

func (e *engine) start(request *core.Request) {
	if request.Kind != core.KindCall {
		e.work.do(func() { e.inbox.post(e.node.send(e.sending, request)) })
		return
	}
	ctx, abort := context.WithCancel(e.sending)
	e.aborts.Store(request, abort)
	e.work.do(func() {
		defer abort()
		defer e.aborts.Delete(request)
		e.inbox.post(e.node.send(ctx, request))
	})
}

func (e *engine) store(write *core.Write) {
	records := make([]journal.Record, len(write.Records))
	for i, record := range write.Records {
		records[i] = journal.Record(record)
	}
	ctx, cancel := context.WithTimeout(e.ctx, writeTimeout)
	defer cancel()
	err := e.node.journal.Append(ctx, records)
	if errors.Is(err, journal.ErrFenced) {
		e.fenced <- err
		return
	}
	if err == nil {
		e.unstored.Store(false)
	}
	e.inbox.post(core.Stored{Err: err, Wiped: errors.Is(err, journal.ErrReset)})
}

// send makes one attempt at a request. Ending ctx aborts it.
func (n *node) send(ctx context.Context, request *core.Request) (outcome core.Outcome) {
	if failure := rescue.Run(func() { outcome = n.attempt(ctx, request) }); failure != nil {
		outcome.Failure = alert.Refuse(alert.Overloaded, "%v", failure)
	}
	outcome.Request = request
	return outcome
}

func (n *node) attempt(ctx context.Context, request *core.Request) core.Outcome {
	switch {
	case !n.maySend():
		return failed(alert.Unavailable, "this node may no longer be the active one")
	case request.Place.Side == alert.MC:
		return n.sendMC(ctx, request)
	case n.overNATS(request.Place) && n.election.Offline():
		return failed(alert.Unreachable, "no connection to NATS")
	case request.Place.Side == alert.LMR:
		return n.sendLMR(ctx, request)
	}
	return n.sendOffnet(request)
}

func failed(reason alert.Reason, format string, args ...any) core.Outcome {
	return core.Outcome{Failure: alert.Refuse(reason, format, args...)}
}
