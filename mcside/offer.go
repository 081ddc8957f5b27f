package mcside

import (
	"cmp"
	"context"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/internal/support/sleep"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// offer is a peer's INVITE, or UPDATE with SDP, that has the session's turn until it is answered.
type offer struct {
	session  *session
	incoming *sipstack.Incoming
	body     mcbody.Body
	// answered is called at the final response.
	answered context.CancelFunc
}

// offerKey is what an INVITE has in common with its CANCEL.
type offerKey struct {
	callID, remoteTag string
	sequence          uint32
}

func offerKeyOf(request *sip.Request) offerKey {
	return offerKey{request.CallID().Value(), tagOf(request.From().Params), request.CSeq().SeqNo}
}

// hold needs the lock and the turn.
func (s *session) hold(incoming *sipstack.Incoming, body mcbody.Body) *offer {
	waiting, answered := context.WithCancel(s.lifetime)
	o := &offer{s, incoming, body, answered}
	s.pending, s.endpoint.calls.unanswered[offerKeyOf(incoming.Request)] = o, o
	wait := s.endpoint.calls.wait * 31 / 32 // The stack's own 504 would leave the session open.
	s.endpoint.spawn(func() {
		if sleep.For(waiting, wait) {
			s.locked(func() { o.abandon(Response{Status: sip.StatusGatewayTimeout}) })
		}
	})
	return o
}

// conclude answers the offer, unless a CANCEL or the end of the call has done so.
func (o *offer) conclude(v verdicts) {
	s := o.session
	s.endpoint.calls.mu.Lock()
	defer s.endpoint.calls.mu.Unlock()
	if s.pending != o {
		return
	}
	answer := v.call
	if answer.Status == 0 {
		answer = Answer{Response: v.ofFlagsInCall(), SDP: s.call.SDP}
	}
	switch response := v.unlessAlertIsLost(answer.Response); {
	case !answer.OK():
		if s.established && response.Status == sip.StatusForbidden {
			response.Emergency, response.ImminentPeril = cmp.Or(response.Emergency, v.group.Emergency), cmp.Or(response.ImminentPeril, v.group.ImminentPeril)
		}
		if o.finish(response); !s.established {
			s.close()
		}
	case !response.OK():
		o.abandon(response)
	case answer.SDP == "":
		o.abandon(declinedCall("nobody answered with SDP"))
	default:
		o.accept(answer)
	}
}

// abandon refuses an offer that the handler may think it has taken. It needs the lock
// held, as do the methods down to response.
func (o *offer) abandon(response Response) {
	if s := o.session; s.pending == o {
		if o.finish(response); !s.established {
			s.drop("the INVITE was answered "+response.String(), false)
		}
	}
}

// finish refuses the offer.
func (o *offer) finish(response Response) {
	o.release()
	o.incoming.Respond(o.session.response(o.incoming, response))
}

func (o *offer) release() {
	s := o.session
	s.pending = nil
	delete(s.endpoint.calls.unanswered, offerKeyOf(o.incoming.Request))
	o.answered()
	<-s.turn
}

func (o *offer) accept(answer Answer) {
	s := o.session
	o.release()
	s.call.SDP, s.remoteSDP = answer.SDP, cmp.Or(string(o.body.SDP), s.remoteSDP)
	response := s.confirm(o.incoming, o.body, answer.Response)
	setBody(response, mcbody.Body{SDP: []byte(answer.SDP)})
	if o.incoming.IsInvite() {
		if s.unacknowledged != nil {
			s.unacknowledged.stop() // The peer would not offer again if it lacked the earlier 200.
		}
		a := &acceptance{sequence: o.incoming.CSeq().SeqNo, deadline: time.Now().Add(s.endpoint.calls.wait)}
		a.waiting, a.stop = context.WithCancel(s.lifetime)
		s.unacknowledged = a
		defer s.endpoint.spawn(func() { s.repeatUntilAcknowledged(a, o.incoming, response) })
	}
	o.incoming.Respond(response)
}

// answerAside answers an INFO, or an UPDATE without SDP. Neither needs the turn.
func (s *session) answerAside(incoming *sipstack.Incoming, body mcbody.Body, response Response) {
	if response.OK() && incoming.Method == sip.UPDATE && s.established {
		incoming.Respond(s.confirm(incoming, body, response))
		return
	}
	if response.OK() {
		s.call.Priority = s.call.Priority.after(body.Info)
	}
	incoming.Respond(s.response(incoming, response))
}

// confirm takes in an INVITE or UPDATE that is accepted, and returns its 200.
func (s *session) confirm(incoming *sipstack.Incoming, body mcbody.Body, verdict Response) *sip.Response {
	s.learn(incoming.Contact(), incoming.Request)
	s.call.Priority = s.call.Priority.after(body.Info)
	terms, headers := s.terms.grant(incoming.Request)
	s.restartTimer(terms)
	response := s.response(incoming, Response{Status: sip.StatusOK, Warning: verdict.Warning})
	for _, header := range append(s.ownHeaders(), headers...) {
		response.AppendHeader(header)
	}
	return response
}

// response builds a response that bears the dialog's tag.
func (s *session) response(incoming *sipstack.Incoming, response Response) *sip.Response {
	built := response.build(incoming.Request, s.call.Service, s.endpoint.config)
	built.To().Params.Add("tag", s.dialog.localTag)
	return built
}

// acceptance is a 200 to an INVITE. waiting ends with its ACK, or with the call.
type acceptance struct {
	sequence uint32
	deadline time.Time
	waiting  context.Context
	stop     context.CancelFunc
}

// repeatUntilAcknowledged does so on any transport, as a later hop may use UDP (RFC 3261 13.3.1.4).
func (s *session) repeatUntilAcknowledged(a *acceptance, incoming *sipstack.Incoming, response *sip.Response) {
	for interval := sip.T1; sleep.For(a.waiting, min(interval, time.Until(a.deadline))); interval = min(2*interval, sip.T2) {
		if time.Until(a.deadline) <= 0 {
			s.locked(func() { s.drop("no ACK came", true) })
			return
		}
		incoming.Write(response)
	}
}

func (c *calls) acknowledged(ack *sip.Request) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if s := c.find(ack); s != nil && s.unacknowledged != nil && s.unacknowledged.sequence == ack.CSeq().SeqNo {
		s.unacknowledged.stop()
		s.unacknowledged = nil
	}
}

// awaitAcknowledgement returns once the peer is known to have this endpoint's latest 200.
func (s *session) awaitAcknowledgement(ctx context.Context) error {
	var a *acceptance
	if s.locked(func() { a = s.unacknowledged }); a == nil {
		return nil
	}
	select {
	case <-a.waiting.Done():
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
