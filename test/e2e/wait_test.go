package e2e_test

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// waitLimit bounds every wait. It is no assertion about speed: only a failing test uses it up.
const waitLimit = 60 * time.Second

const pollInterval = 5 * time.Millisecond

// waitContext returns a context for one wait, which ends after waitLimit or with the test.
func waitContext(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), waitLimit)
	t.Cleanup(cancel)
	return ctx
}

// eventually polls until the condition holds, and fails the test if waitLimit passes first.
func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	require.Eventually(t, condition, waitLimit, pollInterval, what)
}

// receive reads from a channel until a value matches, and discards the values before it.
func receive[T any](t *testing.T, what string, values <-chan T, matches func(T) bool) {
	t.Helper()
	ctx := waitContext(t)
	for {
		select {
		case value := <-values:
			if matches(value) {
				return
			}
		case <-ctx.Done():
			require.FailNow(t, "never arrived: "+what)
		}
	}
}
