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

// report passes the MC side's answer on to the LMR system that asked. In a group
// that the gateway controls, that answer is the first confirmation by a member.
func (c *Core) report(from *Leg, status Status) {
	a := from.alert
	asker := a.source()
	if status.Request == KindCancel {
		asker = a.legOn(a.Ending.From)
	}
	if from.Place.Side != alert.MC || asker == nil || asker.Place.Side != alert.LMR {
		return
	}
	if !from.toServer() {
		if status.Refusal != nil || a.Reported == status.Request || a.Reported == KindCancel {
			return
		}
		a.Reported = status.Request
	}
	asker.Statuses = slices.DeleteFunc(asker.Statuses, func(s Status) bool { return s.Request == status.Request })
	asker.Statuses = append(asker.Statuses, status)
}
