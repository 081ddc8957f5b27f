package gateway

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lmr-iwf/iwf/internal/cluster/lease"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/radio/dmr"
	"github.com/lmr-iwf/iwf/internal/store/journal"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
	"github.com/lmr-iwf/iwf/offnet"
)

// node is one life of a gateway among its redundant twins. It takes SIP requests from
// the start and hands them on, until it wins the lease and runs the core itself.
type node struct {
	*Gateway
	id        string
	election  election
	mc        *mcside.Endpoint
	forwarder *forwarder
	outbox    outbox
	opened    teardown

	// These are set once the node is active. offnet stays nil if the bridge is off.
	engine atomic.Pointer[engine]
	lmr    lmradapter.Adapter
	dmr    map[string]*dmr.Adapter
	offnet *offnet.Bridge
}

// election decides which node is active. See package lease.
type election interface {
	Acquire(ctx context.Context, standBy func(holder string)) error
	Hold(ctx context.Context) error
	Release()
	Standing() lease.Standing
	Offline() bool
	JustWoke() bool
}

// unopposed is the election on the embedded server, whose folder one process has locked.
type unopposed struct{}

func (unopposed) Acquire(context.Context, func(string)) error { return nil }
func (unopposed) Hold(context.Context) error                  { return nil }
func (unopposed) Release()                                    {}
func (unopposed) Standing() lease.Standing                    { return lease.Held }
func (unopposed) Offline() bool                               { return false }
func (unopposed) JustWoke() bool                              { return false }

// deposedError ends a node that another has taken over from.
type deposedError struct {
	cause error
	// handovers are for the node that has taken over.
	handovers []core.Handover
}

func (e *deposedError) Error() string { return e.cause.Error() }

// run lives until ctx ends. It begins by passing on what a deposed predecessor could not store.
func (n *node) run(ctx context.Context, handovers []core.Handover) error {
	defer n.opened.run(n.log)
	defer n.current.Store(nil)
	n.id = n.config.NATS.Node + "/" + rand.Text()[:6]
	n.outbox = startOutbox(&n.opened)
	err := runSteps(ctx, step{"the election", n.joinElection}, step{"the hand-over", n.startForwarder})
	if err != nil {
		return err
	}
	n.forwarder.handOver(handovers)
	if err := runSteps(ctx, step{"SIP (mc.listen)", n.startMC}); err != nil {
		return err
	}
	err = n.election.Acquire(ctx, func(holder string) {
		n.log.Info().Str("node", n.id).Str("active", holder).Msg("standing by")
		n.forwarder.aimAt(holder)
		n.becomeReady()
	})
	if err != nil {
		return err
	}
	return n.lead(ctx)
}

func (n *node) joinElection(context.Context) (err error) {
	if n.election = (unopposed{}); !n.bus.Embedded() {
		n.election, err = lease.New(n.bus.Conn(), lease.Options{Name: n.name(), Node: n.id, Replicas: n.config.NATS.Replicas, Log: n.log})
	}
	return err
}

func (n *node) becomeReady() {
	n.current.Store(n)
	n.markReady()
}

// maySend is false for a node that has been paused, until it knows that it is still active.
func (n *node) maySend() bool { return n.election.Standing() != lease.InDoubt }

// lead runs the core until ctx ends or another node takes over.
func (n *node) lead(ctx context.Context) error {
	// The lease is renewed through the drain, and released when all is quiet.
	term, endTerm := context.WithCancelCause(context.Background())
	var holding sync.WaitGroup
	holding.Go(func() {
		if err := n.election.Hold(term); err != nil {
			endTerm(err)
		}
	})
	var active teardown
	defer func() {
		n.current.Store(nil)
		active.run(n.log)
		endTerm(nil)
		holding.Wait()
		n.election.Release()
	}()

	starting, stopStarting := context.WithCancel(ctx)
	defer stopStarting()
	defer context.AfterFunc(term, stopStarting)()
	e, err := n.activate(starting, &active)
	if err == nil {
		n.log.Info().Str("node", n.id).Msg("active")
		n.becomeReady()
		err = e.run(term, ctx.Done())
	}
	if cause := context.Cause(term); cause != nil || errors.Is(err, journal.ErrFenced) {
		deposed := &deposedError{cause: errors.Join(cause, err)}
		if e != nil {
			deposed.handovers = e.core.Handovers()
		}
		return deposed
	}
	return err
}

// activate takes up the journal's work and opens the sides that only the active node has.
func (n *node) activate(ctx context.Context, active *teardown) (e *engine, err error) {
	err = runSteps(ctx,
		step{"the core", func(ctx context.Context) (err error) {
			if e, err = n.restoreEngine(ctx); err == nil {
				n.engine.Store(e)
				active.add(func() error { n.engine.Load().inbox.refuseAll(); return nil })
			}
			return err
		}},
		step{"the off-network bridge", func(context.Context) error { return n.startOffnet(active) }},
		step{"the LMR side", func(context.Context) error { return n.startLMR(active) }},
		step{"the operator's side", func(context.Context) error { return n.openToOperator(active) }},
	)
	if err != nil {
		return nil, err
	}
	n.tell(core.Hearing{}) // Restoring the core may have taken a while.
	n.catchUpOnMCLink()
	n.expectContacts(e.core.Contacts())
	n.affiliate(e.core.Published())
	n.forwarder.takeOver()
	return e, nil
}

// load reads the journal. On a shared server it also fences any predecessor's writes,
// and waits out an election among the NATS nodes.
func (n *node) load(ctx context.Context) (records []journal.Record, damage []error, err error) {
	for {
		records, damage, err = n.journal.Load(ctx)
		if n.bus.Embedded() || errors.Is(err, journal.ErrNewerFormat) {
			return records, damage, err
		}
		if err == nil && n.election.Standing() != lease.Held {
			err = errors.New("the lease is not certain") // The write would fence a successor.
		}
		if err == nil {
			err = n.journal.Append(ctx, nil)
		}
		if err == nil || ctx.Err() != nil {
			return records, damage, err
		}
		n.log.Warn().Err(err).Msg("cannot take over the journal yet")
		time.Sleep(100 * time.Millisecond)
	}
}
