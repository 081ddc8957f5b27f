// Package chaos_test kills the processes of a redundant gateway while alerts flow through
// it, and counts what arrives. With no flags it is a short run. The full one is:
//
//	go test ./test/chaos -run TestChaos -v -alerts 10000 -seed 1
package chaos_test

import (
	"context"
	"flag"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/lab/natstest"
)

var (
	alerts  = flag.Int("alerts", 200, "the least number of alerts to send while processes are being killed")
	seed    = flag.Uint64("seed", 1, "picks the order of the faults, their timing and how long each alert stands")
	overlap = flag.Bool("overlap", false, "also kill the active node while the journal has no leader, which the guarantee does not cover")
	logs    = flag.String("logs", "", "a folder in which to keep the gateways' logs")
)

const (
	// patience bounds every wait. Only a failing run uses it up.
	patience = 90 * time.Second
	// loadTime is how long the alerts are spread over, unless they would then come slower than leastRate.
	loadTime  = 3 * time.Minute
	leastRate = 15
)

func TestMain(m *testing.M) {
	natstest.ServeIfAsked()
	serveMCIfAsked()
	os.Exit(m.Run())
}

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	require.Eventually(t, condition, patience, 20*time.Millisecond, what)
}

func TestChaos(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), loadTime+3*patience)
	defer cancel()
	s := startSite(t)
	load := newLoad(ctx, s)
	before, began := s.levels(), time.Now()
	load.start(max(leastRate, float64(*alerts)/loadTime.Seconds()))

	faults := &schedule{site: s, random: rand.New(rand.NewPCG(*seed, 0)), takeovers: map[string][]time.Duration{}}
	for load.sent() < *alerts && ctx.Err() == nil {
		faults.round()
	}
	duringFaults := load.sent()

	// A process that has just started has leaked nothing, so the survivor is given work too.
	for load.sent() < duringFaults+*alerts/5 && ctx.Err() == nil {
		time.Sleep(100 * time.Millisecond)
	}
	loaded := s.levels()
	load.finish()
	closed := assert.Eventually(t, func() bool { return s.tally.count().settled() }, patience, 100*time.Millisecond)
	after := s.awaitLevels(before)
	counts := s.tally.count() // Once all is quiet, so that a late retry counts too.

	t.Logf("seed %d: %d alerts, %d of them among %d faults, in %s", *seed, load.sent(), duringFaults, faults.count, time.Since(began).Round(time.Second))
	t.Logf("to the MC server: %s", counts[toMC])
	t.Logf("to the radios:    %s", counts[toLMR])
	t.Logf("longest wait for an acknowledgement: %s", load.longest.Round(time.Millisecond))
	faults.report()
	t.Logf("before:     %s", before)
	t.Logf("under load: %s", loaded)
	t.Logf("after:      %s", after)
	assert.True(t, closed && counts.settled(), "alerts were lost or are stuck")
	assert.GreaterOrEqual(t, duringFaults, *alerts)
}
