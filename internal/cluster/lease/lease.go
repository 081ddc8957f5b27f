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

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/internal/support/sleep"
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
	// wakeGrace is how long a node that was paused tries to reach the cluster before it
	// believes that the cluster is down.
	wakeGrace = 5 * time.Second
	// backlogTime is how long a node that was paused takes to read what arrived meanwhile.
	backlogTime = time.Second
)

// ErrLost means that another node has taken the lease.
var ErrLost = errors.New("another node has taken over")

// Standing is what a holder knows of its lease.
type Standing int

// The standings.
const (
	// Uncertain is that of a node that may have been replaced. It must send nothing.
	Uncertain Standing = iota
	// Held means that no other node can be active.
	Held
	// Isolated is that of a holder that has been running but cannot reach the cluster.
	Isolated
)

// Lease is one node's handle on a lease. Call Acquire, Hold and Release in that order,
// one at a time. The other methods may be called at any time, and do not block.
type Lease struct {
	register Register
	node     string
	log      zerolog.Logger
	revision uint64
	pauses   pauseDetector

	mu sync.Mutex
	// renewed is when the last successful write began. It is zero if the lease is not this node's.
	renewed time.Time
	// offline is set from a ping that no server answers until the next look at the lease.
	offline bool
}

// New returns a node's handle on a lease, which it does not hold yet.
func New(register Register, node string, log zerolog.Logger) *Lease {
	return &Lease{register: register, node: node, log: log, pauses: pauseDetector{sleep: sleep.For}}
}

// Acquire returns once this node holds the lease. Until then it calls standBy with each
// other holder, as soon as that is seen to be alive.
func (l *Lease) Acquire(ctx context.Context, standBy func(holder string)) error {
	defer l.pauses.start()()
	var last Entry
	var announced string
	var staleAt time.Time
	failing := false
	for ; ctx.Err() == nil; sleep.For(ctx, watchEvery) {
		now, err := l.register.Read(ctx)
		if err != nil {
			if !failing && ctx.Err() == nil {
				l.log.Warn().Err(err).Msg("cannot read the lease")
			}
			failing = true
			continue
		}
		another := now.Holder != "" && now.Holder != l.node
		if another && now != last && last.Holder != "" && now.Holder != announced {
			announced = now.Holder
			standBy(now.Holder)
		}
		// After a wipe the holder may be alive, and not have noticed yet.
		switch wiped := now.Revision < last.Revision; {
		case failing && (another || wiped):
			staleAt = time.Now().Add(staleAfter + outageGrace)
		case now == last:
		case another || wiped:
			staleAt = time.Now().Add(staleAfter)
		default:
			staleAt = time.Time{}
		}
		last, failing = now, false
		if time.Now().Before(staleAt) {
			continue
		}
		l.revision = now.Revision
		err = l.renew(ctx)
		if err == nil {
			if another {
				l.log.Warn().Str("holder", now.Holder).Msg("the lease has run out")
			}
			return nil
		}
		// A cluster that can be read but not written has kept the holder from renewing too.
		failing = another
	}
	return ctx.Err()
}

// Hold renews the lease until ctx ends, and then returns nil, or until it is lost.
func (l *Lease) Hold(ctx context.Context) error {
	defer l.pauses.start()()
	for sleep.For(ctx, renewEvery) {
		err := l.renew(ctx)
		if err == nil {
			continue
		}
		if l.register.Ping(ctx) != nil {
			l.change(func() { l.offline = true })
			continue
		}
		// A write that timed out may have landed, or the cluster may have been wiped.
		now, err := l.register.Read(ctx)
		switch {
		case err != nil:
			l.change(func() { l.offline = false })
		case now.Holder == l.node || now == Entry{}:
			l.change(func() { l.offline = false })
			l.revision = now.Revision
			_ = l.renew(ctx) // If it fails, the next round finds out why.
		default:
			l.change(func() { l.renewed = time.Time{} })
			return fmt.Errorf("%w: %q holds the lease", ErrLost, now.Holder)
		}
	}
	return nil
}

func (l *Lease) renew(ctx context.Context) error {
	start := time.Now()
	revision, err := l.register.Write(ctx, l.node, l.revision)
	if err == nil {
		l.revision = revision
		l.change(func() { l.renewed, l.offline = start, false })
	}
	return err
}

func (l *Lease) change(apply func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	apply()
}

// Release frees the lease, so that a standby takes over at once. The node must have stopped sending.
func (l *Lease) Release() {
	l.change(func() { l.renewed = time.Time{} })
	err := l.free()
	for tries := 0; errors.Is(err, ErrMoved) && tries < 3; tries++ { // The last renewal was still on its way.
		time.Sleep(watchEvery / 2)
		err = l.free()
	}
	if err != nil {
		l.log.Warn().Err(err).Msg("could not release the lease; it will run out")
	}
}

func (l *Lease) free() error {
	now, err := l.register.Read(context.Background())
	if err == nil && now.Holder == l.node {
		_, err = l.register.Write(context.Background(), "", now.Revision)
	}
	return err
}

// Standing says whether the node may act as the active one.
func (l *Lease) Standing() Standing {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.renewed.IsZero() {
		return Uncertain
	}
	if since(l.renewed) < validFor {
		return Held
	}
	if woke := l.pauses.lastWoke(); woke.Before(l.renewed) || since(woke) > wakeGrace {
		return Isolated
	}
	return Uncertain
}

// Offline reports whether the lease has run out while no server could be reached. It stays
// true after the connection has returned, until the holder has looked for a successor.
func (l *Lease) Offline() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.offline && since(l.renewed) >= validFor
}

// JustWoke reports whether what the node reads now may have waited through a pause.
func (l *Lease) JustWoke() bool { return since(l.pauses.lastWoke()) < backlogTime }
