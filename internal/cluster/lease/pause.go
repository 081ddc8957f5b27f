package lease

import (
	"context"
	"sync"
	"time"
)

const (
	beatEvery = 100 * time.Millisecond
	// pauseAfter is the gap between two beats that shows the process was not running.
	pauseAfter = validFor
)

// pauseDetector notices that the process was stopped or its host suspended, by a gap in a
// heartbeat. That runs on a goroutine of its own,
// because any call on a connection may block while that redials.
type pauseDetector struct {
	// sleep is replaced by tests.
	sleep func(context.Context, time.Duration) bool

	mu         sync.Mutex
	last, woke time.Time
}

// start runs the heartbeat until stop is called.
func (p *pauseDetector) start() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var beating sync.WaitGroup
	p.beat()
	beating.Go(func() {
		for p.sleep(ctx, beatEvery) {
			p.beat()
		}
	})
	return func() {
		cancel()
		beating.Wait()
	}
}

func (p *pauseDetector) beat() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.missed() {
		p.woke = time.Now()
	}
	p.last = time.Now()
}

func (p *pauseDetector) missed() bool { return !p.last.IsZero() && since(p.last) > pauseAfter }

// lastWoke returns when the last pause ended, or the zero time.
func (p *pauseDetector) lastWoke() time.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.missed() {
		return time.Now()
	}
	return p.woke
}

// since also asks the wall clock, as the monotonic one stands still while a host is suspended.
func since(moment time.Time) time.Duration {
	now := time.Now()
	return max(now.Sub(moment), now.Round(0).Sub(moment.Round(0)))
}
