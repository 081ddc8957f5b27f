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
)

var (
	runs = flag.Uint64("runs", 3000, "how many seeds to run, counting from 1")
	seed = flag.Uint64("seed", 0, "run this seed alone, and print its trace")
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
	subjects, excused := 0, map[assumption]int{}
	for seed := uint64(1); seed <= *runs; seed++ {
		w := run(seed, nil, sound)
		if broken := w.violation; broken != nil {
			_, trace := traced(seed)
			t.Fatalf("\n%s\nseed %d breaks %q: %s\nreplay it with: go test ./test/simulation -run Promise -seed=%d -v",
				trace, seed, broken.invariant, broken.detail, seed)
		}
		for _, s := range w.subjects {
			subjects++
			excused[s.excuse]++
		}
	}
	judged := excused[""]
	delete(excused, "")
	t.Logf("%d runs: %d of %d users' alerts were judged in full", *runs, judged, subjects)
	for _, broken := range slices.Sorted(maps.Keys(excused)) {
		t.Logf("%d broke the assumption that %s", excused[broken], broken)
	}
	assert.Greater(t, judged, subjects*9/10, "the assumptions excuse too much")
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
	} {
		t.Run(planted.name, func(t *testing.T) {
			const patience = 2000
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
