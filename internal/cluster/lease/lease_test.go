package lease

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/support/sleep"
)

// These tests run on fake time. test/e2e runs the lease on a real cluster.

type cluster struct {
	mu sync.Mutex
	Entry
}

// view is one node's way to the cluster.
type view struct {
	*cluster
	cut, loseAnswer bool
	// leaderless leaves a server to talk to, and readOnly one that still answers reads.
	leaderless, readOnly bool
	// redial is how long each write blocks, as it does on a connection that is dialling.
	redial time.Duration
	// pausedUntil stops the whole node.
	pausedUntil time.Time
}

var errCut = errors.New("no connection")

func (v *view) sleep(ctx context.Context, duration time.Duration) bool {
	passed := sleep.For(ctx, duration)
	v.set(func() { duration = time.Until(v.pausedUntil) })
	time.Sleep(duration)
	return passed
}

func (v *view) Ping(context.Context) (err error) {
	v.set(func() {
		if v.cut {
			err = errCut
		}
	})
	return err
}

func (v *view) Read(context.Context) (Entry, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.cut || v.leaderless {
		return Entry{}, errCut
	}
	return v.Entry, nil
}

func (v *view) Write(ctx context.Context, holder string, after uint64) (uint64, error) {
	var redial time.Duration
	v.set(func() { redial = v.redial })
	v.sleep(ctx, redial)
	v.mu.Lock()
	defer v.mu.Unlock()
	switch {
	case v.cut || v.leaderless:
		return 0, errCut
	case after != v.Revision || v.readOnly:
		return 0, ErrMoved
	}
	v.Entry = Entry{holder, after + 1}
	if v.loseAnswer {
		v.loseAnswer = false
		return 0, context.DeadlineExceeded
	}
	return v.Revision, nil
}

func (c *cluster) set(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
}

type node struct {
	*Lease
	*view
	kill    context.CancelFunc
	standby chan string
	ended   chan error
}

func (c *cluster) start(t *testing.T, name string) *node {
	ctx, cancel := context.WithCancel(t.Context())
	n := &node{view: &view{cluster: c}, kill: cancel, standby: make(chan string, 8), ended: make(chan error, 1)}
	n.Lease = &Lease{register: n.view, node: name, pauses: pauseDetector{sleep: n.sleep}}
	go func() {
		err := n.Acquire(ctx, func(holder string) { n.standby <- holder })
		if err == nil {
			err = n.Hold(ctx)
		}
		n.ended <- err
	}()
	synctest.Wait()
	return n
}

func withPair(t *testing.T, test func(t *testing.T, a, b *node)) {
	synctest.Test(t, func(t *testing.T) {
		c := &cluster{}
		a := c.start(t, "a")
		require.Equal(t, Held, a.Standing(), "a free lease is taken at once")
		b := c.start(t, "b")
		require.Equal(t, "a", <-b.standby)
		time.Sleep(time.Minute)
		require.Equal(t, []Standing{Held, Uncertain}, []Standing{a.Standing(), b.Standing()})
		test(t, a, b)
	})
}

// during checks a condition all through a stretch of time.
func during(duration time.Duration, check func()) {
	for end := time.Now().Add(duration); time.Now().Before(end); time.Sleep(10 * time.Millisecond) {
		synctest.Wait()
		check()
	}
}

func TestAStandbyTakesOverFromADeadHolder(t *testing.T) {
	withPair(t, func(t *testing.T, a, b *node) {
		a.kill()
		during(2300*time.Millisecond, func() { require.False(t, a.Standing() == Held && b.Standing() == Held) })
		assert.Equal(t, Held, b.Standing())
	})
}

func TestAReleasedLeaseIsTakenAtOnce(t *testing.T) {
	withPair(t, func(t *testing.T, a, b *node) {
		a.kill()
		require.NoError(t, <-a.ended)
		a.Release()
		time.Sleep(2 * watchEvery)
		assert.Equal(t, []Standing{Uncertain, Held}, []Standing{a.Standing(), b.Standing()})
	})
}

func TestAPausedHolderWakesUpInDoubt(t *testing.T) {
	withPair(t, func(t *testing.T, a, b *node) {
		// Its connection has been dropped meanwhile, which must not look like an outage.
		a.set(func() { a.pausedUntil, a.cut = time.Now().Add(10*time.Second), true })
		time.Sleep(3 * time.Second)
		during(10*time.Second, func() { require.Equal(t, []Standing{Uncertain, Held}, []Standing{a.Standing(), b.Standing()}) })
		a.set(func() { a.cut = false })
		assert.ErrorIs(t, <-a.ended, ErrLost)
		assert.Equal(t, Uncertain, a.Standing())
	})
}

func TestTheHolderRidesOutAnOutageOfTheCluster(t *testing.T) {
	for name, wiped := range map[string]bool{"kept": false, "wiped": true} {
		t.Run(name, func(t *testing.T) {
			withPair(t, func(t *testing.T, a, b *node) {
				a.set(func() { a.cut, b.cut, a.redial = true, true, 2*time.Second })
				during(time.Minute, func() { require.NotEqual(t, Uncertain, a.Standing()) })
				require.Equal(t, Isolated, a.Standing())
				b.set(func() {
					b.cut = false
					if wiped {
						b.Entry = Entry{}
					}
				})
				a.set(func() { a.redial = 0 })
				time.Sleep(3 * time.Second)
				a.set(func() { a.cut = false })
				time.Sleep(time.Minute)
				assert.Equal(t, []Standing{Held, Uncertain}, []Standing{a.Standing(), b.Standing()})
			})
		})
	}
}

func TestTheHolderRidesOutAClusterThatCanOnlyBeRead(t *testing.T) {
	withPair(t, func(t *testing.T, a, b *node) {
		a.set(func() { a.readOnly, b.readOnly = true, true })
		during(8*time.Second, func() { require.NotEqual(t, Uncertain, a.Standing()) })
		a.set(func() { a.readOnly, b.readOnly = false, false })
		time.Sleep(time.Minute)
		assert.Equal(t, []Standing{Held, Uncertain}, []Standing{a.Standing(), b.Standing()})
	})
}

func TestAHolderStaysOfflineUntilItHasLookedForASuccessor(t *testing.T) {
	withPair(t, func(t *testing.T, a, b *node) {
		a.set(func() { a.cut = true })
		time.Sleep(5 * time.Second)
		require.Equal(t, []Standing{Isolated, Held}, []Standing{a.Standing(), b.Standing()})
		a.set(func() { a.cut = false })
		during(time.Second, func() { require.True(t, a.Offline()) })
		assert.ErrorIs(t, <-a.ended, ErrLost)
	})
}

func TestAHolderIsOnlineWhileTheClusterElectsALeader(t *testing.T) {
	withPair(t, func(t *testing.T, a, b *node) {
		a.set(func() { a.cut, a.leaderless, b.leaderless = true, true, true })
		time.Sleep(5 * time.Second)
		require.True(t, a.Offline())
		a.set(func() { a.cut = false })
		time.Sleep(time.Second)
		assert.False(t, a.Offline())
		assert.Equal(t, Isolated, a.Standing())
	})
}

func TestAStandbyKnowsThatItWasPaused(t *testing.T) {
	withPair(t, func(t *testing.T, _, b *node) {
		require.False(t, b.JustWoke())
		b.set(func() { b.pausedUntil = time.Now().Add(5 * time.Second) })
		time.Sleep(5 * time.Second)
		during(backlogTime, func() { require.True(t, b.JustWoke()) })
		assert.False(t, b.JustWoke())
	})
}

func TestALostAnswerDoesNotCostTheLease(t *testing.T) {
	withPair(t, func(t *testing.T, a, _ *node) {
		a.set(func() { a.loseAnswer = true })
		during(10*time.Second, func() { require.Equal(t, Held, a.Standing()) })
	})
}

func TestADeadHolderIsNeverAnnounced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := &cluster{Entry: Entry{"dead", 7}}
		n := c.start(t, "restarted")
		time.Sleep(staleAfter + 2*watchEvery)
		assert.Equal(t, Held, n.Standing())
		assert.Empty(t, n.standby)
	})
}
