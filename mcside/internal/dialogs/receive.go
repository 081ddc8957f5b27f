package dialogs

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// Plan says what the caller of Receive must do with a request.
type Plan struct {
	// Parties are those of the request's flags. What a request within a call leaves out is taken from the call.
	Parties sipmsg.Parties
	// Offer is a new call, or new SDP in a call, for the application to answer. It may be nil.
	Offer *Call
	// Refusal is set if the table refuses the call for a reason that the operator should see.
	Refusal *alert.Refusal
	// Respond must be called once, when the application has answered the flags and the offer.
	// It sends the response, and does not block.
	Respond func(Decision)
}

// Receive takes a peer's INVITE, UPDATE or INFO. It sends no response by itself, even if it
// refuses the call, because the request's flags count whatever becomes of the call.
func (t *Table) Receive(in sipmsg.Incoming, body mcbody.Body, parties sipmsg.Parties) Plan {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.sessionOf(in.Request)
	if s != nil {
		parties = s.completeParties(parties, cmp.Or(body.Info, new(mcbody.Info)))
	}
	unsupported := slices.DeleteFunc(sipmsg.Tokens(in.Request, "Require"), func(option string) bool {
		return option == "timer" || option == "resource-priority"
	})
	var plan Plan
	switch {
	case len(unsupported) > 0:
		options := sipmsg.Printable(strings.Join(unsupported, ", "))
		plan = t.planRefusal(in, sipmsg.Response{Status: sip.StatusBadExtension}, sip.NewHeader("Unsupported", options))
		plan.Refusal = alert.Refuse(alert.Unsupported, "the call requires %s", options)
	case s != nil:
		plan = s.planInDialog(in, body, parties)
	case in.IsInvite() && !sipmsg.InDialog(in.Request):
		plan = t.planNewCall(in, body, parties)
	default:
		plan = t.planRefusal(in, NoSuchCall)
	}
	plan.Parties = parties
	return plan
}

// ReceiveEnd answers a peer's BYE or CANCEL. If that has ended a call, it returns the call's ID.
func (t *Table) ReceiveEnd(in sipmsg.Incoming) (id string, ended bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s, cancelled := t.sessionOf(in.Request), t.unanswered[offerKeyOf(in.Request)]
	switch {
	case in.IsCancel() && cancelled != nil:
		s = cancelled.session
		in.Transaction.Respond(s.buildResponse(in, sipmsg.Response{Status: sip.StatusOK}))
		cancelled.refuse(sipmsg.Response{Status: sip.StatusRequestTerminated})
		if s.established {
			return "", false // Only a re-INVITE was cancelled.
		}
	case in.IsCancel() || s == nil:
		t.config.Responder.Respond(in, NoSuchCall, "")
		return "", false
	default:
		t.config.Responder.Respond(in, sipmsg.Response{Status: sip.StatusOK}, "")
	}
	s.close()
	return s.id, true
}

// planRefusal returns the plan for a request that is refused whatever the application says to its flags.
func (t *Table) planRefusal(in sipmsg.Incoming, response sipmsg.Response, headers ...sip.Header) Plan {
	return Plan{Respond: func(d Decision) { t.config.Responder.Respond(in, d.unlessAlertIsLost(response), "", headers...) }}
}

// planNewCall opens a session for an INVITE that is in no dialog. The caller holds the lock.
func (t *Table) planNewCall(in sipmsg.Incoming, body mcbody.Body, parties sipmsg.Parties) Plan {
	if t.unanswered[offerKeyOf(in.Request)] != nil {
		return t.planRefusal(in, sipmsg.Response{Status: sip.StatusLoopDetected}) // It is a copy that came by another path (RFC 3261 8.2.2.2).
	}
	call := Call{ID: sipmsg.RandomToken(20), Parties: parties, Priority: Normal.after(body.Info)}
	var s *Session
	refusal := t.checkNewCall(body)
	if refusal == nil {
		s, refusal = t.open(call, true)
	}
	if refusal != nil {
		plan := t.planRefusal(in, sipmsg.ResponseTo(refusal))
		plan.Refusal = refusal
		return plan
	}
	d := sipmsg.AcceptDialog(in.Request, sipmsg.RandomToken(10))
	// The port is the one in Via, since a connection's source port is not the one that the peer listens on.
	d.Peer = netip.AddrPortFrom(in.Peer.Addr(), uint16(cmp.Or(in.Via().Port, sip.DefaultPort(in.Transport()))))
	s.setDialog(d, sipmsg.RemoteTarget(in.Contact(), d.Remote))
	s.remoteSequence = in.CSeq().SeqNo
	call.SDP, call.Token = string(body.SDP), writeToken(s.dialog, s.target)
	return Plan{Offer: &call, Respond: s.beginOffer(in, body).respond}
}

// checkNewCall says why a call is not even offered to the application. It returns nil if it is.
func (t *Table) checkNewCall(body mcbody.Body) *alert.Refusal {
	switch {
	case body.Info == nil:
		return alert.Refuse(alert.Declined, "the INVITE has no MC service part")
	case body.Info.IsPrivate():
		return alert.Refuse(alert.Declined, "a %.40q session is not a group call", body.Info.SessionType)
	case body.SDP == nil:
		return alert.Refuse(alert.Unsupported, "the INVITE has no SDP")
	case !t.config.TakesCalls:
		return alert.Refuse(alert.Declined, "this endpoint takes no calls")
	}
	return nil
}

// completeParties fills in what a request within the call leaves out. An alert that names no user is
// the caller's, if the peer made the call. Whose alert a cancel ends is never guessed. The caller holds the lock.
func (s *Session) completeParties(parties sipmsg.Parties, info *mcbody.Info) sipmsg.Parties {
	parties.Service, parties.Group, parties.Recipient = s.call.Service, cmp.Or(info.CallingGroup, s.call.Group), ""
	if s.recipient() == "" { // The peer is the controlling function, so it writes to our user.
		parties.Recipient = cmp.Or(s.call.Recipient, s.call.User)
	}
	parties.User = cmp.Or(parties.User, info.OriginatedBy)
	if parties.User == "" && s.incoming && info.Alert == mcbody.True {
		parties.User = s.call.User
	}
	return parties
}

// planInDialog takes a re-INVITE, UPDATE or INFO. The caller holds the lock.
func (s *Session) planInDialog(in sipmsg.Incoming, body mcbody.Body, parties sipmsg.Parties) Plan {
	t := s.table
	if in.CSeq().SeqNo < s.remoteSequence { // RFC 3261 12.2.2
		return t.planRefusal(in, sipmsg.Response{Status: sip.StatusInternalServerError, Warning: "the CSeq is out of order"})
	}
	s.remoteSequence = in.CSeq().SeqNo
	if in.Method == sip.INFO || in.Method == sip.UPDATE && body.SDP == nil {
		return Plan{Respond: func(d Decision) {
			s.withLock(func() { s.respondWithoutOffer(in, body, d.responseToFlags()) })
		}}
	}
	// RFC 3261 14.2 has 500 for an offer that overlaps the peer's own, and 491 for one that crosses ours.
	if s.pending != nil {
		return t.planRefusal(in, tryAgain("an earlier offer is still unanswered"))
	}
	acquired := s.tryAcquireOfferSlot()
	if !acquired {
		return t.planRefusal(in, sipmsg.Response{Status: sip.StatusRequestPending})
	}
	plan := Plan{Respond: s.beginOffer(in, body).respond}
	if body.SDP != nil && comparableSDP(string(body.SDP)) != comparableSDP(s.remoteSDP) && t.config.TakesCalls {
		plan.Offer = &Call{
			ID:       s.id,
			Parties:  sipmsg.Parties{Service: s.call.Service, Target: parties.Target, Group: s.call.Group, User: s.call.User, Recipient: parties.Recipient},
			Priority: s.call.Priority.after(body.Info), SDP: string(body.SDP), Token: writeToken(s.dialog, s.target),
		}
	}
	return plan
}

// respondWithoutOffer answers an INFO, or an UPDATE without SDP. Neither needs the offer slot. The caller holds the lock.
func (s *Session) respondWithoutOffer(in sipmsg.Incoming, body mcbody.Body, response sipmsg.Response) {
	if response.OK() && in.Method == sip.UPDATE && s.established {
		in.Transaction.Respond(s.acceptRequest(in, body, response.Warning))
		return
	}
	if response.OK() {
		s.call.Priority = s.call.Priority.after(body.Info)
	}
	in.Transaction.Respond(s.buildResponse(in, response))
}

// acceptRequest applies a peer's INVITE or UPDATE to the session, and returns its 200. The caller holds the lock.
func (s *Session) acceptRequest(in sipmsg.Incoming, body mcbody.Body, warning string) *sip.Response {
	s.establish(in.Contact(), in.Request)
	s.call.Priority = s.call.Priority.after(body.Info)
	timer, timerHeaders := s.timer.negotiate(in.Request)
	s.restartTimer(timer)
	return s.buildResponse(in, sipmsg.Response{Status: sip.StatusOK, Warning: warning}, append(s.capabilityHeaders(), timerHeaders...)...)
}

// buildResponse makes a response that bears the dialog's tag. The caller holds the lock.
func (s *Session) buildResponse(in sipmsg.Incoming, response sipmsg.Response, headers ...sip.Header) *sip.Response {
	built := s.table.config.Responder.Build(in.Request, response, s.call.Service, headers...)
	built.To().Params.Add("tag", s.dialog.LocalTag)
	return built
}

// comparableSDP strips SDP of what does not matter to media: the o= line, whose version may
// rise with each refresh, and the form of the line ends.
func comparableSDP(sdp string) string {
	lines := strings.FieldsFunc(sdp, func(r rune) bool { return r == '\r' || r == '\n' })
	return strings.Join(slices.DeleteFunc(lines, func(line string) bool { return strings.HasPrefix(line, "o=") }), "\n")
}
