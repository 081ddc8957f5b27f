package cluster

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/engine"
	"github.com/lmr-iwf/iwf/internal/engine/enginetest"
	"github.com/lmr-iwf/iwf/mcside"
)

const (
	medic, chief alert.ID = "sip:medic@mc", "sip:chief@mc"

	medicsAlert, medicsCancel = "alert sip:medic@mc", "cancel sip:medic@mc"
)

func requireAccepted(t *testing.T, responses <-chan mcside.Response) {
	t.Helper()
	response := <-responses
	require.True(t, response.OK(), "%s", response)
}

func TestAStandbyForwardsInOrder(t *testing.T) {
	withSite(t, func(t *testing.T, s *site) {
		a, b := s.start("a"), s.start("b")
		assert.Equal(t, "a", b.node.Load().ActiveNode())
		var responses []<-chan mcside.Response
		var sent []mcside.Kind
		for i := range 50 {
			for _, kind := range []mcside.Kind{mcside.Alert, mcside.Cancel} {
				responses, sent = append(responses, b.receive(kind, alert.ID(fmt.Sprintf("sip:%d@mc", i)))), append(sent, kind)
			}
		}
		for _, response := range responses {
			requireAccepted(t, response)
		}
		assert.Equal(t, sent, a.handled.All())
		assert.Empty(t, b.handled.All())
	})
}

func TestABatchThatComesTwiceIsHandledOnce(t *testing.T) {
	withSite(t, func(t *testing.T, s *site) {
		a, b := s.start("a"), s.start("b")
		// The standby hears neither that the batch is queued nor its response, so it sends it again.
		b.deaf.Store(true)
		resumed := make(chan struct{})
		a.node.Load().Engine().Tell(engine.Internal, core.Inspect(func(*core.Core) { <-resumed }))
		responses := b.receive(mcside.Alert, medic)
		time.Sleep(3 * batchTimeout)
		close(resumed)
		requireAccepted(t, responses)
		assert.Equal(t, []mcside.Kind{mcside.Alert}, a.handled.All())
	})
}

func TestAStandbyTakesOverTheOpenAlertsAndItsOwnWaitingRequests(t *testing.T) {
	withSite(t, func(t *testing.T, s *site) {
		a, b := s.start("a"), s.start("b")
		requireAccepted(t, a.receive(mcside.Alert, medic))
		require.Equal(t, []string{medicsAlert}, s.heard())

		a.cut.Store(true)
		responses := b.receive(mcside.Cancel, medic)
		took := s.await("the takeover", b.active.Load)
		assert.InDelta(t, 2*time.Second, took, float64(500*time.Millisecond))
		requireAccepted(t, responses)
		assert.Equal(t, []string{medicsAlert, medicsCancel}, s.heard(), "a takeover alarms nobody again")
	})
}

func TestASuccessorSendsWhatWasAcknowledgedButNotDelivered(t *testing.T) {
	withSite(t, func(t *testing.T, s *site) {
		unreachable := &enginetest.Sides{Respond: func(context.Context, *core.Request) core.Outcome {
			return core.Outcome{Failure: alert.Refuse(alert.Unreachable, "no route")}
		}}
		a := &process{Sides: unreachable, site: s}
		a.run("a", a)
		b := s.start("b")
		requireAccepted(t, a.receive(mcside.Alert, medic))
		a.cut.Store(true)
		s.await("the takeover", b.active.Load)
		assert.Equal(t, []string{medicsAlert}, s.heard())
	})
}

func TestAnOrderlyStopHandsOverAtOnce(t *testing.T) {
	withSite(t, func(t *testing.T, s *site) {
		a, b := s.start("a"), s.start("b")
		a.stop()
		synctest.Wait()
		responses := b.receive(mcside.Alert, medic)
		assert.Less(t, s.await("the takeover", b.active.Load), 500*time.Millisecond)
		requireAccepted(t, responses)
		assert.Equal(t, []string{medicsAlert}, s.heard())
	})
}

func TestACutOffNodeRelaysAndHandsOverWhenItReturns(t *testing.T) {
	withSite(t, func(t *testing.T, s *site) {
		a, b := s.start("a"), s.start("b")
		a.cut.Store(true)
		s.await("the takeover", b.active.Load)
		requireAccepted(t, a.receive(mcside.Alert, medic))
		require.Equal(t, []string{medicsAlert}, s.heard())

		a.cut.Store(false)
		s.await("a's return as a standby", func() bool { return a.node.Load().ActiveNode() == "b" })
		time.Sleep(time.Second)
		requireAccepted(t, b.receive(mcside.Cancel, medic))
		heard := s.heard()
		assert.Equal(t, medicsCancel, heard[len(heard)-1], "b has learnt of an alert that was never stored")
		assert.False(t, a.active.Load())
	})
}

func TestAnAlertThatACutOffNodeRevivedIsCancelledAgain(t *testing.T) {
	withSite(t, func(t *testing.T, s *site) {
		var reachable atomic.Bool
		var order enginetest.List[string]
		s.radios.Respond = func(_ context.Context, request *core.Request) core.Outcome {
			if request.Party.Side == alert.LMR {
				order.Add(string(request.Kind))
			}
			return core.Outcome{}
		}
		a := &process{site: s, Sides: &enginetest.Sides{Respond: func(ctx context.Context, request *core.Request) core.Outcome {
			if !reachable.Load() {
				return core.Outcome{Failure: alert.Refuse(alert.Unreachable, "no route")}
			}
			return s.radios.Send(ctx, request)
		}}}
		a.run("a", a)
		b := s.start("b")
		requireAccepted(t, a.receive(mcside.Alert, medic))
		a.cut.Store(true)
		s.await("the takeover", b.active.Load)
		time.Sleep(time.Second)
		requireAccepted(t, b.receive(mcside.Cancel, medic))
		time.Sleep(time.Second)

		reachable.Store(true)
		s.await("a's late alert", func() bool { return slices.Equal(order.All(), []string{"alert", "cancel", "alert"}) })
		a.cut.Store(false)
		time.Sleep(10 * time.Second)
		assert.Equal(t, []string{"alert", "cancel", "alert", "cancel"}, order.All())
	})
}

func TestAStandbyThatCannotReachNATSSendsTheServerElsewhere(t *testing.T) {
	withSite(t, func(t *testing.T, s *site) {
		s.start("a")
		b := s.start("b")
		b.cut.Store(true)
		response := <-b.receive(mcside.Alert, medic)
		assert.Equal(t, 503, response.Status)
		assert.Contains(t, response.Warning, "cannot reach NATS")
		assert.Len(t, b.recorder.Refusals(), 1)
	})
}

func TestARequestThatNoActiveNodeAnswersIsRefusedInTime(t *testing.T) {
	withSite(t, func(t *testing.T, s *site) {
		a, b := s.start("a"), s.start("b")
		resumed := make(chan struct{})
		defer close(resumed)
		a.node.Load().Engine().Tell(engine.Internal, core.Inspect(func(*core.Core) { <-resumed }))
		began := time.Now()
		response := <-b.receive(mcside.Alert, medic)
		assert.Equal(t, 503, response.Status)
		assert.InDelta(t, redundantPolicy.ForwardTimeout, time.Since(began), float64(2*forwardRetry))
	})
}

func TestANodeThatIsFencedStartsAgainFromTheJournal(t *testing.T) {
	withSite(t, func(t *testing.T, s *site) {
		a := s.start("a")
		first := a.node.Load()
		s.fence()
		assert.Equal(t, 503, (<-a.receive(mcside.Alert, medic)).Status, "an alert that was not stored is not acknowledged")
		s.await("a new term", func() bool { return a.node.Load() != first && a.active.Load() })
		requireAccepted(t, a.receive(mcside.Alert, chief))
	})
}

func TestATakeoverShutsOutThePredecessorsWrites(t *testing.T) {
	withSite(t, func(t *testing.T, s *site) {
		a, b := s.start("a"), s.start("b")
		a.cut.Store(true)
		predecessor := s.openJournal()
		s.await("the takeover", b.active.Load)
		_, err := predecessor.Append(t.Context(), nil)
		assert.ErrorIs(t, err, enginetest.ErrFenced)
	})
}

func TestARequestThatADeposedNodeLeftUndecidedGoesToTheNext(t *testing.T) {
	withSite(t, func(t *testing.T, s *site) {
		s.start("a")
		b := s.start("b")
		s.fence()
		requireAccepted(t, b.receive(mcside.Alert, medic))
		assert.Contains(t, s.heard(), medicsAlert)
	})
}

func TestAnAlertWhoseResponseWasLostDoesNotUndoItsCancel(t *testing.T) {
	withSite(t, func(t *testing.T, s *site) {
		a, b := s.start("a"), s.start("b")
		a.mute.Store(true)
		lost := b.receive(mcside.Alert, medic)
		require.Equal(t, []string{medicsAlert}, s.heard())
		a.mute.Store(false)
		requireAccepted(t, b.receive(mcside.Cancel, medic))
		require.Equal(t, []string{medicsAlert, medicsCancel}, s.heard())

		a.cut.Store(true)
		assert.Equal(t, 503, (<-lost).Status)
		assert.True(t, b.active.Load())
		assert.Equal(t, []string{medicsAlert, medicsCancel}, s.heard())
	})
}

func TestOneNodeIsActiveAfterEachCut(t *testing.T) {
	withSite(t, func(t *testing.T, s *site) {
		nodes := []*process{s.start("a"), s.start("b"), s.start("c")}
		for round := range 6 {
			active := nodes[slices.IndexFunc(nodes, func(p *process) bool { return p.active.Load() })]
			active.cut.Store(true)
			time.Sleep(time.Duration(round) * time.Second)
			active.cut.Store(false)
			time.Sleep(5 * time.Second)

			user := alert.ID(fmt.Sprintf("sip:%d@mc", round))
			for _, p := range nodes {
				requireAccepted(t, p.receive(mcside.Alert, user))
			}
			aboutUser := slices.DeleteFunc(s.heard(), func(line string) bool { return !strings.HasSuffix(line, string(user)) })
			assert.Len(t, aboutUser, 1, "after a cut of %d s", round)
		}
	})
}

func TestALoneNodeKeepsItsAlertsOverARestart(t *testing.T) {
	withSite(t, func(t *testing.T, s *site) {
		before := &process{Sides: &s.radios, site: s}
		before.run("a", Lone{})
		requireAccepted(t, before.receive(mcside.Alert, medic))
		before.stop()
		<-before.stopped

		after := &process{Sides: &s.radios, site: s}
		after.run("a", Lone{})
		requireAccepted(t, after.receive(mcside.Cancel, medic))
		assert.Equal(t, []string{medicsAlert, medicsCancel}, s.heard())
	})
}
