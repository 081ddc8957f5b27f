package core

import (
	"slices"

	"github.com/lmr-iwf/iwf/alert"
)

// Status is what the MC side said to an alert or a cancel.
type Status struct {
	Request Kind `json:"request"`
	// Refusal is nil if it accepted.
	Refusal *alert.Refusal `json:"refusal,omitempty"`
}

// Report records the last Status that an alert's LMR system was sent, so that none is sent twice.
type Report struct {
	Request Kind
	Refused bool
}

// report passes the MC side's answer on to the LMR system that asked. That is told of a
// refusal once, however often the request is tried, and of the delivery that follows. In a
// group that the gateway controls, the answer is the first confirmation by a member.
func (c *Core) report(from *Leg, status Status) {
	a := from.alert
	asker := a.source()
	if status.Request == KindCancel {
		asker = a.legOn(a.Ending.From)
	}
	if from.Party.Side != alert.MC || asker == nil || asker.Party.Side != alert.LMR || a.Cleanup {
		return
	}
	report := Report{status.Request, status.Refusal != nil}
	alertIsSettled := a.Reported == Report{Request: KindAlert} || a.Reported.Request == KindCancel
	if report == a.Reported || report.Request == KindAlert && alertIsSettled || report.Refused && !from.toServer() {
		return
	}
	a.Reported = report
	asker.Statuses = slices.DeleteFunc(asker.Statuses, func(s Status) bool { return s.Request == status.Request })
	asker.Statuses = append(asker.Statuses, status)
}
