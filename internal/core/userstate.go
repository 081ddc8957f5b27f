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
		if l := a.legOn(MCLink); l != nil {
			sender = l.State.rule().sender
		}
		return a.Service == service && (a.raised() || sender == ConfirmPending || sender == Initiated)
	}
	calling := func(call *Call) bool { return call.Service == service && call.state(Emergency) != CallCapable }
	return slices.ContainsFunc(c.alerts.byUser[user], alerting) ||
		slices.ContainsFunc(c.callsByUser[user], calling) ||
		len(c.callers.groupsOf(service, user)) > 0
}

func (c *Core) setEmergency(caller UserInGroup) {
	if entry := c.callers.add(caller); entry != nil {
		c.storeBeforeSend(entry)
	}
}

func (c *Core) clearEmergency(caller UserInGroup) {
	if entry := c.callers.remove(caller); entry != nil {
		c.storeBeforeSend(entry)
	}
}

func (c *Core) clearEmergencies(service alert.Service, user alert.ID) {
	for _, group := range c.callers.groupsOf(service, user) {
		c.clearEmergency(UserInGroup{Service: service, Group: group, User: user})
	}
}

// clearEmergencyManually ends a user's emergency state when their radio sends a cancel, even
// with no alert raised. Table G.1-1 lets the user clear the state by hand.
func (c *Core) clearEmergencyManually(from Party) {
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
