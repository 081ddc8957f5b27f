package core

import (
	"cmp"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// RadioCall is a radio's emergency or imminent peril call. In a call that the radio
// has already, it is a repeat or asks for another priority or SDP.
type RadioCall struct {
	System, Unit, Talkgroup string
	Priority                Priority
	SDP                     string
	Reply                   Replier
}

func (e RadioCall) apply(c *Core) {
	from := Party{Side: alert.LMR, System: e.System, Talkgroup: e.Talkgroup, Unit: e.Unit}
	c.noteTrafficFrom(from)
	route, refusal := c.table.OnTalkgroup(e.System, e.Unit, e.Talkgroup)
	if refusal == nil {
		refusal = cmp.Or(checkCall(route.Group), c.roomForCall())
	}
	if refusal != nil {
		c.reject(e.Reply, KindCall, from, refusal)
		return
	}
	group, user := route.Group, route.User.ID
	wanted := callRequest{e.Priority, e.SDP}
	if c.inEmergency(group.Service, user) {
		wanted.priority = Emergency // TS 24.281 table G.1-1
	}
	call := find(c.callsByUser[user], func(call *Call) bool { return !call.Over && call.Service == group.Service && call.Group == group.ID })
	if call == nil {
		call = &Call{ID: c.newID(), Service: group.Service, Group: group.ID, User: user, Radio: partyIn(e.System, route)}
		c.addCall(call)
	}
	switch {
	case call.requested != nil && *call.requested == wanted:
	case call.requested == nil && (callRequest{call.Priority, call.SDP}) == wanted:
		c.sendCallStatus(call, wanted.priority, nil)
	default:
		c.requestCall(call, wanted)
	}
	c.reviewCall(call)
	c.acknowledge(&heldReply{to: e.Reply})
}

func checkCall(group mapping.Group) *alert.Refusal {
	switch {
	case group.Service == alert.MCData:
		return alert.Refuse(alert.Refused, "%s is an MCData group, which has no calls", group.ID)
	case group.Home == alert.LMR:
		return alert.Refuse(alert.Refused, "%s is homed in the LMR system, so a call would need a media mixer, which the gateway lacks", group.ID)
	}
	return nil
}

func (c *Core) requestCall(call *Call, wanted callRequest) {
	replaced := call.requested
	call.requested = &wanted
	if wanted.priority == Emergency {
		c.setEmergency(UserInGroup{Service: call.Service, Group: call.Group, User: call.User})
	}
	c.overtakeCancel(call.group, wanted.priority)
	c.storeBeforeSend(call)
	if replaced != nil && replaced.priority != wanted.priority {
		c.noteCall(call, replaced.priority)
	}
	c.noteCall(call, wanted.priority)
}

// sendCallStatus sends the status of a radio's call.
func (c *Core) sendCallStatus(call *Call, priority Priority, refusal *alert.Refusal) {
	notice := c.notice(call, KindStatus, call.Radio)
	notice.Priority, notice.Status = priority, Status{KindCall, refusal}
	if refusal == nil {
		notice.SDP = call.serverSDP
	}
	c.sendNotice(notice)
}

// These methods make a Call a task, which sends its INVITE, re-INVITE or BYE.

func (call *Call) due(*Core) Kind {
	switch {
	case call.Over && call.Dialog != "":
		return KindCallEnd
	case !call.Over && call.requested != nil:
		return KindCall
	}
	return nothing
}

func (call *Call) gate() uint64 { return call.sendGate }

func (call *Call) fillRequest(c *Core, request *Request) {
	row, _ := c.table.Group(call.Service, call.Group)
	request.Party, request.Dialog = Party{Side: alert.MC, PSI: row.PSI}, call.Dialog
	notice := c.notice(call, request.Kind, request.Party)
	if request.Kind == KindCall {
		notice.ClientID, notice.Priority, notice.SDP = call.User.ClientID(), call.requested.priority, call.requested.sdp
	}
	request.Notice = &notice
}

// maxHangUps is how often a BYE is tried. The server ends an unrefreshed session by itself.
const maxHangUps = 12

func (call *Call) handleResult(c *Core, o Outcome) {
	note := o.note()
	if o.Request.Kind == KindCall && note.Kind == Retrying {
		note.Kind = Refused // Someone is waiting to speak: they are told, and may press again.
	}
	c.note(o.Request.Notice.about(note))
	switch {
	case o.Request.Kind == KindCall:
		c.handleInviteResponse(call, callRequest{o.Request.Notice.Priority, o.Request.Notice.SDP}, o)
	case !o.temporary() || o.Request.Attempt >= maxHangUps:
		call.Dialog = ""
	}
	c.reviewCall(call)
}

// handleInviteResponse takes in the MC server's answer to a radio's INVITE or re-INVITE.
func (c *Core) handleInviteResponse(call *Call, asked callRequest, o Outcome) {
	if call.requested != nil && *call.requested == asked {
		call.requested = nil
	}
	if o.Failure == nil {
		// The server has acted on the call even if the radio has left meanwhile.
		c.enterState(call.group, asked.priority, call.User)
		if o.Request.Dialog == "" {
			call.Dialog = o.Dialog
		}
		call.Priority, call.SDP, call.serverSDP = asked.priority, asked.sdp, o.SDP
		c.storeBeforeSend(call)
	}
	if call.Over {
		return
	}
	c.sendCallStatus(call, asked.priority, o.Failure)
	call.Over = call.Dialog == "" && call.requested == nil
	c.noteCall(call, asked.priority)
}
