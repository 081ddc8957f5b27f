package demo

import (
	"context"
	"fmt"
	"io"
	"slices"
	"time"
)

const (
	stepTimeout  = 15 * time.Second
	readingPause = 700 * time.Millisecond
)

// narrator prints what the simulated sides receive.
type narrator struct {
	out      io.Writer
	arrivals <-chan arrival
}

func (n *narrator) say(format string, args ...any) { fmt.Fprintf(n.out, format+"\n", args...) }

func (n *narrator) show(a arrival) { n.say("   → %-12s %s", a.side, a.text) }

// tell takes the steps in order. If slowly is set, it gives a reader time before each.
func (n *narrator) tell(ctx context.Context, steps []step, slowly bool) error {
	for i, step := range steps {
		if slowly {
			pause, cancel := context.WithTimeout(ctx, readingPause)
			n.follow(pause)
			cancel()
		}
		n.say("\n%d. %s", i+1, step.title)
		if err := n.runStep(ctx, step); err != nil {
			return fmt.Errorf("step %d of the demo: %w", i+1, err)
		}
	}
	return nil
}

// runStep does what a step says, and shows arrivals until all that it expects have come.
func (n *narrator) runStep(ctx context.Context, step step) error {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	if err := step.do(ctx); err != nil {
		return err
	}
	missing := slices.Clone(step.expect)
	for len(missing) > 0 {
		select {
		case a := <-n.arrivals:
			n.show(a)
			missing = slices.DeleteFunc(missing, func(expected summary) bool { return expected == a.summary })
		case <-ctx.Done():
			return fmt.Errorf("%s did not see %q for %s: %w", missing[0].side, missing[0].what, missing[0].about, ctx.Err())
		}
	}
	return nil
}

// follow shows arrivals until ctx ends.
func (n *narrator) follow(ctx context.Context) {
	for {
		select {
		case a := <-n.arrivals:
			n.show(a)
		case <-ctx.Done():
			return
		}
	}
}
