package core_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/core"
)

// watched is a core on the example's mapping, whose journal always works.
type watched struct {
	*core.Core
	now      time.Time
	requests []*core.Request
	notes    []core.Note
}

func watch(t testing.TB) *watched {
	settings, err := config.Load("../../config.example.yaml")
	require.NoError(t, err)
	rules := core.Settings{Identity: settings.MC.Identity, Offnet: true, ReceiptTimeout: time.Second, NewPressAfter: 30 * time.Second, TFE2: 5 * time.Second}
	return &watched{Core: core.New(rules, settings.Table, rand.New(rand.NewPCG(1, 2))), now: time.Unix(1e9, 0)}
}

func (w *watched) step(events ...core.Event) {
	for _, event := range events {
		w.Step(w.now, event)
	}
	effects := w.Advance(w.now)
	w.requests, w.notes = append(w.requests, effects.Requests...), append(w.notes, effects.Notes...)
	if effects.Write != nil {
		w.step(core.Stored{})
	}
}

func (w *watched) answerAll(failure *alert.Refusal) {
	requests := w.requests
	w.requests = nil
	for _, request := range requests {
		w.step(core.Outcome{Request: request, Failure: failure})
	}
}

func (w *watched) everyAlert() []core.AlertSnapshot { return slices.Collect(w.Newest(0)) }

func pressOf(unit int) core.Event {
	return core.RadioAlert{System: "county", Unit: fmt.Sprint(unit), Talkgroup: "101"}
}

func TestALegsProgressFollowsItsRequests(t *testing.T) {
	w := watch(t)
	mc := func() core.LegSnapshot { return w.everyAlert()[0].Legs[0] }
	w.step(pressOf(1001))
	assert.Equal(t, core.LegSnapshot{Party: core.MCLink, Progress: core.ProgressPending, Attempts: 1}, mc())
	silence := alert.Refuse(alert.Unreachable, "silence")
	w.answerAll(silence)
	assert.Equal(t, core.LegSnapshot{Party: core.MCLink, Progress: core.ProgressRetrying, Attempts: 1, Failure: silence}, mc())

	w.now = w.now.Add(time.Second)
	w.step()
	w.answerAll(nil)
	assert.Equal(t, core.LegSnapshot{Party: core.MCLink, Progress: core.ProgressDelivered, Attempts: 2, Latency: time.Second, AwaitsReceipt: true}, mc())
	w.now = w.now.Add(time.Second)
	w.step()
	assert.Equal(t, core.ReceiptMissing, mc().Receipt)
	assert.False(t, mc().AwaitsReceipt)

	w.step(core.OperatorCancel{AlertID: w.everyAlert()[0].ID, Operator: "Ann"})
	assert.Equal(t, core.ProgressCancelling, mc().Progress)
	w.answerAll(alert.Refuse(alert.Refused, "403"))
	assert.Equal(t, core.ProgressRefused, mc().Progress)
	assert.Equal(t, time.Second, mc().Latency)
}

func TestTheSummaryAgreesWithASearchOfEveryAlert(t *testing.T) {
	w, random := watch(t), rand.New(rand.NewPCG(3, 4))
	const group = "sip:fire-ops@mc.example.org"
	failures := []*alert.Refusal{nil, nil, nil, alert.Refuse(alert.Unreachable, ""), alert.Refuse(alert.Refused, "")}
	var most core.Counts
	for range 3000 {
		w.now = w.now.Add(50 * time.Millisecond)
		unit, user := 2000+random.IntN(5), alert.ID(fmt.Sprint("sip:", random.IntN(3), "@mc.example.org"))
		events := []core.Event{
			pressOf(unit),
			core.RadioCancel{System: "county", Unit: fmt.Sprint(unit)},
			core.UserAlert{Side: alert.Offnet, Service: alert.MCPTT, Group: group, User: user},
			core.UserCancel{Side: alert.Offnet, Service: alert.MCPTT, Group: group, User: user, By: user},
			core.Silence{Service: alert.MCPTT, Group: group, User: user},
		}
		if i := random.IntN(2 * len(events)); i < len(events) {
			w.step(events[i])
		} else {
			w.answerAll(failures[i-len(events)])
		}

		summary, alerts := w.Summary(), w.everyAlert()
		counts, backlogs := search(alerts)
		require.Equal(t, counts, summary.Counts)
		require.Len(t, summary.Backlogs, len(backlogs))
		for link, backlog := range summary.Backlogs {
			require.Equal(t, backlogs[link.String()].Waiting, backlog.Waiting, link)
			require.WithinRange(t, backlog.Oldest, backlogs[link.String()].Oldest, w.now)
		}
		require.True(t, slices.IsSortedFunc(alerts, func(a, b core.AlertSnapshot) int { return b.RaisedAt.Compare(a.RaisedAt) }))
		most.Cancelling, most.ContactLost = max(most.Cancelling, counts.Cancelling), max(most.ContactLost, counts.ContactLost)
	}
	assert.Positive(t, min(most.Cancelling, most.ContactLost))
	assert.True(t, slices.ContainsFunc(w.notes, func(n core.Note) bool { return n.Final != nil && !n.Final.ClosedAt.IsZero() }))
}

func search(alerts []core.AlertSnapshot) (core.Counts, map[string]core.Backlog) {
	counts, backlogs := core.Counts{Open: len(alerts)}, map[string]core.Backlog{}
	for _, a := range alerts {
		if a.Ending != nil {
			counts.Cancelling++
		} else if a.ContactLost {
			counts.ContactLost++
		}
		if len(a.Troubles) > 0 {
			counts.InTrouble++
		}
		for _, leg := range a.Legs {
			waits := slices.Contains([]core.Progress{core.ProgressPending, core.ProgressRetrying, core.ProgressRefused, core.ProgressCancelling}, leg.Progress)
			if !waits || leg.AwaitsReceipt {
				continue
			}
			backlog := backlogs[leg.Party.String()]
			backlog.Waiting++
			if backlog.Waiting == 1 || a.RaisedAt.Before(backlog.Oldest) {
				backlog.Oldest = a.RaisedAt
			}
			backlogs[leg.Party.String()] = backlog
		}
	}
	return counts, backlogs
}

func TestABacklogIsAsOldAsWhatItHasToDeliver(t *testing.T) {
	w := watch(t)
	oldest := func() time.Time { return w.Summary().Backlogs[core.Party{Side: alert.MC}].Oldest }
	later := func(event core.Event) time.Time {
		w.now = w.now.Add(time.Minute)
		w.step(event)
		return w.now
	}
	raised := later(pressOf(1001))
	w.answerAll(alert.Refuse(alert.Refused, "403"))
	later(core.Inspect(func(*core.Core) {}))
	assert.Equal(t, raised, oldest(), "a refused alert has waited since it was raised")
	for _, event := range []core.Event{pressOf(1001), core.RadioCancel{System: "county", Unit: "1001"}} {
		for len(w.requests) > 0 {
			w.answerAll(nil)
		}
		require.Zero(t, oldest())
		assert.Equal(t, later(event), oldest())
	}
}

func TestAStuckRadioBecomesRepetitiveButItsDeliveryDoesNot(t *testing.T) {
	w := watch(t)
	for range 20 {
		w.step(pressOf(1001))
		w.answerAll(alert.Refuse(alert.Refused, "403"))
	}
	w.step(pressOf(1001))
	w.answerAll(nil)
	told := map[core.NoteKind]int{}
	for _, note := range w.notes {
		if note.Party.Side == alert.MC && !note.Repetitive {
			told[note.Kind]++
		}
	}
	assert.Equal(t, map[core.NoteKind]int{core.Sent: 6, core.Refused: 6, core.Delivered: 1}, told)
}

func BenchmarkSnapshotsOf100000Alerts(b *testing.B) {
	w := watch(b)
	for unit := range 100_000 {
		w.Step(w.now, pressOf(10_000+unit))
	}
	w.step()
	require.Equal(b, 100_000, w.Summary().Counts.Open)
	for name, view := range map[string]func(){
		"the oldest 1000": func() { _ = slices.Collect(w.Newest(1001)) },
		"summary":         func() { w.Summary() }, "sources": func() { w.CancelSources() },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				view()
			}
		})
	}
}
