package testbed

import (
	"context"
	"time"

	"github.com/lmr-iwf/iwf/internal/support/backoff"
	"github.com/lmr-iwf/iwf/internal/support/sleep"
)

var pollInterval = backoff.Doubling{First: time.Millisecond, Limit: 50 * time.Millisecond}

// Poll checks a condition until it holds or ctx ends, and reports whether it held.
func Poll(ctx context.Context, condition func() bool) bool {
	for failures := 1; !condition(); failures++ {
		if !sleep.For(ctx, pollInterval.After(failures)) {
			return false
		}
	}
	return true
}
