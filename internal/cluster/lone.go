package cluster

import (
	"context"
	"time"

	"github.com/lmr-iwf/iwf/internal/cluster/lease"
	"github.com/lmr-iwf/iwf/internal/engine"
)

// Lone is the Cluster of a gateway that can have no other nodes, because it has locked its data folder.
type Lone struct{}

// NewElection returns one that is won at once, and never lost.
func (Lone) NewElection(string) (Election, error) { return unopposed{}, nil }

// Policy keeps a SIP request that comes during the start for as long as its sender waits (RFC 3261 17.1.2.2).
func (Lone) Policy() Policy {
	return Policy{Drain: engine.Drain{Limit: 3 * time.Second}, ForwardTimeout: 32 * time.Second}
}

// Subscribe never calls its Receiver.
func (Lone) Subscribe(string, Receiver) (func() error, error) {
	return func() error { return nil }, nil
}

// Publish has nobody to tell.
func (Lone) Publish(string, []byte) {}

// Request fails with ErrAlone.
func (Lone) Request(context.Context, string, []byte) ([]byte, error) { return nil, ErrAlone }

// Connected is always true.
func (Lone) Connected() bool { return true }

// AwaitConnection is always true.
func (Lone) AwaitConnection() bool { return true }

type unopposed struct{}

func (unopposed) Acquire(context.Context, func(string)) error { return nil }
func (unopposed) Hold(context.Context) error                  { return nil }
func (unopposed) Release()                                    {}
func (unopposed) Standing() lease.Standing                    { return lease.Held }
func (unopposed) Offline() bool                               { return false }
func (unopposed) JustWoke() bool                              { return false }
