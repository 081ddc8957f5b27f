package core

import (
	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// maxCallRecords bounds the calls, the notices about them and the callers in emergency, together.
const maxCallRecords = 100_000

// makeRoom says why there is no room for a new alert, or is nil if there is. Each origin
// has a limit of its own, so none can use up another's.
func (c *Core) makeRoom(r routed) *alert.Refusal {
	if r.From.Side == alert.Offnet {
		return c.makeRoomOffnet(r.route.User)
	}
	limit := c.settings.MaxAlerts
	if limit > 0 && c.alerts.fromOrigin[r.From.origin()] >= limit {
		return tooManyAlerts(limit, r.From)
	}
	return nil
}

func tooManyAlerts(limit int, from Party) *alert.Refusal {
	return alert.Refuse(alert.Overloaded, "the limit of %d open alerts from %s is reached (limits.open_alerts)", limit, from)
}

// makeRoomOffnet keeps a flood of made-up users from locking real ones out. Silence is no
// cancel, so the flood's alerts stay open, but only senders who are still heard count
// against the first limit. At the second, the silent alert that was heard most briefly ends.
func (c *Core) makeRoomOffnet(user mapping.User) *alert.Refusal {
	senders := c.settings.MaxOffnetSenders
	if senders > 0 && c.alerts.inContact >= senders && user.Source != mapping.SourceRow {
		return alert.Refuse(alert.Overloaded, "the limit of %d off-network senders in contact is reached (limits.offnet_senders)", senders)
	}
	// A flood can bring as many new senders again while its earlier alerts are still open.
	limit, open := max(c.settings.MaxAlerts, 2*senders), c.alerts.fromOrigin[linkName{side: alert.Offnet}]
	if c.settings.MaxAlerts == 0 || open < limit {
		return nil
	}
	// Alerts that have been ended stay open while a side is down, so they need a bound too.
	silent := c.alerts.silent.First()
	if open >= 2*limit || silent == nil {
		return tooManyAlerts(limit, OffnetLink)
	}
	a := silent.Value
	c.cancel(a, Ending{By: a.User, From: a.source().Party, Note: "its device was silent, and limits.open_alerts was reached"})
	c.review(a)
	return nil
}

func (c *Core) roomForCall() *alert.Refusal {
	if len(c.calls)+len(c.mailboxes)+c.callers.size >= maxCallRecords {
		return alert.Refuse(alert.Overloaded, "the limit of %d calls and undelivered notices is reached", maxCallRecords)
	}
	return nil
}
