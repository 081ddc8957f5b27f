package scenario

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/internal/lab/testbed"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// cleanUpTimeout bounds the wait for the cancels of the alerts that a scenario left open.
const cleanUpTimeout = 5 * time.Second

// cleanUp cancels what the simulated sides have left open at a deployed gateway, and says what stays.
// An alert that a person raised is theirs to cancel: only they know that it is still a test.
func (s *runner) cleanUp(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), s.options.Within+cleanUpTimeout)
	defer cancel()
	s.endFaults()
	left, err := s.ownAlerts(ctx)
	if err != nil {
		if len(s.raisedByUser)+len(s.raisedByID) > 0 {
			s.say(labelOpen, fmt.Sprintf("the scenario's alerts may be: see \"iwf alerts\" (%v)", err))
		}
		return
	}
	var cancelled []string
	for _, a := range left {
		if a.State == api.Open && !s.isReal(s.raisedAt(a)) {
			if _, err := s.api.Cancel(ctx, a.ID, api.Cancel{By: "iwf sim run", Note: "a test alert that its scenario left open"}); err != nil {
				s.say(labelOpen, fmt.Sprintf("cancelling alert %s: %v", a.ID, err))
				continue
			}
			s.say(labelTidied, fmt.Sprintf("cancelled test alert %s of %s", a.ID, a.MCID))
			cancelled = append(cancelled, a.ID)
		}
	}
	closing, stop := context.WithTimeout(ctx, cleanUpTimeout)
	defer stop()
	testbed.Poll(closing, func() bool {
		if now, err := s.ownAlerts(ctx); err == nil {
			left = now
		}
		return !slices.ContainsFunc(left, func(a api.Alert) bool { return a.State == api.Cancelling || slices.Contains(cancelled, a.ID) })
	})
	for _, a := range left {
		s.say(labelOpen, fmt.Sprintf("alert %s of %s is still %s: see \"iwf alerts\", and end it with \"iwf alerts cancel %[1]s\"", a.ID, a.MCID, a.State))
	}
	state, _ := s.groupState(ctx) // An error is unlikely, as the gateway has only just answered.
	if state != "" && s.changesGroup() {
		s.say(labelOpen, fmt.Sprintf("%s is still in the state %s: end it from a radio or an MC client", s.group.ID, state))
	}
}

// endFaults lets the simulated sides confirm cancels. If a side cannot recover, its alerts are
// reported as still open.
func (s *runner) endFaults() {
	if s.lmr() != nil {
		_ = s.lmr().Recover()
	}
	if s.bed.MC != nil {
		_ = s.bed.MC.Recover()
	}
	if s.bed.Device != nil {
		s.bed.Device.GoSilent(s.offnetGroup()) // Its next repeat would be a new alert.
	}
}
