package sides

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/engine"
	"github.com/lmr-iwf/iwf/internal/engine/enginetest"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
)

// fakeAdapter accepts whatever it is sent.
type fakeAdapter struct {
	declared       lmradapter.Declaration
	startError     error
	gateway        lmradapter.Gateway
	starts, closes int
	received       enginetest.List[lmradapter.Down]
}

func (a *fakeAdapter) Declare() lmradapter.Declaration { return a.declared }
func (a *fakeAdapter) SetSystems([]string) error       { return nil }

func (a *fakeAdapter) Start(gateway lmradapter.Gateway) error {
	a.gateway = gateway
	a.starts++
	return a.startError
}

func (a *fakeAdapter) Send(_ context.Context, m lmradapter.Down) (lmradapter.Reply, error) {
	a.received.Add(m)
	return lmradapter.Reply{Status: lmradapter.Accepted}, nil
}

func (a *fakeAdapter) Close() error {
	a.closes++
	return nil
}

func (a *fakeAdapter) countAlerts() (count int) {
	for _, m := range a.received.All() {
		if m.Type == lmradapter.TypeAlert {
			count++
		}
	}
	return count
}

// ask returns the gateway's reply to a message.
func (a *fakeAdapter) ask(m lmradapter.Up) lmradapter.Reply {
	replies := make(chan lmradapter.Reply, 1)
	a.gateway.Receive(m, func(reply lmradapter.Reply) { replies <- reply })
	return <-replies
}

type noMonitor struct{}

func (noMonitor) LinkChanged(LinkReport)                                                  {}
func (noMonitor) OwnAffiliationChanged(mcside.Membership, mcside.MembershipState, string) {}

// startLMR runs an engine whose LMR side is real, with an adapter for the one system.
func startLMR(t *testing.T, adapter *fakeAdapter) *engine.Engine {
	e := engine.New(engine.Config{
		Settings: enginetest.Settings(), Table: enginetest.Table, Store: &enginetest.Store{Journal: &enginetest.Journal{}},
		Lease: enginetest.HeldLease{}, Recorder: &enginetest.Recorder{},
	})
	require.NoError(t, e.Restore(t.Context()))
	env := Environment{Engine: e, Table: enginetest.Table, Monitor: noMonitor{}}
	lmr := NewLMR(env, Adapters{enginetest.System: adapter}, func([]string) DefaultAdapter { return &fakeAdapter{} })
	require.NoError(t, lmr.Open())
	others := &enginetest.Sides{Respond: func(ctx context.Context, request *core.Request) core.Outcome {
		if request.Party.Side == alert.LMR {
			return lmr.send(ctx, request)
		}
		return core.Outcome{}
	}}
	go func() { assert.NoError(t, e.Run(t.Context(), others, nil)) }()
	return e
}

var press = lmradapter.Up{Type: lmradapter.TypeAlert, Unit: "1001", Talkgroup: enginetest.Talkgroup}

func TestReceiveRepliesOnceAndNeverOnTheCallersGoroutine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		adapter := &fakeAdapter{}
		e := startLMR(t, adapter)
		var mu sync.Mutex
		replies := map[alert.Reason]int{}
		// The lock is held across the call, so a reply on this goroutine would never return.
		receive := func(m lmradapter.Up) {
			mu.Lock()
			defer mu.Unlock()
			adapter.gateway.Receive(m, func(reply lmradapter.Reply) {
				mu.Lock()
				defer mu.Unlock()
				replies[reply.Reason]++
			})
		}
		receive(lmradapter.Up{Type: "dance"})
		receive(lmradapter.Up{Type: lmradapter.TypeCall, Unit: "1001", Talkgroup: enginetest.Talkgroup})
		receive(lmradapter.Up{Type: lmradapter.TypeAlert, System: "city", Unit: "1001"})
		synctest.Wait()

		const limit, beyond, whileStopping = 20_000, 3, 1
		resumed := make(chan struct{})
		e.Tell(engine.Internal, core.Inspect(func(*core.Core) { <-resumed }))
		for range limit + beyond {
			receive(press)
		}
		close(resumed)
		time.Sleep(time.Second)
		e.RefuseUnanswered()
		receive(press)
		synctest.Wait()
		assert.Equal(t, map[alert.Reason]int{"": limit, alert.Malformed: 2, alert.UnknownSystem: 1, alert.Overloaded: beyond + whileStopping}, replies)
	})
}

func TestAnAdaptersTextIsMadePrintableAndBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		adapter := &fakeAdapter{}
		e := startLMR(t, adapter)
		m := press
		m.Cause = "man\r\ndown" + strings.Repeat("!", 1000)
		reply := adapter.ask(m)
		require.Equal(t, lmradapter.Accepted, reply.Status)
		var cause string
		require.NoError(t, e.Inspect(t.Context(), func(c *core.Core) { cause = c.Snapshot(reply.AlertID).Cause }))
		assert.Regexp(t, `^man *down!+`, cause)
		assert.LessOrEqual(t, len([]rune(cause)), maxCause)
	})
}

func TestAnAlertForAnotherAdaptersSystemIsTurnedAway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		adapter := &fakeAdapter{}
		e := startLMR(t, adapter)
		m := press
		m.System = "city"
		assert.Equal(t, alert.UnknownSystem, adapter.ask(m).Reason)
		var counts core.Counts
		require.NoError(t, e.Inspect(t.Context(), func(c *core.Core) { counts = c.Summary().Counts }))
		assert.Equal(t, core.Counts{TurnedAway: 1}, counts)
	})
}

func TestALinkThatReturnsIsToldAgainUnlessItsAdapterSaysHello(t *testing.T) {
	for saysHello, alerts := range map[bool]int{false: 2, true: 1} {
		synctest.Test(t, func(t *testing.T) {
			adapter := &fakeAdapter{declared: lmradapter.Declaration{SaysHello: saysHello}}
			e := startLMR(t, adapter)
			e.Ask(core.MCLink, core.KindAlert, func(core.Answer) {}, func(to core.Replier) core.Event {
				return core.UserAlert{Side: alert.MC, Service: alert.MCPTT, Group: enginetest.Group, User: "sip:medic@mc", Reply: to}
			})
			for _, up := range []bool{true, false, true} {
				time.Sleep(time.Minute)
				adapter.gateway.LinkChanged(lmradapter.Link{Up: up})
			}
			time.Sleep(time.Minute)
			assert.Equal(t, alerts, adapter.countAlerts(), "SaysHello: %t", saysHello)
		})
	}
}

func TestEachAdapterIsStartedAndClosedOnce(t *testing.T) {
	byDefault, shared, broken := &fakeAdapter{}, &fakeAdapter{}, &fakeAdapter{startError: errors.New("no such port")}
	lmr := NewLMR(Environment{Table: enginetest.Table}, Adapters{"a": shared, "b": shared, "c": broken}, func([]string) DefaultAdapter { return byDefault })
	require.ErrorContains(t, lmr.Open(), "no such port")
	require.NoError(t, lmr.Close())
	assert.Equal(t, []int{1, 1, 1}, []int{byDefault.starts, shared.starts, broken.starts})
	assert.Equal(t, []int{1, 1, 0}, []int{byDefault.closes, shared.closes, broken.closes})
}

func TestOnASharedServerOnlyOurOwnSystemsAreAnswered(t *testing.T) {
	inner, offline := &fakeAdapter{}, false
	shared := SharedNATS{DefaultAdapter: inner, Table: enginetest.Table, Offline: func() bool { return offline }, Later: func(call func()) { call() }}
	var passed []lmradapter.Type
	require.NoError(t, shared.Start(lmradapter.Gateway{
		Receive: func(m lmradapter.Up, _ func(lmradapter.Reply)) { passed = append(passed, m.Type) },
		Refused: func(string, *alert.Refusal) {},
	}))
	noReply := func(reply lmradapter.Reply) { assert.Fail(t, "it was answered", reply) }
	inner.gateway.Receive(lmradapter.Up{System: "city", Type: lmradapter.TypeAlert}, noReply)
	inner.gateway.Receive(lmradapter.Up{System: "city", Type: lmradapter.TypeCancel}, noReply)
	inner.gateway.Receive(lmradapter.Up{System: enginetest.System, Type: lmradapter.TypeHello}, noReply)
	assert.Equal(t, []lmradapter.Type{lmradapter.TypeCancel, lmradapter.TypeHello}, passed)

	offline = true
	assert.Equal(t, alert.Overloaded, inner.ask(lmradapter.Up{System: enginetest.System, Type: lmradapter.TypeAlert}).Reason)
}

func TestTheMCSystemReturnsWhenTheServerInUseDoes(t *testing.T) {
	up, down, returned := core.LinkUp{Party: core.MCLink}, core.LinkDown{Party: core.MCLink}, core.Returned{Party: core.MCLink}
	states := newServerStates(config.MC{Servers: []string{"main", "spare"}})
	for i, step := range []struct {
		peer string
		up   bool
		want []core.Event
	}{
		{"main", true, []core.Event{up}},
		{"spare", false, nil},
		{"spare", true, []core.Event{up}},
		{"main", false, nil},
		{"spare", false, []core.Event{down}},
		{"registration", true, nil},
		{"spare", true, []core.Event{returned, up}},
		{"main", true, []core.Event{returned, up}},
	} {
		assert.Equal(t, step.want, states.report(step.peer, step.up), "step %d", i)
	}
}
