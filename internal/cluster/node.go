package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/internal/cluster/lease"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/engine"
)

// Config says how a process takes part in its gateway.
type Config struct {
	// Gateway is the name that all its nodes share, and Node is this one's.
	Gateway, Node string
	Cluster       Cluster
	// Engine needs no Lease and no Drain, which come from the Cluster.
	Engine engine.Config
	// NewHost makes the sides for a Node.
	NewHost func(*Node) Host
	Log     zerolog.Logger
}

// Host is the rest of the gateway, as one Node uses it.
type Host interface {
	engine.Sides
	// Listen opens what a standby has too, which is the SIP side. Close follows if it succeeds.
	Listen() error
	Close()
	// Activate opens what only the active node has. The engine is restored, but not yet running.
	// Deactivate follows even if it fails.
	Activate() error
	Deactivate()
	// SetReady says whether the node takes alerts, as a standby or as the active node.
	SetReady(ready bool)
	// Handle puts a SIP request to this node's engine. standby is the node that took it, if not this one.
	Handle(request Request, standby string, respond func(Response))
	// ForgetDialog frees a standby's half of a call that the active node has ended. It must not block.
	ForgetDialog(dialog string)
	// Systems names the LMR systems of the mapping.
	Systems() []string
}

// Node is one term of a process in its gateway. It takes SIP requests from the start and
// forwards them, until it wins the lease and runs the core itself.
type Node struct {
	id, gateway string
	cluster     Cluster
	election    Election
	engine      *engine.Engine
	host        Host
	log         zerolog.Logger

	forwarder *forwarder
	server    *server
	// listening is set once the host has its SIP side.
	listening atomic.Bool
}

// deposedError ends a Node that can no longer be the active one.
type deposedError struct{ error }

// Run runs one Node after another until ctx ends, and then drains the last. A deposed node
// is replaced by a new one, so that none of its timers, calls or repeats can outlive it.
func Run(ctx context.Context, config Config) error {
	var handovers []core.Handover
	for ctx.Err() == nil {
		n, err := newNode(config)
		if err != nil {
			return err
		}
		err = n.run(ctx, handovers)
		deposed, isDeposed := errors.AsType[deposedError](err)
		switch {
		case isDeposed:
			handovers = n.engine.Handovers()
			config.Log.Warn().Err(deposed.error).Int("unstored_alerts", countUnstored(handovers)).Msg("deposed")
		case ctx.Err() == nil:
			return err
		}
	}
	return nil
}

func newNode(config Config) (*Node, error) {
	n := &Node{id: config.Node + "/" + rand.Text()[:6], gateway: config.Gateway, cluster: config.Cluster, log: config.Log}
	var err error
	n.election, err = n.cluster.NewElection(n.id)
	if err != nil {
		return nil, fmt.Errorf("starting the election: %w", err)
	}
	policy := n.cluster.Policy()
	config.Engine.Lease, config.Engine.Drain = standing{n.election}, policy.Drain
	if policy.FenceStore {
		config.Engine.Store = fencingStore{config.Engine.Store, n.election, n.log}
	}
	n.engine = engine.New(config.Engine)
	n.forwarder, n.server = newForwarder(n, policy.ForwardTimeout), newServer(n)
	n.host = config.NewHost(n)
	return n, nil
}

// run begins by passing on what a deposed predecessor has left.
func (n *Node) run(ctx context.Context, handovers []core.Handover) error {
	for address, receive := range map[string]Receiver{n.id: n.receiveDirect, n.gateway: n.receiveBroadcast} {
		unsubscribe, err := n.cluster.Subscribe(address, receive)
		if err != nil {
			return fmt.Errorf("starting the hand-over: %w", err)
		}
		defer func() { _ = unsubscribe() }() // It fails only if the connection is closed.
	}
	stopForwarding := n.forwarder.start(handovers)
	defer stopForwarding()
	if err := n.host.Listen(); err != nil {
		return err
	}
	defer n.host.Close()
	defer n.host.SetReady(false)
	n.listening.Store(true)
	err := n.election.Acquire(ctx, func(holder string) {
		n.log.Info().Str("node", n.id).Str("active", holder).Msg("standing by")
		n.forwarder.setActive(holder)
		n.host.SetReady(true)
	})
	if err != nil {
		return err
	}
	return n.holdLease(ctx)
}

// holdLease renews the lease for as long as the node is active, and through its drain.
func (n *Node) holdLease(ctx context.Context) error {
	term, endTerm := context.WithCancelCause(context.Background())
	var holding sync.WaitGroup
	holding.Go(func() {
		if err := n.election.Hold(term); err != nil {
			endTerm(err)
		}
	})
	defer n.election.Release()
	defer holding.Wait()
	defer endTerm(nil)
	err := n.lead(ctx, term)
	if lost := context.Cause(term); lost != nil {
		return deposedError{errors.Join(lost, err)}
	}
	return err
}

// lead runs the core. It drains it when ctx ends, and stops it at once when term does.
func (n *Node) lead(ctx, term context.Context) error {
	starting, stopStarting := context.WithCancel(ctx)
	defer stopStarting()
	defer context.AfterFunc(term, stopStarting)()
	if err := n.engine.Restore(starting); err != nil {
		return fmt.Errorf("starting the core: %w", err)
	}
	defer n.engine.RefuseUnanswered()
	defer n.host.Deactivate()
	defer n.stopServing()
	if err := n.host.Activate(); err != nil {
		return err
	}
	n.forwarder.takeOver()
	n.server.start()
	n.log.Info().Str("node", n.id).Msg("active")
	n.host.SetReady(true)

	drain := make(chan struct{})
	defer context.AfterFunc(ctx, func() {
		n.stopServing()
		close(drain)
	})()
	if err := n.engine.Run(term, broadcastingSides{n.host, n}, drain); err != nil {
		return deposedError{err}
	}
	return nil
}

// stopServing leaves the standbys' requests with them, for the next active node.
func (n *Node) stopServing() {
	n.host.SetReady(false)
	n.server.stop()
}

// Engine returns the node's engine, which has no core while the node stands by.
func (n *Node) Engine() *engine.Engine { return n.engine }

// Submit takes a SIP request to the active node: this one or another. It calls respond
// exactly once, or not at all if the node stops first.
func (n *Node) Submit(request Request, respond func(Response)) { n.forwarder.submit(request, respond) }

// Forwards reports whether Submit has to wait for an active node, or go to another.
func (n *Node) Forwards() bool { return !n.forwarder.local.Load() }

// ActiveNode returns the name of the node that this standby forwards to, or else "".
func (n *Node) ActiveNode() string {
	name, _, _ := strings.Cut(n.forwarder.activeID(), "/")
	return name
}

// MaySend is false for an active node that has been paused, until it knows that it still holds the lease.
func (n *Node) MaySend() bool { return n.election.Standing() != lease.Uncertain }

// Offline reports whether this node has been cut off from NATS for so long that another may have taken over.
func (n *Node) Offline() bool { return n.election.Offline() }

// HangUpAt tells the standby that holds a dialog that its call has been ended.
func (n *Node) HangUpAt(standby, dialog string) {
	if standby != "" && standby != n.id {
		n.publish(standby, message{HangUp: dialog})
	}
}

// standing is an Election as the engine needs it.
type standing struct{ election Election }

func (s standing) Standing() (maySend, isolated bool) {
	now := s.election.Standing()
	return now != lease.Uncertain, now == lease.Isolated
}

// broadcastingSides also tells the standbys of each affiliation, for the subscriptions that came to them.
type broadcastingSides struct {
	engine.Sides
	node *Node
}

func (s broadcastingSides) MemberChanged(change core.MemberChange) {
	s.Sides.MemberChanged(change)
	s.node.publish(s.node.gateway, message{Member: &change})
}
