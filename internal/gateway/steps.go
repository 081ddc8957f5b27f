package gateway

import (
	"context"
	"fmt"
	"slices"

	"github.com/rs/zerolog"
)

// step is one named part of a start.
type step struct {
	name  string
	start func(context.Context) error
}

func runSteps(ctx context.Context, steps ...step) error {
	for _, step := range steps {
		if err := step.start(ctx); err != nil {
			return fmt.Errorf("starting %s: %w", step.name, err)
		}
	}
	return nil
}

// teardown undoes the steps of a start, last first.
type teardown []func() error

func (t *teardown) add(undo func() error) { *t = append(*t, undo) }

// addFunc is add for an undo that cannot fail.
func (t *teardown) addFunc(undo func()) {
	t.add(func() error {
		undo()
		return nil
	})
}

func (t *teardown) run(log zerolog.Logger) {
	for _, undo := range slices.Backward(*t) {
		if err := undo(); err != nil {
			log.Warn().Err(err).Msg("trouble while stopping")
		}
	}
	*t = nil
}
