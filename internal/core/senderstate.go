package core

import (
	"slices"

	"github.com/lmr-iwf/iwf/alert"
)

// SenderState is the emergency alert state of TS 24.281 table G.5-1: MVEA there,
// MEA in MCPTT and MDEA in MCData. Legs to the other sides go through the same states.
type SenderState int

// The states, under their numbers in the table.
const (
	NoAlert SenderState = iota + 1
	ConfirmPending
	Initiated
	CancelPending
)

func (s SenderState) String() string {
	switch s {
	case NoAlert:
		return "1:no-alert"
	case ConfirmPending:
		return "2:confirm-pending"
	case Initiated:
		return "3:initiated"
	case CancelPending:
		return "4:cancel-pending"
	}
	return "unknown"
}

// inEmergency is the user's emergency state of TS 24.281 table G.1-1. An alert sets
// it, and it stays set if the server refuses that alert. It is clear in state 4,
// and set again if the server refuses the cancel (table G.5-1).
func (c *Core) inEmergency(service alert.Service, user alert.ID) bool {
	return slices.ContainsFunc(c.alerts.byUser[user], func(a *Alert) bool {
		if a.Service != service {
			return false
		}
		l := a.legOn(Place{Side: alert.MC})
		return a.raised() || l != nil && (l.State == ConfirmPending || l.State == Initiated)
	})
}
