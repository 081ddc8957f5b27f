// Package lease elects the active one among the nodes of a redundant gateway.
//
// The holder rewrites the lease again and again. A standby takes it once it has seen
// no change for a while, by its own clock, so the nodes' clocks need not agree.
package lease

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"
)

const (
	renewEvery = 300 * time.Millisecond
	watchEvery = 100 * time.Millisecond
	// validFor is how long a renewal is relied on. It ends well before staleAfter.
	validFor   = 1500 * time.Millisecond
	staleAfter = 2 * time.Second
	// outageGrace is the holder's head start when the cluster returns. It may hold
	// alerts that it could not store.
	outageGrace = 2 * time.Second
	// pauseAfter is the gap between two steps of the holder that shows it was not running.
	pauseAfter = time.Second
	// wakeGrace is how long a node that was paused tries to reach the cluster before it
	// believes that the cluster is down.
	wakeGrace = 5 * time.Second
)

// ErrLost means that another node has taken the lease.
var ErrLost = errors.New("another node has taken over")

// Standing is what a holder knows of its lease.
type Standing int

// The standings.
const (
	// InDoubt is that of a node that may have been replaced. It must send nothing.
	InDoubt Standing = iota
	// Held means that no other node can be active.
	Held
	// Isolated is that of a holder that has been running but cannot reach the cluster.
	Isolated
)

// Options names a lease and the node that wants it.
type Options struct {
	Name, Node string
	Replicas   int
	Log        zerolog.Logger
}

// Lease is one node's handle on a lease. Call Acquire, Hold and Release in that order,
// one at a time. Standing may be called at any time.
type Lease struct {
	register register
	node     string
	log      zerolog.Logger
	revision uint64

	mu sync.Mutex
	// renewed is when the last successful write began, stepped when Hold last ran, and
	// woke when it last found that it had not been running.
	renewed, stepped, woke time.Time
	failing                bool
}

// New returns a lease that is not held yet.
func New(conn *nats.Conn, options Options) (*Lease, error) {
	register, err := newStreamRegister(conn, options.Name, options.Replicas)
	return &Lease{register: register, node: options.Node, log: options.Log}, err
}

// Acquire returns once this node holds the lease. Until then it calls standBy with each
// other holder, as soon as that is seen to be alive.
func (l *Lease) Acquire(ctx context.Context, standBy func(holder string)) error {
	var last entry
	var announced string
	var staleAt time.Time
	for failing := false; ctx.Err() == nil; sleep(ctx, watchEvery) {
		now, err := l.register.read(ctx)
		if err != nil {
			if !failing && ctx.Err() == nil {
				l.log.Warn().Err(err).Msg("cannot read the lease")
			}
			failing = true
			continue
		}
		if now != last && last.holder != "" && now.holder != "" && now.holder != announced && now.holder != l.node {
			announced = now.holder
			standBy(now.holder)
		}
		switch {
		case failing && last.holder != "":
			staleAt = time.Now().Add(staleAfter + outageGrace)
		case now.holder == "" && now.revision < last.revision:
			// The cluster has been wiped, and the holder has not noticed yet.
			staleAt = time.Now().Add(staleAfter)
		case now == last:
		case now.holder == "" || now.holder == l.node:
			staleAt = time.Time{}
		default:
			staleAt = time.Now().Add(staleAfter)
		}
		if last, failing = now, false; !time.Now().Before(staleAt) {
			if l.revision = now.revision; l.renew(ctx) == nil {
				return nil
			}
		}
	}
	return ctx.Err()
}

// Hold renews the lease until ctx ends, and then returns nil, or until it is lost.
func (l *Lease) Hold(ctx context.Context) error {
	for sleep(ctx, renewEvery); ctx.Err() == nil; sleep(ctx, renewEvery) {
		if l.renew(ctx) == nil {
			continue
		}
		// A write that timed out may have landed, or the cluster may have been wiped.
		now, err := l.register.read(ctx)
		l.step(func() {})
		switch {
		case err != nil:
		case now.holder == l.node || now.holder == "" && now.revision == 0:
			l.revision = now.revision
			_ = l.renew(ctx) // If it fails, the next round finds out why.
		default:
			l.step(func() { l.renewed, l.failing = time.Time{}, false })
			return fmt.Errorf("%w: %q holds the lease", ErrLost, now.holder)
		}
	}
	return nil
}

func (l *Lease) renew(ctx context.Context) error {
	start := time.Now()
	l.step(func() {})
	revision, err := l.register.write(ctx, l.node, l.revision)
	l.step(func() {
		// A lease that has moved is no sign that the cluster is down.
		if l.failing = err != nil && !errors.Is(err, errMoved); err == nil {
			l.revision, l.renewed = revision, start
		}
	})
	return err
}

// step records that the holder is running, along with a change to what it knows.
func (l *Lease) step(change func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.renewed.IsZero() && since(l.stepped) > pauseAfter {
		l.woke = time.Now()
	}
	l.stepped = time.Now()
	change()
}

// Release frees the lease, so that a standby takes over at once. The node must have stopped sending.
func (l *Lease) Release() {
	ctx := context.Background()
	l.step(func() { l.renewed, l.failing = time.Time{}, false })
	now, err := l.register.read(ctx)
	if err == nil && now.holder == l.node {
		_, err = l.register.write(ctx, "", now.revision)
	}
	if err != nil {
		l.log.Warn().Err(err).Msg("could not release the lease; it will run out")
	}
}

// Standing says whether the node may act as the active one.
func (l *Lease) Standing() Standing {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case l.renewed.IsZero():
		return InDoubt
	case since(l.renewed) < validFor:
		return Held
	case l.failing && since(l.stepped) <= pauseAfter && (l.woke.Before(l.renewed) || since(l.woke) > wakeGrace):
		return Isolated
	}
	return InDoubt
}

// since also asks the wall clock, as the monotonic one stands still while a host is suspended.
func since(moment time.Time) time.Duration {
	now := time.Now()
	return max(now.Sub(moment), now.Round(0).Sub(moment.Round(0)))
}

func sleep(ctx context.Context, duration time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(duration):
	}
}
