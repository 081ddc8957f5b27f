package core

import (
	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// GroupCancel is a radio's or an operator's request to end a group's emergency or imminent peril.
type GroupCancel struct {
	Priority Priority `json:"priority"`
	By       alert.ID `json:"by"`
	From     Party    `json:"from"`

	// refusal, once set, is the request's result, whatever answer the attempt in flight gets.
	refusal *alert.Refusal
}

// RadioGroupCancel is the event that asks for a GroupCancel.
type RadioGroupCancel struct {
	System, Unit, Talkgroup string
	Priority                Priority
	Reply                   Replier
}

func (e RadioGroupCancel) apply(c *Core) {
	from := Party{Side: alert.LMR, System: e.System, Talkgroup: e.Talkgroup, Unit: e.Unit}
	c.noteTrafficFrom(from)
	route, refusal := c.table.OnTalkgroup(e.System, e.Unit, e.Talkgroup)
	switch {
	case refusal != nil:
	case !route.User.AllowCancel && !route.User.AllowCancelOthers:
		refusal = alert.Refuse(alert.NotAuthorized, "%s may not cancel (allow_cancel)", route.User.ID)
	default:
		refusal = checkPriority(route.Group, e.Priority)
	}
	if refusal != nil {
		c.reject(e.Reply, KindGroupCancel, from, refusal)
		return
	}
	g := c.group(groupKey{route.Group.Service, route.Group.ID})
	cancel := &GroupCancel{Priority: e.Priority, By: route.User.ID, From: partyIn(e.System, route)}
	switch {
	case route.Group.Home == alert.LMR:
		c.grantCancel(g, cancel)
	case g.Cancel == nil:
		g.Cancel = cancel
		c.storeBeforeSend(g)
	case g.Cancel.Priority != cancel.Priority || g.Cancel.By != cancel.By:
		c.reject(e.Reply, KindGroupCancel, from, alert.Refuse(alert.Overloaded, "another cancel for %s awaits the MC server's answer", g.ID))
		return
	}
	c.reviewGroup(g)
	c.acknowledge(&heldReply{to: e.Reply})
}

// partyIn returns a route's talkgroup and unit in one system.
func partyIn(system string, route mapping.Route) Party {
	for _, talkgroup := range route.Talkgroups {
		if talkgroup.System == system {
			return talkgroupParty(talkgroup)
		}
	}
	return Party{}
}

func talkgroupParty(talkgroup mapping.Talkgroup) Party {
	return Party{Side: alert.LMR, System: talkgroup.System, Talkgroup: talkgroup.ID, Unit: talkgroup.Unit}
}

// settleNeedlessCancel grants a cancel of a state that the group is neither in nor about to enter.
func (c *Core) settleNeedlessCancel(g *Group) {
	if cancel := g.Cancel; cancel != nil && g.inFlight == nil && g.state(cancel.Priority) == GroupClear {
		c.grantCancel(g, cancel)
	}
}

// overtakeCancel refuses a pending cancel when its state is declared again, so that it cannot end the new emergency.
func (c *Core) overtakeCancel(g *Group, declared Priority) {
	cancel := g.Cancel
	if cancel == nil || cancel.Priority != declared || g.InProgress != declared {
		return
	}
	cancel.refusal = alert.Refuse(alert.Refused, "the state was declared again before the MC server had accepted the cancel")
	if g.inFlight == nil {
		c.concludeCancel(g, cancel, cancel.refusal)
	}
}

func (c *Core) grantCancel(g *Group, cancel *GroupCancel) {
	c.concludeCancel(g, cancel, nil)
	if cancel.Priority == Emergency {
		c.clearEmergency(UserInGroup{Service: g.Service, Group: g.ID, User: cancel.By})
	}
	c.leaveState(g, cancel.Priority, cancel.By)
}

func (c *Core) concludeCancel(g *Group, cancel *GroupCancel, refusal *alert.Refusal) {
	if g.Cancel == cancel {
		g.Cancel = nil
		c.storeBeforeSend(g)
	}
	if cancel.From.Side == "" || c.roomForCall() != nil {
		// An operator needs no status. At the limit of notices a radio gets none, though its cancel counts.
		return
	}
	c.sendNotice(Notice{
		Kind: KindStatus, Party: cancel.From, Service: g.Service, Group: g.ID, User: cancel.By, Priority: cancel.Priority,
		Status: Status{KindGroupCancel, refusal}, Expires: c.now.Add(lingerTime),
	})
}

// These methods make a Group a task, which sends its cancel to the MC server.

func (g *Group) due(*Core) Kind {
	if g.Cancel != nil && g.state(g.Cancel.Priority) == GroupCancelPending {
		return KindGroupCancel
	}
	return nothing
}

func (g *Group) gate() uint64 { return g.sendGate }

func (g *Group) fillRequest(c *Core, request *Request) {
	cancel := g.Cancel
	row, _ := c.table.Group(g.Service, g.ID)
	request.Party = Party{Side: alert.MC, PSI: row.PSI}
	request.Notice = &Notice{
		Kind: KindGroupCancel, Party: request.Party, Service: g.Service, Group: g.ID,
		User: cancel.By, ClientID: cancel.By.ClientID(), Priority: cancel.Priority,
	}
	// If a re-INVITE has gone unanswered the call may be dead, and a MESSAGE still gets through.
	if call := g.callOf(cancel); call != nil && request.Attempt == 1 {
		request.Notice.ID, request.Notice.SDP = call.ID, call.SDP
	}
	c.expectGroupReceipt(g, cancel, request.Notice.ClientID)
}

// callOf returns the established call that a canceller is in, or nil.
func (g *Group) callOf(cancel *GroupCancel) *Call {
	return find(g.calls, func(call *Call) bool {
		return call.established() && (call.User == cancel.By || call.Incoming && call.Radio.is(cancel.From))
	})
}

func (g *Group) handleResult(c *Core, o Outcome) {
	if o.NotFound && !o.Warned && !o.temporary() && g.Cancel.From.Side == "" {
		o.Failure = nil // The operator is ending a state that the server has forgotten.
	}
	c.note(o.Request.Notice.about(o.note()))
	switch cancel := g.Cancel; {
	case o.Failure != nil && !o.temporary():
		c.concludeCancel(g, cancel, o.Failure)
	case cancel.refusal != nil:
		c.concludeCancel(g, cancel, cancel.refusal)
	case o.Failure == nil:
		c.grantCancel(g, cancel)
	}
	c.reviewGroup(g)
}

// recentGroupCancel is a cancel that has just been sent. A receipt need not name the group, so it is matched by client ID.
type recentGroupCancel struct {
	group  *Group
	cancel *GroupCancel
	forget timer
}

func (c *Core) expectGroupReceipt(g *Group, cancel *GroupCancel, clientID string) {
	if old := c.groupCancels[clientID]; old != nil {
		c.timers.stop(&old.forget)
	}
	recent := &recentGroupCancel{group: g, cancel: cancel}
	c.groupCancels[clientID] = recent
	c.timers.set(&recent.forget, c.now.Add(2*c.settings.ReceiptTimeout), func() { delete(c.groupCancels, clientID) })
}

// GroupReceipt is the controlling function's answer to the cancel of a group's
// emergency. The 2xx has been taken for success, so only a refusal changes anything.
type GroupReceipt struct {
	ClientID  string
	Recipient alert.ID
	// Stands is the receipt's emergency-ind.
	Stands bool
}

func (e GroupReceipt) apply(c *Core) {
	recent := c.groupCancels[e.ClientID]
	if recent == nil {
		recent = c.groupCancels[e.Recipient.ClientID()]
	}
	if recent == nil || !e.Stands || recent.cancel.refusal != nil {
		return
	}
	g, cancel := recent.group, recent.cancel
	cancel.refusal = alert.Refuse(alert.Refused, "the server's receipt says that the emergency stands")
	if g.Cancel != cancel || g.inFlight == nil {
		c.concludeCancel(g, cancel, cancel.refusal)
		c.enterState(g, cancel.Priority, cancel.By)
		c.reviewGroup(g)
	}
}
