// Package adaptertest checks that an adapter keeps the contract of [lmradapter.Adapter]
// and [lmradapter.Gateway]. [Check] plays the gateway, and the adapter's author plays
// the radio system, with the functions of a [System]:
//
//	func TestConformance(t *testing.T) {
//		radios := startFakeRadios(t)
//		system := adaptertest.System{Name: "city", Raise: radios.PressButton, NextAck: radios.NextAck}
//		if err := adaptertest.Check(t.Output(), newAdapter(radios.Address()), system); err != nil {
//			t.Fatal(err)
//		}
//	}
//
// Run the test with -race, and with -v to see which checks were skipped.
package adaptertest

import (
	"context"
	"fmt"
	"io"

	"github.com/lmr-iwf/iwf/lmradapter"
)

// System plays the radio system on the far side of an adapter. Leave a function nil if the
// real system cannot do what it describes. The checks that need it are then skipped.
//
// The functions are called one at a time, and must return when their context ends. The system
// must keep taking what the adapter sends in between, so that the adapter never has to wait.
// Units and talkgroups are numbers of four digits, and each alert has new ones.
type System struct {
	// Name is the system's name, as the adapter knows it.
	Name string

	// Raise has a radio send one alert, and does not wait for the adapter to take it. It returns the
	// message that the adapter should make of it, with every field that the system can carry.
	// It is also called while the adapter is closed, and may fail then.
	Raise func(ctx context.Context, unit string) (lmradapter.Up, error)
	// NextAck waits for the next acknowledgement to reach a radio, and returns that radio's
	// unit as Raise was given it. An answer that tells a radio of a rejection does not count.
	NextAck func(ctx context.Context) (unit string, err error)
	// NextDelivery waits for the next alert or cancel to reach the radios. It returns the Type,
	// at least one of AlertID, Unit and Talkgroup, and any other field that arrived unchanged.
	// If it is nil the adapter only listens, and its Send must not report a delivery.
	NextDelivery func(ctx context.Context) (lmradapter.Down, error)

	// Connect returns once the system is in contact with the adapter, as when a repeater has
	// logged in. It is called after every Start and to undo Disconnect and Mute, and may find
	// the system still connected.
	Connect func(ctx context.Context) error
	// Disconnect takes the system away, as when its cable is pulled out. It needs Connect.
	Disconnect func(ctx context.Context) error
	// Mute leaves the system connected, but stops it from answering. It needs Connect.
	// It is nil for a system that never confirms a delivery.
	Mute func(ctx context.Context) error
}

// Check runs the checks on an adapter that has not been started, and writes a line to log
// for each one that passes or is skipped. It stops at the first that fails, and returns why.
//
// It starts and closes the adapter several times, and leaves it closed. It waits up to ten
// seconds for anything that should happen. Later versions may add checks.
func Check(log io.Writer, adapter lmradapter.Adapter, system System) error {
	c, err := newChecker(adapter, system)
	if err != nil {
		return fmt.Errorf("adaptertest: %w", err)
	}
	for _, check := range checks {
		reason := check.reasonToSkip(c)
		if reason != "" {
			fmt.Fprintf(log, "skip %s: %s\n", check.name, reason)
			continue
		}
		if err := c.run(check); err != nil {
			_ = c.close() // The first failure is the one to report.
			return fmt.Errorf("adaptertest: %s: %w", check.name, err)
		}
		fmt.Fprintf(log, "ok   %s\n", check.name)
	}
	if err := inTurn(c.close, c.checkNotCalledAfterClose); err != nil {
		return fmt.Errorf("adaptertest: after the last check: %w", err)
	}
	return nil
}
