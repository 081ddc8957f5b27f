// Package cluster makes one gateway of several nodes. One node holds a lease and is active:
// it runs the core. The others stand by, and forward to it the SIP requests that they take.
// A node that loses the lease is deposed, and hands over what only it knows.
//
// A gateway with no other nodes runs the same code on Lone.
package cluster

import (
	"context"
	"errors"
	"time"

	"github.com/lmr-iwf/iwf/internal/cluster/lease"
	"github.com/lmr-iwf/iwf/internal/engine"
)

// Cluster is a node's way to the other nodes of its gateway.
type Cluster interface {
	Transport
	// NewElection enters a node in the election of the active one.
	NewElection(node string) (Election, error)
	Policy() Policy
}

// Transport carries messages between nodes. An address is any text.
type Transport interface {
	// Subscribe calls receive for one message at a time, in order.
	Subscribe(address string, receive Receiver) (unsubscribe func() error, err error)
	// Publish does not block, and may lose the message.
	Publish(address string, message []byte)
	// Request waits for one subscriber's response.
	Request(ctx context.Context, address string, message []byte) ([]byte, error)
	// Connected does not block. AwaitConnection says the same, but first waits for any dialling to end.
	Connected() bool
	AwaitConnection() bool
}

// Receiver takes a message. It may call respond later, from any goroutine.
type Receiver func(message []byte, respond func([]byte) error)

var (
	// ErrAlone is the error of a Request on a gateway that can have no other nodes.
	ErrAlone = errors.New("there is no other node")
	// ErrTooLarge is the error of a response that the transport cannot carry.
	ErrTooLarge = errors.New("the message is too large")
)

// Election decides which node is active. Its methods are those of lease.Lease.
type Election interface {
	Acquire(ctx context.Context, standBy func(holder string)) error
	Hold(ctx context.Context) error
	Release()
	Standing() lease.Standing
	Offline() bool
	JustWoke() bool
}

// Policy is what a node does differently where another could take over.
type Policy struct {
	Drain engine.Drain
	// ForwardTimeout is how long a SIP request waits for a node to be active.
	ForwardTimeout time.Duration
	// FenceStore has a new active node shut out its predecessor's writes before it starts.
	FenceStore bool
}

// redundantPolicy drains briefly, since a standby is waiting. But a successor knows only
// what is stored, so unstored changes get long enough for NATS to elect a new leader.
var redundantPolicy = Policy{
	Drain:          engine.Drain{Limit: 500 * time.Millisecond, UnstoredLimit: 15 * time.Second},
	ForwardTimeout: 8 * time.Second, // It outlasts a takeover.
	FenceStore:     true,
}
