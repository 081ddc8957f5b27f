package mcside

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// plan is how a call's request is dealt with, once the lock of the calls has been let go.
type plan struct {
	// call is for the handler, and may be nil.
	call     *Call
	conclude func(verdicts)
	// refusal is what the endpoint turns the request away for, if that is worth reporting.
	refusal *alert.Refusal
}

// receiveForCall handles an INVITE, UPDATE, INFO, BYE or CANCEL. The flags in the first
// three count whatever becomes of the call.
func (e *Endpoint) receiveForCall(incoming *sipstack.Incoming) {
	if incoming.IsInvite() {
		incoming.Write(sip.NewResponseFromRequest(incoming.Request, sip.StatusTrying, "Trying", nil))
	}
	e.delivering.Lock()
	defer e.delivering.Unlock()
	if incoming.Method == sip.BYE || incoming.IsCancel() {
		if ended := e.receiveEnd(incoming); ended != nil {
			e.callEnded(ended.id)
		}
		return
	}
	body, err := mcbody.Decode(contentType(incoming.ContentType()), incoming.Body())
	if err != nil {
		e.refuseUnreadable(incoming, err)
		return
	}
	parties := partiesOf(incoming.Recipient, body, e.config.Identity)
	p := e.planFor(incoming, body, &parties)
	switch {
	case p.refusal == nil:
	case body.Info == nil:
		e.refusedRequest(incoming.Request, withSource(incoming, p.refusal))
	default:
		e.refused(withSource(incoming, p.refusal)) // Only the call is refused: its flags are delivered.
	}
	e.deliver(incoming, readParts(incoming.Request, body, parties), p.call, p.conclude)
}

// receiveEnd returns the session that a BYE or CANCEL has ended, or nil.
func (e *Endpoint) receiveEnd(incoming *sipstack.Incoming) *session {
	e.calls.mu.Lock()
	defer e.calls.mu.Unlock()
	s, cancelled := e.calls.find(incoming.Request), e.calls.unanswered[offerKeyOf(incoming.Request)]
	switch {
	case incoming.IsCancel() && cancelled != nil:
		s = cancelled.session
		incoming.Respond(s.response(incoming, Response{Status: sip.StatusOK}))
		if cancelled.finish(Response{Status: sip.StatusRequestTerminated}); s.established {
			return nil
		}
	case incoming.IsCancel() || s == nil:
		e.respond(incoming, noSuchCall, "")
		return nil
	default:
		e.respond(incoming, Response{Status: sip.StatusOK}, "")
	}
	s.close()
	return s
}

// planFor also fills in the parties that a request within a call leaves out.
func (e *Endpoint) planFor(incoming *sipstack.Incoming, body mcbody.Body, parties *Message) plan {
	e.calls.mu.Lock()
	defer e.calls.mu.Unlock()
	s := e.calls.find(incoming.Request)
	if s != nil {
		s.fillIn(parties, cmp.Or(body.Info, new(mcbody.Info)))
	}
	unsupported := slices.DeleteFunc(tokensOf(incoming.Request, "Require"), func(option string) bool {
		return option == "timer" || option == "resource-priority"
	})
	switch {
	case len(unsupported) > 0:
		options := printable(strings.Join(unsupported, ", "))
		p := e.answering(incoming, Response{Status: sip.StatusBadExtension}, sip.NewHeader("Unsupported", options))
		p.refusal = alert.Refuse(alert.Unsupported, "the call requires %s", options)
		return p
	case s != nil:
		return s.planWithin(incoming, body, *parties)
	case incoming.IsInvite() && !isInDialog(incoming.Request):
		return e.planCall(incoming, body, *parties)
	}
	return e.answering(incoming, noSuchCall)
}

// answering is the plan for a request whose answer is settled.
func (e *Endpoint) answering(incoming *sipstack.Incoming, response Response, headers ...sip.Header) plan {
	return plan{conclude: func(v verdicts) { e.respond(incoming, v.unlessAlertIsLost(response), "", headers...) }}
}

func declinedCall(why string) Response {
	return ResponseTo(alert.Refuse(alert.Declined, "%s", why), "")
}

// planCall takes a new INVITE. It needs the lock held, as do the functions after it.
func (e *Endpoint) planCall(incoming *sipstack.Incoming, body mcbody.Body, parties Message) plan {
	if e.calls.unanswered[offerKeyOf(incoming.Request)] != nil {
		return e.answering(incoming, Response{Status: sip.StatusLoopDetected}) // A copy that came another way (RFC 3261 8.2.2.2).
	}
	call := Call{
		ID: randomToken(20), Service: body.Service, Target: parties.Target, Group: parties.Group, User: parties.User,
		Recipient: parties.Recipient, ClientID: parties.ClientID, Priority: Priority("").after(body.Info),
	}
	var s *session
	refusal := e.objectTo(body)
	if refusal == nil {
		s, refusal = e.openSession(call, true)
	}
	if refusal != nil {
		p := e.answering(incoming, ResponseTo(refusal, ""))
		p.refusal = refusal
		return p
	}
	from := incoming.From()
	s.enter(dialog{
		callID: incoming.CallID().Value(), local: incoming.To().Address, localTag: randomToken(10),
		remote: from.Address, remoteTag: tagOf(from.Params), routes: routeSet(incoming.Request),
		// A connection's own port is not the one that its peer listens on.
		peer: netip.AddrPortFrom(incoming.Peer.Addr(), uint16(cmp.Or(incoming.Via().Port, sip.DefaultPort(incoming.Transport())))),
	})
	s.target, s.remoteSequence = remoteTarget(incoming.Contact(), from.Address), incoming.CSeq().SeqNo
	call.SDP, call.Dialog = string(body.SDP), s.token()
	return plan{call: &call, conclude: s.hold(incoming, body).conclude}
}

// objectTo says why a call is not even passed to the handler, or is nil if it is.
func (e *Endpoint) objectTo(body mcbody.Body) *alert.Refusal {
	switch {
	case body.Info == nil:
		return alert.Refuse(alert.Declined, "the INVITE has no MC service part")
	case isPrivate(body.Info):
		return alert.Refuse(alert.Declined, "a %.40q session is not a group call", body.Info.SessionType)
	case body.SDP == nil:
		return alert.Refuse(alert.Unsupported, "the INVITE has no SDP")
	case e.handlers.Call == nil:
		return alert.Refuse(alert.Declined, "this endpoint takes no calls")
	}
	return nil
}

// fillIn does not guess whose alert is cancelled, or take a peer's words for our own user's.
func (s *session) fillIn(parties *Message, info *mcbody.Info) {
	parties.Service, parties.Group, parties.Recipient = s.call.Service, cmp.Or(info.CallingGroup, s.call.Group), ""
	if s.addressee() == "" {
		parties.Recipient = cmp.Or(s.call.Recipient, s.call.User)
	}
	parties.User = cmp.Or(parties.User, info.OriginatedBy)
	if parties.User == "" && s.incoming && info.Alert == mcbody.True {
		parties.User = s.call.User
	}
}

// planWithin takes a re-INVITE, UPDATE or INFO.
func (s *session) planWithin(incoming *sipstack.Incoming, body mcbody.Body, parties Message) plan {
	e := s.endpoint
	if incoming.CSeq().SeqNo < s.remoteSequence {
		return e.answering(incoming, Response{Status: sip.StatusInternalServerError, Warning: "the CSeq is out of order"}) // RFC 3261 12.2.2
	}
	s.remoteSequence = incoming.CSeq().SeqNo
	switch {
	case incoming.Method == sip.INFO, incoming.Method == sip.UPDATE && body.SDP == nil:
		return plan{conclude: func(v verdicts) {
			s.locked(func() { s.answerAside(incoming, body, v.ofFlagsInCall()) })
		}}
	case s.pending != nil:
		return e.answering(incoming, tryAgain("an earlier offer is still unanswered")) // RFC 3261 14.2
	case !s.tryTurn():
		return e.answering(incoming, Response{Status: sip.StatusRequestPending})
	}
	p := plan{conclude: s.hold(incoming, body).conclude}
	if body.SDP != nil && withoutOrigin(string(body.SDP)) != withoutOrigin(s.remoteSDP) && e.handlers.Call != nil {
		p.call = &Call{
			ID: s.id, Service: s.call.Service, Target: parties.Target, Group: s.call.Group, User: s.call.User, Recipient: parties.Recipient,
			Priority: s.call.Priority.after(body.Info), SDP: string(body.SDP), Dialog: s.token(),
		}
	}
	return p
}

// withoutOrigin leaves of SDP what matters to media: not the o= line, whose version may
// rise with each refresh, nor the form of the line ends.
func withoutOrigin(sdp string) string {
	lines := strings.FieldsFunc(sdp, func(r rune) bool { return r == '\r' || r == '\n' })
	return strings.Join(slices.DeleteFunc(lines, func(line string) bool { return strings.HasPrefix(line, "o=") }), "\n")
}
