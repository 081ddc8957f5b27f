package core

import "github.com/lmr-iwf/iwf/alert"

// maxCallRecords bounds the calls, the notices about them and the callers in emergency, together.
const maxCallRecords = 100_000

// roomForAlert says why there is no room for a new alert from a place, or is nil if
// there is. Each origin has a limit of its own, so none can use up another's.
func (c *Core) roomForAlert(from Place) *alert.Refusal {
	limit, setting := c.settings.MaxAlerts, "limits.open_alerts"
	if from.Side == alert.Offnet {
		limit, setting = c.settings.MaxOffnetAlerts, "limits.offnet_senders"
	}
	if limit > 0 && c.alerts.fromOrigin[from.origin()] >= limit {
		return alert.Refuse(alert.Overloaded, "the limit of %d open alerts from %s is reached (%s)", limit, from, setting)
	}
	return nil
}

func (c *Core) roomForCall() *alert.Refusal {
	if len(c.calls)+len(c.mailboxes)+c.callers.size >= maxCallRecords {
		return alert.Refuse(alert.Overloaded, "the limit of %d calls and undelivered notices is reached", maxCallRecords)
	}
	return nil
}
