package core

import (
	"slices"

	"github.com/lmr-iwf/iwf/alert"
)

// inEmergency is the user's emergency state of TS 24.281 table G.1-1.
//
// An alert sets it, even if the server refuses that alert. It is clear in alert
// state 4, and set again if the server refuses the cancel (table G.5-1). An emergency
// call sets it too, and neither the call's refusal nor its end clears it. It is set
// for as long as that call is requested or granted (table G.4-1).
func (c *Core) inEmergency(service alert.Service, user alert.ID) bool {
	alerting := func(a *Alert) bool {
		sender := NoAlert
		if l := a.legOn(Place{Side: alert.MC}); l != nil {
			sender = l.State.rule().sender
		}
		return a.Service == service && (a.raised() || sender == ConfirmPending || sender == Initiated)
	}
	calling := func(call *Call) bool { return call.Service == service && call.state(Emergency) != CallCapable }
	return slices.ContainsFunc(c.alerts.byUser[user], alerting) ||
		slices.ContainsFunc(c.callsByUser[user], calling) ||
		len(c.callers.groupsOf(service, user)) > 0
}

func (c *Core) setEmergency(caller Membership) {
	if entry := c.callers.add(caller); entry != nil {
		c.commit(entry)
	}
}

func (c *Core) clearEmergency(caller Membership) {
	if entry := c.callers.remove(caller); entry != nil {
		c.commit(entry)
	}
}

func (c *Core) clearEmergencies(service alert.Service, user alert.ID) {
	for _, group := range c.callers.groupsOf(service, user) {
		c.clearEmergency(Membership{Service: service, Group: group, User: user})
	}
}

// clearByHand takes a radio's own cancel, with or without an alert, for "the user
// manually clears the state".
func (c *Core) clearByHand(from Place) {
	if len(c.callers.byGroup) == 0 && !c.settings.Clustered {
		return
	}
	user, refusal := c.table.UserByUnit(from.System, from.Unit)
	if refusal != nil || !user.AllowCancel {
		return
	}
	c.rememberOwnCancel(alert.LMR, roundKey{user: user.ID})
	for _, service := range alert.Services() {
		c.clearEmergencies(service, user.ID)
	}
}
