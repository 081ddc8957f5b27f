package simulation

import (
	"flag"
	"maps"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/core"
)

var (
	runs   = flag.Uint64("runs", 3000, "how many seeds to run, counting from 1")
	survey = flag.Bool("survey", false, "list every seed that fails or is excused, and do not stop at the first")
	seed   = flag.Uint64("seed", 0, "run this seed alone, and print its trace")
)

func traced(seed uint64) (*world, string) {
	var trace strings.Builder
	w := run(seed, &trace, sound)
	return w, trace.String()
}

func TestPromise(t *testing.T) {
	if *seed != 0 {
		w, trace := traced(*seed)
		t.Log("\n" + trace)
		require.Nil(t, w.violation)
		return
	}
	defer debug.SetGCPercent(debug.SetGCPercent(1000)) // The heap is tiny, and collecting it would take a fifth of the time.
	var histories, cancelsLost, exposed, excused, endedWrongly, broken int
	excuses := map[assumption]int{}
	if testing.Short() {
		*runs = min(*runs, 1000)
	}
	for seed := uint64(1); seed <= *runs; seed++ {
		w := run(seed, nil, sound)
		if v := w.violation; v != nil && *survey {
			broken++
			t.Logf("seed %d breaks %q: %s", seed, v.invariant, v.detail)
		} else if v != nil {
			_, trace := traced(seed)
			t.Fatalf("\n%s\nseed %d breaks %q: %s\nreplay it with: go test ./test/simulation -run Promise -seed=%d -v",
				trace, seed, v.invariant, v.detail, seed)
		}
		for _, s := range w.subjects {
			histories++
			cancelsLost, exposed, excused = cancelsLost+count(s.cancelLost), exposed+count(s.excuse != ""), excused+count(s.excused)
			endedWrongly += count(s.endedWrongly)
			excuses[s.excuse] += count(s.endedWrongly)
			if s.endedWrongly && *survey {
				t.Logf("seed %d is excused: %s", seed, s.excuse)
			}
		}
	}
	percent := func(part int) float64 { return 100 * float64(part) / float64(histories) }
	t.Logf("%d runs, %d users' histories: %.2f %% broke an assumption, %.2f %% were excused some check, and %.2f %% ended wrongly",
		*runs, histories, percent(exposed), percent(excused), percent(endedWrongly))
	for _, excuse := range slices.Sorted(maps.Keys(excuses))[1:] {
		t.Logf("%d ended wrongly, against the assumption that %s", excuses[excuse], excuse)
	}
	t.Logf("%.2f %% lost their off-network CANCEL, and rightly stayed raised and in trouble", percent(cancelsLost))
	assert.Zero(t, broken)
	assert.Less(t, percent(excused), 1.5, "the assumptions excuse too much")
}

func count(holds bool) int {
	if holds {
		return 1
	}
	return 0
}

func TestSeedReplays(t *testing.T) {
	seen := map[string]bool{}
	for seed := uint64(1); seed <= 100; seed++ {
		w, first := traced(seed)
		_, second := traced(seed)
		require.Equal(t, first, second, "seed %d", seed)
		require.Equal(t, w.random.Uint64(), run(seed, nil, sound).random.Uint64(), "tracing changes seed %d", seed)
		seen[first] = true
	}
	assert.Len(t, seen, 100, "each seed is another run")
}

// TestChecksCanFail plants mistakes around the core. Each must break the invariant that it offends.
func TestChecksCanFail(t *testing.T) {
	if testing.Short() {
		t.Skip("some mistakes take thousands of runs to show")
	}
	for _, planted := range []struct {
		name   string
		defect defect
		breaks invariant
	}{
		{"the disk confirms writes that it drops", lyingDisk, storedFirst},
		{"the disk drops deletions", lyingDisk, nothingLeaks},
		{"a restart forgets the journal", forgetfulRestart, agreement},
		{"requests are confirmed but not sent", falseConfirmation, delivered},
		{"answers are swallowed", swallowedReply, answeredOnce},
		{"answers are given twice", doubleReply, answeredOnce},
		{"requests are sent twice", doubleSend, oneInFlight},
		{"a rookie passes for a chief", rookieAsChief, onlyEntitled},
		{"alerts are also sent to their origin", alertSentHome, noEcho},
		{"alerts are sent again later", lateRetry, noRevival},
		{"cancels are sent again later", lateCancel, newerAlertKept},
		{"gateways pass for devices on the segment", unmarkedRelay, noEcho},
		{"the gateway's restart passes for the server's", restartAsReturn, noFalseAlarm},
		{"a request that comes again is taken for new", noRequestIDs, agreement},
		{"a request that has waited at a standby is taken for the latest", noArrivalTimes, agreement},
		{"a new press casts no doubt", defect(core.DoubtNewPress), delivered},
		{"a peer's return casts no doubt", defect(core.DoubtPeerReturned), agreement},
		{"a refusal casts no doubt", defect(core.DoubtRefusal), agreement},
		{"changed settings cast no doubt", defect(core.DoubtSettingsChanged), agreement},
		{"an abandoned attempt casts no doubt", defect(core.DoubtAbandonedAttempt), agreement},
		{"a cut-off node casts no doubt", defect(core.DoubtCutOffNode), agreement},
		{"the operator's resend casts no doubt", defect(core.DoubtResend), agreement},
	} {
		t.Run(planted.name, func(t *testing.T) {
			const patience = 10_000
			for seed := uint64(1); seed <= patience; seed++ {
				if broken := run(seed, nil, planted.defect).violation; broken != nil && broken.invariant == planted.breaks {
					t.Logf("seed %d: %s", seed, broken.detail)
					return
				}
			}
			t.Errorf("%d runs did not break %q", patience, planted.breaks)
		})
	}
}
