// Package chaos_test kills the processes of a redundant gateway while alerts flow through
// it, and counts what arrives. With no flags it is a small run, which -short skips.
// The full one is:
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
	seed    = flag.Uint64("seed", 1, "picks the order of the faults, their timing and how long each alert stays raised")
	overlap = flag.Bool("overlap", false, "also kill the active node while the journal has no leader, which the guarantee does not cover")
	logs    = flag.String("logs", "", "a folder in which to keep the gateways' logs")
)

const (
	// waitLimit bounds every wait. Only a failing run uses it up.
	waitLimit = 90 * time.Second
	// pollInterval is for the waits whose condition is costly to check.
	pollInterval = 100 * time.Millisecond
	// loadTime is how long the alerts are spread over, unless they would then come slower than minRate.
	loadTime = 3 * time.Minute
	minRate  = 15
)

func TestMain(m *testing.M) {
	natstest.ServeIfAsked()
	serveMCIfAsked()
	os.Exit(m.Run())
}

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	require.Eventually(t, condition, waitLimit, 20*time.Millisecond, what)
}

func TestChaos(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds the binary, and kills processes for half a minute")
	}
	ctx, cancel := context.WithTimeout(t.Context(), loadTime+3*waitLimit)
	defer cancel()
	s := startSite(t)
	load := newLoad(ctx, s)
	before, began := s.usage(), time.Now()
	load.start(max(minRate, float64(*alerts)/loadTime.Seconds()))

	faults := &schedule{site: s, random: rand.New(rand.NewPCG(*seed, 0)), takeovers: map[string][]time.Duration{}}
	for load.sent() < *alerts && ctx.Err() == nil {
		faults.round()
	}
	duringFaults := load.sent()

	// A process that has just started has leaked nothing, so the load goes on after the last fault.
	require.Eventually(t, func() bool { return load.sent() >= duringFaults+*alerts/5 }, loadTime, pollInterval, "alerts after the last fault")
	underLoad := s.usage()
	load.finish()
	closed := assert.Eventually(t, func() bool { return s.tally.count().faultless() }, waitLimit, pollInterval)
	after := s.awaitUsageReturns(before)
	counts := s.tally.count() // Once all is quiet, so that a late retry counts too.

	t.Logf("seed %d: %d alerts, %d of them among %d faults, in %s", *seed, load.sent(), duringFaults, faults.count, time.Since(began).Round(time.Second))
	t.Logf("to the MC server: %s", counts[toMC])
	t.Logf("to the radios:    %s", counts[toLMR])
	t.Logf("longest wait for an acknowledgement: %s", load.longestAckWait.Round(time.Millisecond))
	faults.report()
	t.Logf("before:     %s", before)
	t.Logf("under load: %s", underLoad)
	t.Logf("after:      %s", after)
	assert.True(t, closed && counts.faultless(), "alerts were lost or are stuck")
	assert.GreaterOrEqual(t, duringFaults, *alerts)
}
