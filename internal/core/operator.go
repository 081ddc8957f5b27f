package core

import "github.com/lmr-iwf/iwf/mapping"

// OperatorCancel ends an alert on every side, its origin included. The answer has
// no AlertID if there is no such alert.
type OperatorCancel struct {
	AlertID, Operator, Note string
	Reply                   Replier
}

func (e OperatorCancel) apply(c *Core) {
	a := c.alerts.byID[e.AlertID]
	if a == nil {
		c.reply(e.Reply, Answer{})
		return
	}
	c.cancel(a, Ending{By: c.settings.Identity, Operator: e.Operator, Note: e.Note})
	c.conclude(&heldReply{to: e.Reply, alerts: []*Alert{a}})
}

// Remap replaces the mapping. Open alerts keep the legs that they have, and gain any that it adds.
type Remap struct{ Table *mapping.Table }

func (e Remap) apply(c *Core) {
	old := c.table
	c.table = e.Table
	c.dropForbiddenAffiliations()
	c.reconnect(c.alerts.all())
	for _, g := range c.sortedGroups() {
		if g.InProgress != Ordinary {
			c.tellTalkgroups(g, g.InProgress, old)
		}
	}
}
