package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/engine/enginetest"
)

// rig is an engine on fake time, and all that is around it.
type rig struct {
	*Engine
	store    enginetest.Store
	sides    enginetest.Sides
	recorder enginetest.Recorder
	// paused makes the lease uncertain.
	paused atomic.Bool
	drain  chan struct{}
	ended  chan error
}

func (r *rig) Standing() (maySend, isolated bool) { return !r.paused.Load(), false }

// withRig runs a test on an engine that has been started, after the functions in prepare.
func withRig(t *testing.T, test func(*testing.T, *rig), prepare ...func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{store: enginetest.Store{Journal: &enginetest.Journal{}}, drain: make(chan struct{}), ended: make(chan error, 1)}
		r.Engine = New(Config{
			Settings: enginetest.Settings(), Table: enginetest.Table, Store: &r.store, Lease: r, Recorder: &r.recorder, Drain: Drain{Limit: 3 * time.Second},
		})
		for _, change := range prepare {
			change(r)
		}
		require.NoError(t, r.Restore(t.Context()))
		go func() {
			r.ended <- r.Run(t.Context(), &r.sides, r.drain)
			r.RefuseUnanswered()
		}()
		synctest.Wait()
		test(t, r)
	})
}

// ask returns a channel with room for a second answer, which would be a fault.
func (r *rig) ask(event func(core.Replier) core.Event) <-chan core.Answer {
	answers := make(chan core.Answer, 2)
	r.Ask(core.LMRLink(enginetest.System), core.KindAlert, func(answer core.Answer) { answers <- answer }, event)
	return answers
}

func (r *rig) radioAlerts(unit string) <-chan core.Answer {
	return r.ask(func(to core.Replier) core.Event {
		return core.RadioAlert{System: enginetest.System, Unit: unit, Talkgroup: enginetest.Talkgroup, Reply: to}
	})
}

// hitBug sends a request that does something to the core, and then panics.
func (r *rig) hitBug(harm func(*core.Core)) <-chan core.Answer {
	return r.ask(func(core.Replier) core.Event {
		return core.Inspect(func(c *core.Core) {
			harm(c)
			panic("a bug")
		})
	})
}

// holdCore keeps the engine from taking events until resume is called.
func (r *rig) holdCore() (resume func()) {
	resumed := make(chan struct{})
	r.Tell(Internal, core.Inspect(func(*core.Core) { <-resumed }))
	synctest.Wait()
	return func() { close(resumed) }
}

func TestAnAlertIsStoredBeforeItIsAcknowledgedOrSent(t *testing.T) {
	var slow atomic.Bool
	slowDisk := func(r *rig) {
		r.store.Fault = func() error {
			if slow.Load() {
				time.Sleep(50 * time.Millisecond)
			}
			return nil
		}
	}
	withRig(t, func(t *testing.T, r *rig) {
		slow.Store(true)
		answers := r.radioAlerts("1001")
		synctest.Wait()
		assert.Empty(t, answers)
		assert.Empty(t, r.sides.Requests.All())

		require.Nil(t, (<-answers).Refusal)
		slow.Store(false)
		time.Sleep(time.Second)
		assert.Equal(t, []string{"alert sip:1001@lmr"}, r.sides.SentTo(alert.MC))
	}, slowDisk)
}

func TestAFailingStoreDoesNotStopAlerts(t *testing.T) {
	var full atomic.Bool
	fillingDisk := func(r *rig) {
		r.store.Fault = func() error {
			if full.Load() {
				return errors.New("the disk is full")
			}
			return nil
		}
	}
	withRig(t, func(t *testing.T, r *rig) {
		full.Store(true)
		require.Nil(t, (<-r.radioAlerts("1001")).Refusal)
		synctest.Wait()
		assert.Equal(t, []string{"alert sip:1001@lmr"}, r.sides.SentTo(alert.MC))
		assert.ErrorContains(t, r.StoreTrouble(), "the disk is full")

		full.Store(false)
		time.Sleep(time.Minute)
		assert.Nil(t, r.StoreTrouble())
	}, fillingDisk)
}

func TestAnotherNodesWriteEndsTheEngine(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		successor := enginetest.Store{Journal: r.store.Journal}
		_, _, err := successor.Load(t.Context())
		require.NoError(t, err)
		_, err = successor.Append(t.Context(), nil)
		require.NoError(t, err)

		answers := r.radioAlerts("1001")
		require.ErrorIs(t, <-r.ended, enginetest.ErrFenced)
		assert.Equal(t, ErrStopping, (<-answers).Refusal)
		assert.Empty(t, r.sides.Requests.All())
	})
}

func TestNothingIsAnsweredOrSentWhileTheLeaseIsUncertain(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.paused.Store(true)
		answers := r.radioAlerts("1001")
		time.Sleep(10 * time.Second)
		assert.Empty(t, answers)
		assert.Empty(t, r.sides.Requests.All())

		r.paused.Store(false)
		assert.Nil(t, (<-answers).Refusal)
	})
}

func TestADrainFinishesTheWorkUnderWayAndRefusesMore(t *testing.T) {
	for serverTakes, drainTakes := range map[time.Duration]time.Duration{time.Second: time.Second, time.Hour: 3 * time.Second} {
		slowServer := func(r *rig) {
			r.sides.Respond = func(ctx context.Context, request *core.Request) core.Outcome {
				if request.Party.Side == alert.MC {
					select {
					case <-time.After(serverTakes):
					case <-ctx.Done():
					}
				}
				return core.Outcome{}
			}
		}
		withRig(t, func(t *testing.T, r *rig) {
			require.Nil(t, (<-r.radioAlerts("1001")).Refusal)
			began := time.Now()
			close(r.drain)
			synctest.Wait()
			assert.Equal(t, ErrStopping, (<-r.radioAlerts("1002")).Refusal)
			require.NoError(t, <-r.ended)
			assert.InDelta(t, drainTakes, time.Since(began), float64(leaseCheck))
		}, slowServer)
	}
}

func TestAPanicInASideCostsOneAttempt(t *testing.T) {
	buggySide := func(r *rig) {
		r.sides.Respond = func(_ context.Context, request *core.Request) core.Outcome {
			if request.Kind == core.KindAlert && request.Attempt == 1 {
				panic("a bug")
			}
			return core.Outcome{}
		}
	}
	withRig(t, func(t *testing.T, r *rig) {
		r.radioAlerts("1001")
		time.Sleep(3 * time.Second)
		assert.Equal(t, []string{"alert sip:1001@lmr", "alert sip:1001@lmr"}, r.sides.SentTo(alert.MC))
	}, buggySide)
}

func TestAPanicInTheCoreCostsOneRequest(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		stored := <-r.radioAlerts("1001")
		require.Nil(t, stored.Refusal)

		resume := r.holdCore()
		before := r.radioAlerts("2001")
		bug := r.hitBug(func(c *core.Core) { *c = core.Core{} })
		after := r.radioAlerts("2002")
		resume()
		assert.Regexp(t, "^overloaded: internal error at engine_test.go.*a bug", (<-bug).Refusal.Error())
		require.Nil(t, (<-before).Refusal, "it was taken, but not yet stored")
		require.Nil(t, (<-after).Refusal)
		assert.Equal(t, stored, <-r.radioAlerts("1001"), "the stored alert is still known")

		synctest.Wait()
		assert.Subset(t, r.sides.SentTo(alert.MC), []string{"alert sip:2001@lmr", "alert sip:2002@lmr"}, "the new core sends")
		assert.Empty(t, bug, "it was answered twice")
	})
}

func TestARepeatedPanicDoesNotRebuildTheCoreEachTime(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		cores := map[*core.Core]bool{}
		for unit := range 20 {
			require.NotNil(t, (<-r.hitBug(func(c *core.Core) { cores[c] = true })).Refusal)
			require.Nil(t, (<-r.radioAlerts(fmt.Sprint(2000 + unit))).Refusal)
		}
		assert.Len(t, cores, 2)
	})
}

func TestAFullLinkStillTakesCancelsAndHoldsUpNoOther(t *testing.T) {
	in := newInbox()
	admit := func(link core.Party, kind core.Kind) *alert.Refusal {
		return in.admit(&pendingRequest{link: link, kind: kind})
	}
	for _, kind := range []core.Kind{core.KindAlert, core.KindCancel} {
		for range maxUnanswered {
			require.Nil(t, admit(core.OffnetLink, kind))
		}
		assert.Contains(t, admit(core.OffnetLink, kind).Detail, "unanswered requests from offnet")
	}
	assert.Nil(t, admit(core.MCLink, core.KindAlert))
}

func TestAFloodFromOneSideKeepsNoOtherWaiting(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		const flood = 2000
		resume := r.holdCore()
		var want []alert.ID
		for i := range flood {
			user := alert.ID(fmt.Sprintf("sip:%d@mc", i))
			want = append(want, user)
			r.Ask(core.MCLink, core.KindAlert, func(core.Answer) {}, func(to core.Replier) core.Event {
				return core.UserAlert{Side: alert.MC, Service: alert.MCPTT, Group: enginetest.Group, User: user, Reply: to}
			})
		}
		r.radioAlerts("1001")
		resume()
		time.Sleep(time.Second)

		var raised []alert.ID
		for _, note := range r.recorder.All() {
			if note.Kind == core.Raised {
				raised = append(raised, note.Alert.User)
			}
		}
		assert.Contains(t, raised[:2], alert.ID("sip:1001@lmr"))
		assert.Equal(t, want, slices.DeleteFunc(raised, func(user alert.ID) bool { return user == "sip:1001@lmr" }), "each side keeps its order")
	})
}

func TestAcknowledgementsAreLimitedButSilenceIsNot(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		resume := r.holdCore()
		for range maxDroppable + 5 {
			r.Tell(alert.Offnet, core.Acknowledgement{})
		}
		r.Tell(alert.MC, core.Receipt{})
		r.Tell(alert.Offnet, core.Silence{})
		queued := map[string]int{}
		for _, e := range slices.Concat(r.inbox.queues[:]...) {
			queued[fmt.Sprintf("%T", e.event)]++
		}
		assert.Equal(t, map[string]int{"core.Acknowledgement": maxDroppable, "core.Receipt": 1, "core.Silence": 1}, queued)
		refusals := r.recorder.Refusals()
		require.Len(t, refusals, 5)
		assert.Contains(t, refusals[0], "the limit of 20000 waiting acknowledgements")

		resume()
		synctest.Wait()
		assert.True(t, r.inbox.postIfRoom(core.OffnetLink, core.Acknowledgement{}), "the room is given back")
	})
}
