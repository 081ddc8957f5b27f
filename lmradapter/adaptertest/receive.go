package adaptertest

import (
	"context"
	"fmt"
	"time"

	"github.com/lmr-iwf/iwf/lmradapter"
)

// burstSize is how many alerts are raised, or sent, at once.
const burstSize = 8

// raisedAlert is an alert from a radio, on its way through the adapter.
type raisedAlert struct {
	// unit is what Raise was given, and want is what it returned.
	unit string
	want lmradapter.Up
	// received is set once the gateway has the alert.
	received *receivedAlert
}

// raise has a new radio send an alert.
func (c *checker) raise() (*raisedAlert, error) {
	unit := c.newNumber()
	want, err := call("System.Raise", timeout, func(ctx context.Context) (lmradapter.Up, error) { return c.system.Raise(ctx, unit) })
	if err != nil {
		return nil, err
	}
	if want.System != c.system.Name || want.Type != lmradapter.TypeAlert || want.Unit == "" {
		return nil, fmt.Errorf("System.Raise returned %s, which is not an alert from a unit of %s", describe(want), c.system.Name)
	}
	return &raisedAlert{unit: unit, want: want}, nil
}

// awaitAlert fails unless a is the next new alert to reach the gateway. It rejects repeats of earlier ones.
func (c *checker) awaitAlert(a *raisedAlert) error {
	deadline := time.After(timeout)
	for a.received == nil {
		select {
		case got := <-c.current.alerts:
			if !c.oldUnits[got.Unit] {
				a.received = got
				continue
			}
			if err := got.answer(rejected); err != nil {
				return err
			}
		case <-deadline:
			if refusal := c.current.refusal.Load(); refusal != nil {
				return fmt.Errorf("the alert of unit %s did not reach Receive, and the adapter refused something: %w", a.unit, refusal)
			}
			return fmt.Errorf("the alert of unit %s did not reach Receive", a.unit)
		}
	}
	c.oldUnits[a.want.Unit] = true
	if !sameAlert(a.received.Up, a.want) {
		return fmt.Errorf("the next alert to reach Receive was %s, want %s", describe(a.received.Up), describe(a.want))
	}
	return nil
}

// sameAlert compares the times of the positions only if the wanted one has a time.
func sameAlert(got, want lmradapter.Up) bool {
	if !got.Location.Equal(want.Location) {
		return false
	}
	if want.Location != nil && !want.Location.Time.IsZero() && !want.Location.Time.Equal(got.Location.Time) {
		return false
	}
	got.Location, want.Location = nil, nil
	return got == want
}

func describe(message lmradapter.Up) string {
	fields, _ := message.MarshalJSON() // It leaves out a location that JSON cannot hold.
	return fmt.Sprintf("%s on system %q", fields, message.System)
}

// raiseAndAwait returns an alert that the gateway has received and not yet answered.
func (c *checker) raiseAndAwait() (*raisedAlert, error) {
	a, err := c.raise()
	if err != nil {
		return nil, err
	}
	return a, c.awaitAlert(a)
}

func (c *checker) answer(a *raisedAlert, reply lmradapter.Reply) error {
	c.acceptedUnits[a.unit] = reply.Status == lmradapter.Accepted
	return a.received.answer(reply)
}

// raiseAndAnswer takes one alert all the way to the gateway's reply.
func (c *checker) raiseAndAnswer(reply lmradapter.Reply) (*raisedAlert, error) {
	a, err := c.raiseAndAwait()
	if err != nil {
		return nil, err
	}
	return a, c.answer(a, reply)
}

func (c *checker) alertArrives() error {
	_, err := c.raiseAndAnswer(accepted)
	return err
}

func (c *checker) alertsKeepTheirOrder() error {
	var burst []*raisedAlert
	for range burstSize {
		a, err := c.raise()
		if err != nil {
			return err
		}
		burst = append(burst, a)
	}
	for _, a := range burst {
		if err := c.awaitAlert(a); err != nil {
			return err
		}
		if err := c.answer(a, accepted); err != nil {
			return err
		}
	}
	return nil
}

// replyDuringReceive finds a reply that waits for the goroutine which called Receive,
// or for a lock that it holds. The gateway may well reply before Receive has returned.
func (c *checker) replyDuringReceive() error {
	c.current.holdReceive.Store(true)
	return inTurn(c.alertArrives, c.close)
}

// lateReply answers an alert after Close, after a restart and after the system has gone.
// At those times an adapter may have no goroutine left to take the reply.
func (c *checker) lateReply() error {
	nothing := func() error { return nil }
	for _, late := range []struct {
		when          string
		before, after func() error
	}{
		{"after Close", c.close, c.start},
		{"after the next Start", c.restart, nothing},
		{"after the system has gone", c.disconnect, c.connect},
	} {
		a, err := c.raiseAndAwait()
		if err != nil {
			return err
		}
		if err := inTurn(late.before, func() error { return c.answer(a, accepted) }, late.after); err != nil {
			return fmt.Errorf("%s: %w", late.when, err)
		}
	}
	return nil
}
