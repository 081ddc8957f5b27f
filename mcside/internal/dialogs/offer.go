package dialogs

import (
	"cmp"
	"context"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/internal/support/sleep"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// offer is a peer's INVITE, or UPDATE with SDP. It holds the session's offer slot until it is answered.
type offer struct {
	session   *Session
	in        sipmsg.Incoming
	body      mcbody.Body
	stopTimer context.CancelFunc
}

// offerKey is what an INVITE has in common with its CANCEL.
type offerKey struct {
	callID, remoteTag string
	sequence          uint32
}

func offerKeyOf(request *sip.Request) offerKey {
	return offerKey{request.CallID().Value(), sipmsg.Tag(request.From().Params), request.CSeq().SeqNo}
}

// beginOffer makes a request the session's pending offer, which gets 504 if the application
// does not answer it in time. The caller holds the lock and the offer slot.
func (s *Session) beginOffer(in sipmsg.Incoming, body mcbody.Body) *offer {
	t := s.table
	waiting, stopTimer := context.WithCancel(s.lifetime)
	o := &offer{s, in, body, stopTimer}
	s.pending, t.unanswered[offerKeyOf(in.Request)] = o, o
	t.tasks.Go(func() {
		if sleep.For(waiting, t.config.Limits.AnswerTimeout) {
			s.withLock(func() { o.overrule(sipmsg.Response{Status: sip.StatusGatewayTimeout}) })
		}
	})
	return o
}

// respond answers the offer as the application has decided, unless a CANCEL, the time-out or
// the end of the call has answered it already.
func (o *offer) respond(d Decision) {
	s := o.session
	s.table.mu.Lock()
	defer s.table.mu.Unlock()
	if s.pending != o {
		return
	}
	decided, sdp := d.Offer, d.SDP
	if decided.Status == 0 { // The SDP was not new, so the application was asked only about the flags.
		decided, sdp = d.responseToFlags(), s.call.SDP
	}
	response := d.unlessAlertIsLost(decided)
	switch {
	case !decided.OK():
		if s.established && response.Status == sip.StatusForbidden {
			response.Emergency = cmp.Or(response.Emergency, d.Flags.Group.Emergency)
			response.ImminentPeril = cmp.Or(response.ImminentPeril, d.Flags.Group.ImminentPeril)
		}
		o.refuse(response)
		if !s.established {
			s.close()
		}
	case !response.OK():
		o.overrule(response)
	case sdp == "":
		o.overrule(declined("nobody answered with SDP"))
	default:
		o.accept(sdp, decided.Warning)
	}
}

// overrule refuses an offer that the application has not refused. If it was a new call, the
// application is told that the call has ended. The caller holds the lock.
func (o *offer) overrule(response sipmsg.Response) {
	s := o.session
	if s.pending != o {
		return
	}
	o.refuse(response)
	if !s.established {
		s.drop("the INVITE was answered "+response.String(), false)
	}
}

// refuse sends a failure response. The caller holds the lock.
func (o *offer) refuse(response sipmsg.Response) {
	o.end()
	o.in.Transaction.Respond(o.session.buildResponse(o.in, response))
}

// accept sends a 200 with the endpoint's SDP. The caller holds the lock.
func (o *offer) accept(sdp, warning string) {
	s := o.session
	o.end()
	s.call.SDP, s.remoteSDP = sdp, cmp.Or(string(o.body.SDP), s.remoteSDP)
	response := s.acceptRequest(o.in, o.body, warning)
	sipmsg.SetBody(response, mcbody.Body{SDP: []byte(sdp)})
	o.in.Transaction.Respond(response)
	if o.in.IsInvite() {
		s.expectAck(o.in, response)
	}
}

// end makes the offer no longer pending, and frees the offer slot. The caller holds the lock.
func (o *offer) end() {
	s := o.session
	s.pending = nil
	delete(s.table.unanswered, offerKeyOf(o.in.Request))
	o.stopTimer()
	s.releaseOfferSlot()
}
