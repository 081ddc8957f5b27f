package lmradapter

import (
	"context"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/wake"
)

const (
	probeEvery = 5 * time.Second

	toldUp     = "up"
	toldHello  = "hello"
	toldNobody = "down: nothing listens on lmr.county.down"
	toldSilent = "down: no reply on lmr.county.down"
)

// fakeSystem is the other end of a presence in fake time: who subscribes, and what the gateway is told.
type fakeSystem struct {
	*presence

	fieldsMu   sync.Mutex
	subscribed []string
	hung, busy bool
	pings      int
	told       []string
}

func withPresence(t *testing.T, probeInterval time.Duration, listed bool, subscribed []string, test func(*testing.T, *fakeSystem)) {
	synctest.Test(t, func(t *testing.T) {
		f := &fakeSystem{subscribed: subscribed}
		tell := func(news string) { f.change(func() { f.told = append(f.told, news) }) }
		f.presence = &presence{system: "county", probeInterval: probeInterval, pingNow: wake.New(), gateway: Gateway{
			Receive: func(up Up, reply func(Reply)) {
				tell(string(up.Type))
				answer := Reply{Status: Accepted}
				f.change(func() {
					if f.busy {
						answer = Reply{Status: Rejected, Reason: alert.Overloaded}
					}
				})
				reply(answer)
			},
			LinkChanged: func(link Link) {
				if link.Up {
					tell(toldUp)
				} else {
					tell("down: " + link.Detail)
				}
			},
		}}
		if listed {
			f.subscribers = func(string) (ids []string) {
				f.change(func() { ids = slices.Clone(f.subscribed) })
				return ids
			}
		}
		ping := func(ctx context.Context) {
			f.change(func() { f.pings++ })
			f.request(ctx)
		}
		go f.run(t.Context(), ping, func(work func()) { work() })
		synctest.Wait()
		test(t, f)
	})
}

func (f *fakeSystem) change(work func()) {
	f.fieldsMu.Lock()
	defer f.fieldsMu.Unlock()
	work()
}

func (f *fakeSystem) subscribe(ids ...string) { f.change(func() { f.subscribed = ids }) }
func (f *fakeSystem) hang(hung bool)          { f.change(func() { f.hung = hung }) }

func (f *fakeSystem) request(ctx context.Context) {
	var absent, hung bool
	f.change(func() { absent, hung = len(f.subscribed) == 0, f.hung })
	sentAt := time.Now()
	switch {
	case absent:
		f.requestEnded(sentAt, nats.ErrNoResponders)
	case hung:
		<-ctx.Done()
		f.requestEnded(sentAt, ctx.Err())
	default:
		f.requestEnded(sentAt, nil)
	}
}

// after lets fake time pass, and returns what the gateway has been told since the last call.
func (f *fakeSystem) after(d time.Duration) (told []string) {
	time.Sleep(d)
	synctest.Wait()
	f.change(func() { told, f.told = f.told, nil })
	return told
}

func (f *fakeSystem) pingCount() (count int) {
	f.change(func() { count = f.pings })
	return count
}

func TestOnlyAnIdleSystemIsPinged(t *testing.T) {
	withPresence(t, probeEvery, true, []string{"a"}, func(t *testing.T, f *fakeSystem) {
		assert.Equal(t, []string{toldUp}, f.after(0), "an adapter that was there all along is never down")
		assert.Equal(t, 1, f.pingCount())
		assert.Empty(t, f.after(2*probeEvery))
		assert.Equal(t, 3, f.pingCount())
		for range 10 {
			assert.Empty(t, f.after(probeEvery-time.Second))
			f.request(t.Context())
		}
		assert.Equal(t, 3, f.pingCount())
		assert.Empty(t, f.after(probeEvery))
		assert.Equal(t, 4, f.pingCount())
	})
}

func TestEachReturnIsToldOnce(t *testing.T) {
	withPresence(t, probeEvery, true, nil, func(t *testing.T, f *fakeSystem) {
		assert.Equal(t, []string{toldNobody}, f.after(time.Minute))
		f.subscribe("a")
		assert.Equal(t, []string{toldUp}, f.after(subscribersInterval), "it is pinged at once")
		f.subscribe("b")
		assert.Equal(t, []string{toldHello}, f.after(subscribersInterval), "it was replaced between two polls")
		f.subscribe("c", "b")
		assert.Equal(t, []string{toldHello}, f.after(subscribersInterval), "a second one has joined")
		f.subscribe("b")
		assert.Empty(t, f.after(time.Minute))

		f.subscribe()
		f.request(t.Context())
		f.subscribe("d")
		f.request(t.Context())
		assert.Equal(t, []string{toldNobody, toldUp}, f.after(time.Minute), "requests saw it go and come before a poll did")

		f.subscribe("e")
		f.helloReceived()
		assert.Empty(t, f.after(time.Minute), "it has said hello for itself")

		f.subscribe()
		assert.Equal(t, []string{toldNobody}, f.after(subscribersInterval))
		f.subscribe("f")
		f.request(t.Context())
		f.subscribe("g")
		assert.Equal(t, []string{toldUp, toldHello}, f.after(time.Minute), "two returns between two polls")
	})
}

func TestAHelloIsRepeatedUntilTheGatewayTakesIt(t *testing.T) {
	withPresence(t, probeEvery, true, []string{"a"}, func(t *testing.T, f *fakeSystem) {
		f.change(func() { f.busy, f.subscribed = true, []string{"b"} })
		assert.Equal(t, []string{toldUp, toldHello, toldHello}, f.after(2*subscribersInterval))
		f.change(func() { f.busy = false })
		assert.Equal(t, []string{toldHello}, f.after(time.Minute))
	})
}

func TestPingsBeginEvenIfAReplyCameBeforeTheFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := &presence{probeInterval: probeEvery, pingNow: wake.New(), gateway: Gateway{LinkChanged: func(Link) {}}}
		start, pingedAt := time.Now(), make(chan time.Time, 1)
		p.requestEnded(start, nil)
		go p.run(t.Context(), func(context.Context) { pingedAt <- time.Now() }, func(work func()) { work() })
		assert.Equal(t, probeEvery, next(t, pingedAt).Sub(start))
	})
}

func TestAHungAdapterIsDownUntilItAnswers(t *testing.T) {
	for _, listed := range []bool{true, false} {
		withPresence(t, probeEvery, listed, []string{"a"}, func(t *testing.T, f *fakeSystem) {
			f.hang(true)
			assert.Equal(t, []string{toldUp}, f.after(probeEvery+pingTimeout), "one lost ping is not enough")
			assert.Equal(t, []string{toldSilent}, f.after(pingTimeout))
			assert.Empty(t, f.after(time.Minute))
			f.hang(false)
			assert.Equal(t, []string{toldUp}, f.after(probeEvery))
		})
	}
}

func TestSlowRequestsDoNotFlapALinkThatAnswersOthers(t *testing.T) {
	withPresence(t, probeEvery, true, []string{"a"}, func(t *testing.T, f *fakeSystem) {
		assert.Equal(t, []string{toldUp}, f.after(time.Millisecond))
		for range 10 {
			sentAt := time.Now()
			assert.Empty(t, f.after(pingTimeout))
			f.requestEnded(sentAt, context.DeadlineExceeded)
			f.requestEnded(sentAt, context.DeadlineExceeded)
			f.requestEnded(time.Now(), context.Canceled)
			assert.Empty(t, f.after(time.Millisecond))
		}
	})
}

func TestALateFailureFromAnOutageThatIsOverChangesNothing(t *testing.T) {
	withPresence(t, probeEvery, true, nil, func(t *testing.T, f *fakeSystem) {
		sentAt := time.Now()
		f.subscribe("a")
		assert.Equal(t, []string{toldNobody, toldUp}, f.after(time.Second))
		f.requestEnded(sentAt, nats.ErrNoResponders)
		assert.Empty(t, f.after(time.Minute))
	})
}

func TestWithoutPingsASubscriberIsEvidence(t *testing.T) {
	withPresence(t, 0, true, []string{"a"}, func(t *testing.T, f *fakeSystem) {
		assert.Equal(t, []string{toldUp}, f.after(time.Minute))
		f.subscribe()
		assert.Equal(t, []string{toldNobody}, f.after(subscribersInterval))
		f.subscribe("b")
		assert.Equal(t, []string{toldUp}, f.after(subscribersInterval))

		for range 2 {
			sentAt := time.Now()
			assert.Empty(t, f.after(pingTimeout))
			f.requestEnded(sentAt, context.DeadlineExceeded)
		}
		assert.Equal(t, []string{toldSilent}, f.after(time.Minute), "but not against requests that go unanswered")
		assert.Zero(t, f.pingCount())
	})
}
