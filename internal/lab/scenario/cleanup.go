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
func (r *runner) cleanUp(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), r.options.Within+cleanUpTimeout)
	defer cancel()
	r.endFaults()
	left, err := r.testAlerts(ctx)
	if err != nil {
		if len(r.raisedByUser)+len(r.raisedByID) > 0 {
			r.say(labelOpen, fmt.Sprintf("the scenario's alerts may be: see \"iwf alerts\" (%v)", err))
		}
		return
	}
	var cancelled []string
	for _, a := range left {
		if a.State != api.Open || r.isReal(r.raisedAt(a)) {
			continue
		}
		if _, err := r.api.Cancel(ctx, a.ID, api.Cancel{By: "iwf sim run", Note: "a test alert that its scenario left open"}); err != nil {
			r.say(labelOpen, fmt.Sprintf("cancelling alert %s: %v", a.ID, err))
			continue
		}
		r.say(labelTidied, fmt.Sprintf("cancelled test alert %s of %s", a.ID, a.MCID))
		cancelled = append(cancelled, a.ID)
	}
	closing, stop := context.WithTimeout(ctx, cleanUpTimeout)
	defer stop()
	testbed.Poll(closing, func() bool {
		if now, err := r.testAlerts(ctx); err == nil {
			left = now
		}
		return !slices.ContainsFunc(left, func(a api.Alert) bool { return a.State == api.Cancelling || slices.Contains(cancelled, a.ID) })
	})
	for _, a := range left {
		r.say(labelOpen, fmt.Sprintf("alert %s of %s is still %s: see \"iwf alerts\", and end it with \"iwf alerts cancel %[1]s\"", a.ID, a.MCID, a.State))
	}
	state, _ := r.groupState(ctx) // An error is unlikely, as the gateway has only just answered.
	if state != "" && r.changesGroup() {
		r.say(labelOpen, fmt.Sprintf("%s is still in the state %s: end it from a radio or an MC client", r.group.ID, state))
	}
}

// endFaults lets the simulated sides confirm cancels. If a side cannot recover, its alerts are
// reported as still open.
func (r *runner) endFaults() {
	if r.lmr() != nil {
		_ = r.lmr().Recover()
	}
	if r.bed.MC != nil {
		_ = r.bed.MC.Recover()
	}
	if r.bed.Device != nil {
		r.bed.Device.GoSilent(r.offnetGroup()) // Its next repeat would be a new alert.
	}
}
