package adaptertest

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/lmr-iwf/iwf/internal/support/rescue"
	"github.com/lmr-iwf/iwf/internal/support/sleep"
)

const (
	// timeout bounds each wait for something that should happen. It is long, so that a busy
	// machine cannot fail a correct adapter.
	timeout = 10 * time.Second
	// quietPeriod is the wait for something that should not happen. On a busy machine
	// a fault may be missed, but none is invented.
	quietPeriod = 100 * time.Millisecond
	// pollInterval is the time between two looks at a condition, and between two attempts to send.
	pollInterval = 10 * time.Millisecond
)

// call runs the author's code on another goroutine, and turns a panic or a hang into an error.
// The context that the code is given ends after limit.
func call[T any](name string, limit time.Duration, code func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	var value T
	done := make(chan error, 1)
	go func() {
		var err error
		panicked := rescue.Run(func() { value, err = code(ctx) })
		done <- cmp.Or(panicked, err)
	}()
	var none T
	select {
	case err := <-done:
		if err != nil {
			return none, fmt.Errorf("%s: %w", name, err)
		}
		return value, nil
	case <-time.After(limit + timeout):
		return none, fmt.Errorf("%s did not return", name)
	}
}

// callSystem runs a function of the System that has no result, unless it is nil.
func callSystem(name string, code func(context.Context) error) error {
	if code == nil {
		return nil
	}
	_, err := call(name, timeout, func(ctx context.Context) (struct{}, error) { return struct{}{}, code(ctx) })
	return err
}

// callAdapter runs a function of the adapter that takes no context.
func callAdapter(name string, code func() error) error {
	_, err := call(name, 0, func(context.Context) (struct{}, error) { return struct{}{}, code() })
	return err
}

// eventually reports whether a condition became true in time.
func eventually(condition func() bool) bool {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	for !condition() {
		if !sleep.For(ctx, pollInterval) {
			return false
		}
	}
	return true
}

// inTurn runs steps until one fails.
func inTurn(steps ...func() error) error {
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}
