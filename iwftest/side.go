package iwftest

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/testbed"
	"github.com/lmr-iwf/iwf/mapping"
)

// Side is one simulated side of a lab. A method that cannot do its job calls Fatalf on the test
// that was given to [New], so call the methods from that test's goroutine.
type Side struct {
	t         testing.TB
	name      string
	timeout   time.Duration
	table     *mapping.Table
	simulator simulator
	// failed is set between Fail and Recover.
	failed bool
}

// simulator is what differs between the sides.
type simulator interface {
	// checkPresent says why the lab does not simulate this side, if it does not. No other
	// method may be called then.
	checkPresent() error
	// home is the home that the mapping gives this side's users.
	home() alert.Side
	raise(ctx context.Context, group mapping.Group, user alert.ID, location *alert.Location) error
	// cancel ends a user's alert. by may be that user.
	cancel(ctx context.Context, group mapping.Group, user, by alert.ID) error
	// received returns the side's inbox, brought up to date.
	received() *inbox
	stop() error
	restart() error
}

// Raise has a user of this side raise an alert, and returns once the gateway has acknowledged it.
// Raising it again is a repeat, which may bring a new location.
func (s *Side) Raise(a Alert) {
	s.t.Helper()
	err := s.act(a.User, a, func(ctx context.Context, group mapping.Group, user, _ alert.ID) error {
		return s.simulator.raise(ctx, group, user, a.Location)
	})
	if err != nil {
		s.t.Fatalf("lab.%s.Raise(%s): %v", s.name, a.describe(), err)
	}
}

// Cancel has a user of this side cancel their own alert, and returns once the gateway has
// acknowledged that. A radio's cancel ends its alerts in every group. An off-network device
// sends its cancel once, and waits for nothing.
func (s *Side) Cancel(a Alert) {
	s.t.Helper()
	if err := s.act(a.User, a, s.simulator.cancel); err != nil {
		s.t.Fatalf("lab.%s.Cancel(%s): %v", s.name, a.describe(), err)
	}
}

// CancelBy has a user of this side, such as [Dispatcher] or [RadioSupervisor], cancel an alert
// from any side. An off-network user can cancel only their own.
func (s *Side) CancelBy(user alert.ID, a Alert) {
	s.t.Helper()
	if err := s.act(user, a, s.simulator.cancel); err != nil {
		s.t.Fatalf("lab.%s.CancelBy(%s, %s): %v", s.name, user, a.describe(), err)
	}
}

// AwaitAlert waits until an alert like want has reached this side, and returns it as it arrived.
// It may have arrived before the call. Each message satisfies only one wait, and a wait also
// uses up the earlier messages about the same alert. Unchanged off-network repeats do not count.
func (s *Side) AwaitAlert(want Alert) Alert {
	s.t.Helper()
	got, err := s.await(alertMessage, want)
	if err != nil {
		s.t.Fatalf("lab.%s.AwaitAlert(%s): %v", s.name, want.describe(), err)
	}
	return got
}

// AwaitCancel is [Side.AwaitAlert] for the alert's cancel. It ignores the location.
func (s *Side) AwaitCancel(want Alert) {
	s.t.Helper()
	want.Location = nil
	if _, err := s.await(cancelMessage, want); err != nil {
		s.t.Fatalf("lab.%s.AwaitCancel(%s): %v", s.name, want.describe(), err)
	}
}

// Fail stops the side as a crash would. Until [Side.Recover] it hears nothing and sends nothing.
func (s *Side) Fail() {
	s.t.Helper()
	if err := s.setFailed(true, s.simulator.stop); err != nil {
		s.t.Fatalf("lab.%s.Fail: %v", s.name, err)
	}
}

// Recover starts a failed side again, at the same address and remembering nothing. The gateway
// then delivers what the side has missed. Off-network that is only the alerts that are still
// open, since a cancel is not repeated there.
func (s *Side) Recover() {
	s.t.Helper()
	if err := s.setFailed(false, s.simulator.restart); err != nil {
		s.t.Fatalf("lab.%s.Recover: %v", s.name, err)
	}
}

// act checks that an actor on this side can raise or cancel an alert, and then calls send.
func (s *Side) act(actor alert.ID, a Alert, send func(ctx context.Context, group mapping.Group, user, actor alert.ID) error) error {
	if err := s.simulator.checkPresent(); err != nil {
		return err
	}
	if s.failed {
		return errors.New("the side has failed, and can send nothing until Recover")
	}
	if a.User == "" {
		return errors.New("the alert has no User")
	}
	a, err := a.normalised()
	if err != nil {
		return err
	}
	actor, err = alert.ParseID(string(actor))
	if err != nil {
		return err
	}
	home := s.table.UserByID(actor).Home
	if home != s.simulator.home() {
		return fmt.Errorf("%s is not a user of this side: their home in the mapping is %q", actor, home)
	}
	group, err := a.groupIn(s.table)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), s.timeout)
	defer cancel()
	return send(ctx, group, a.User, actor)
}

func (s *Side) await(kind messageKind, want Alert) (Alert, error) {
	if err := s.simulator.checkPresent(); err != nil {
		return Alert{}, err
	}
	want, err := want.normalised()
	if err != nil {
		return Alert{}, err
	}
	var got Alert
	arrived := func() (found bool) {
		got, found = s.simulator.received().take(kind, want)
		return found
	}
	ctx, cancel := context.WithTimeout(context.Background(), s.timeout)
	defer cancel()
	found := testbed.Poll(ctx, arrived) || arrived() // It may have arrived during the last pause.
	if found {
		return got, nil
	}
	problem := fmt.Sprintf("no such %s arrived within %v", kind, s.timeout)
	if s.failed {
		problem += ", and the side has failed: see Recover"
	}
	return Alert{}, fmt.Errorf("%s\n%s", problem, s.simulator.received().describe())
}

// setFailed calls change unless the side is in that state already.
func (s *Side) setFailed(failed bool, change func() error) error {
	if err := s.simulator.checkPresent(); err != nil {
		return err
	}
	if s.failed == failed {
		return nil
	}
	s.failed = failed
	return change()
}
