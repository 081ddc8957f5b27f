package sides

import (
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/lmradapter"
)

func radioEvent(m lmradapter.Up, reply core.Replier) core.Event {
	link, priority := core.LMRLink(m.System), lmrPriorities.toCore(m.Priority)
	if priority == core.Ordinary && (m.Type == lmradapter.TypeCall || m.Type == lmradapter.TypeGroupCancel) {
		refusal := alert.Refuse(alert.Malformed, `the priority of a %s is %.40q, not "emergency" or "imminent_peril"`, m.Type, m.Priority)
		return core.Unreadable{From: link, Refusal: refusal, Reply: reply}
	}
	switch m.Type {
	case lmradapter.TypeAlert:
		return core.RadioAlert{
			System: m.System, Unit: m.Unit, Talkgroup: m.Talkgroup,
			Cause: m.Cause, Location: m.Location, Update: m.Update, Heard: time.Now(), Reply: reply,
		}
	case lmradapter.TypeHello:
		return core.Returned{Party: link, Reply: reply}
	case lmradapter.TypeCancel:
		return core.RadioCancel{System: m.System, Unit: m.Unit, Talkgroup: m.Talkgroup, AlertID: m.AlertID, By: m.By, Heard: time.Now(), Reply: reply}
	case lmradapter.TypeCall:
		return core.RadioCall{System: m.System, Unit: m.Unit, Talkgroup: m.Talkgroup, Priority: priority, SDP: m.SDP, Reply: reply}
	case lmradapter.TypeCallEnd:
		return core.RadioCallEnd{System: m.System, Unit: m.Unit, Talkgroup: m.Talkgroup, Reply: reply}
	case lmradapter.TypeGroupCancel:
		return core.RadioGroupCancel{System: m.System, Unit: m.Unit, Talkgroup: m.Talkgroup, Priority: priority, Reply: reply}
	case lmradapter.TypeGroupState:
		event := core.RadioGroupState{System: m.System, Unit: m.Unit, Talkgroup: m.Talkgroup, Reply: reply}
		if m.Emergency {
			event.State = core.Emergency
		} else if m.ImminentPeril {
			event.State = core.ImminentPeril
		}
		return event
	}
	return core.Unreadable{From: link, Refusal: alert.Refuse(alert.Malformed, "the gateway takes no message of type %.40q", m.Type), Reply: reply}
}

// lmrReply accepts an echo, so that its sender stops repeating it.
func lmrReply(answer core.Answer) lmradapter.Reply {
	if refusal := answer.Refusal; refusal != nil && refusal.Reason != alert.Echo {
		return rejection(refusal)
	}
	return lmradapter.Reply{Status: lmradapter.Accepted, AlertID: answer.AlertID}
}

func rejection(refusal *alert.Refusal) lmradapter.Reply {
	return lmradapter.Reply{Status: lmradapter.Rejected, Reason: refusal.Reason, Detail: refusal.Detail}
}

func downMessage(request *core.Request) lmradapter.Down {
	party, status := request.Party, request.Status
	m := lmradapter.Down{System: party.System, Type: lmrTypes.toSide(request.Kind), Unit: party.Unit, Talkgroup: party.Talkgroup}
	if n := request.Notice; n != nil {
		m.MCID, m.Priority, m.SDP, status = n.User, lmrPriorities.toSide(n.Priority), n.SDP, n.Status
		m.Emergency, m.ImminentPeril = n.State == core.Emergency, n.State == core.ImminentPeril
	} else {
		a := request.Alert
		m.AlertID, m.Origin, m.MCID = a.ID, a.Origin, a.User
		m.Name, m.Organization, m.Cause, m.Location = a.Name, a.Organization, a.Cause, a.Location
		m.Press, m.Resend = a.Press, request.Doubt == core.DoubtResend
	}
	if request.Kind != core.KindStatus {
		return m
	}
	m.Request = lmrTypes.toSide(status.Request)
	switch {
	case status.Refusal != nil:
		m.State, m.Reason, m.Detail = lmradapter.StateRejected, status.Refusal.Reason, status.Refusal.Detail
	case status.Request == core.KindCall:
		m.State = lmradapter.StateGranted
	default:
		m.State = lmradapter.StateDelivered
	}
	return m
}
