package mcside

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/sleep"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
)

var (
	noSuchCall = Response{Status: sip.StatusCallTransactionDoesNotExists, Phrase: phrases[sip.StatusCallTransactionDoesNotExists]}
	errRangOut = fmt.Errorf("no final answer within %s, so the INVITE was cancelled", maxWait)
)

// proposal is what an INVITE or UPDATE of this endpoint's asks for.
type proposal struct {
	method   sip.RequestMethod
	priority Priority
	body     mcbody.Body
}

// Invite makes a call under the ID that the caller has chosen, and returns the final
// response. Errors and hops are as for Send, but any provisional response shows that a
// hop is alive. When ctx ends, or after 32 s, the INVITE is cancelled. A 200 that
// crosses the CANCEL is returned as a success, so the caller must hang up.
func (e *Endpoint) Invite(ctx context.Context, call Call) (Answer, error) {
	target, err := parseURI(call.Target)
	if err := cmp.Or(call.check(), err); err != nil {
		return Answer{}, alert.Refuse(alert.Malformed, "cannot make the call: %v", err)
	}
	e.calls.mu.Lock()
	s, refusal := e.openSession(call, false)
	e.calls.mu.Unlock()
	if refusal != nil {
		return Answer{}, refusal
	}
	ctx, cancel := context.WithTimeoutCause(ctx, e.calls.wait, errRangOut)
	defer cancel()
	registering := e.registrant.isUnderway(call.Service)
	p := proposal{sip.INVITE, call.Priority, call.body(e.config, true)}
	release := sync.OnceFunc(func() { <-s.turn })
	defer release()
	response, err := e.failOver(ctx, nil, 1, func(h *hop, t trial) (*sip.Response, error) {
		// Each hop gets a dialog of its own, so that one which answers late can be hung up alone.
		d := newDialog(e.identity, target)
		d.peer = h.to.Address
		s.locked(func() { s.enter(*d); s.target = target })
		return s.propose(p, release, func(request outgoing) (*sip.Response, error) { return e.converse(ctx, h, request, t) })
	})
	answer, err := s.answerOf(ctx, response, err)
	switch {
	case !answer.OK():
		s.locked(func() { s.close() })
	case answer.SDP == "":
		_, _ = e.Hangup(context.WithoutCancel(ctx), answer.Dialog)
		return Answer{Response: ResponseTo(alert.Refuse(alert.Unsupported, "the peer's 200 had no SDP"), "")}, nil
	}
	if err == nil {
		answer.Response, err = e.unlessCurable(answer.Response, call.Service, registering, 1)
	}
	return answer, err
}

// Reinvite states a priority and SDP in the call with this ID, whoever made it. What call
// leaves empty of its user and SDP stays as it was. The answer is 481 for a call that is
// unknown here. A 408 or 481 from the peer ends the call, but silence does not.
func (e *Endpoint) Reinvite(ctx context.Context, call Call) (Answer, error) {
	return e.reinvite(ctx, call, true)
}

// Downgrade is like Reinvite, but asks to end the group's state that call.Priority names.
// It cancels no alert.
func (e *Endpoint) Downgrade(ctx context.Context, call Call) (Answer, error) {
	return e.reinvite(ctx, call, false)
}

func (e *Endpoint) reinvite(ctx context.Context, call Call, begin bool) (Answer, error) {
	e.calls.mu.Lock()
	s := e.calls.byID[call.ID]
	known := s != nil && s.established
	if known {
		call.Service, call.Group, call.Recipient = s.call.Service, s.call.Group, s.addressee()
		call.User, call.SDP = cmp.Or(call.User, s.call.User), cmp.Or(call.SDP, s.call.SDP)
	}
	e.calls.mu.Unlock()
	if !known {
		return Answer{Response: noSuchCall}, nil
	}
	if err := call.check(); err != nil {
		return Answer{}, alert.Refuse(alert.Malformed, "cannot change the call: %v", err)
	}
	p := proposal{method: sip.INVITE, body: call.body(e.config, begin)}
	return s.renegotiate(ctx, func() proposal {
		p.priority = s.call.Priority.after(p.body.Info)
		return p
	})
}

// addressee is the Recipient of this endpoint's requests, which has one only if it is
// the controlling function. It needs the lock held.
func (s *session) addressee() alert.ID {
	switch {
	case !s.incoming:
		return s.call.Recipient
	case s.call.Recipient == "":
		return s.call.User
	}
	return ""
}

// renegotiate sends a request in the dialog, again if it crosses one of the peer's.
// compose runs under the lock.
func (s *session) renegotiate(ctx context.Context, compose func() proposal) (Answer, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, s.endpoint.calls.wait, errRangOut)
	defer cancel()
	defer context.AfterFunc(s.lifetime, cancel)()
	for {
		response, err := s.proposeInTurn(ctx, compose)
		answer, err := s.answerOf(ctx, response, err)
		switch {
		case s.lifetime.Err() != nil && s.endpoint.lifetime.Err() == nil:
			return Answer{Response: noSuchCall}, nil
		case answer.Status == sip.StatusRequestTimeout || answer.Status == noSuchCall.Status: // RFC 3261 12.2.1.2
			s.locked(func() { s.drop("the peer answered "+answer.String(), answer.Status == sip.StatusRequestTimeout) })
		case answer.Status == sip.StatusRequestPending && sleep.For(ctx, s.backOff()):
			continue
		}
		return answer, err
	}
}

// backOff lets the end that did not choose the Call-ID go first (RFC 3261 14.1).
func (s *session) backOff() time.Duration {
	if s.incoming {
		return rand.N(2 * time.Second)
	}
	return 2100*time.Millisecond + rand.N(1900*time.Millisecond)
}

func (s *session) proposeInTurn(ctx context.Context, compose func() proposal) (*sip.Response, error) {
	if err := s.takeTurn(ctx); err != nil {
		return nil, err
	}
	release := sync.OnceFunc(func() { <-s.turn })
	defer release()
	var p proposal
	s.locked(func() { p = compose() })
	return s.propose(p, release, func(request outgoing) (*sip.Response, error) { return s.endpoint.exchange(ctx, request, 1) })
}

// propose has send get a request answered, with a longer session if that is demanded.
// It needs the turn, and releases it at a 2xx, since the peer's next request may follow the ACK at once.
func (s *session) propose(p proposal, release func(), send func(outgoing) (*sip.Response, error)) (*sip.Response, error) {
	// A proxy and the peer may each find the session too short.
	for triesLeft := 2; ; triesLeft-- {
		var request outgoing
		s.locked(func() { request = s.request(p) })
		request.accepted = func(response *sip.Response) {
			s.locked(func() { s.accepted(p, request.dialog, response) })
			release()
		}
		response, err := send(request)
		if err == nil && response.IsSuccess() {
			if p.method != sip.INVITE {
				request.accepted(response)
			}
			return response, nil
		}
		again := err == nil && response.StatusCode == statusSessionTooShort && leastSeconds(response) > 0 && triesLeft > 0
		s.locked(func() {
			if s.dialog.sequence = request.dialog.sequence; again {
				s.terms.least = max(s.terms.least, leastSeconds(response))
			}
		})
		if !again {
			return response, err
		}
	}
}

// request has a copy of the dialog to itself. It needs the lock held.
func (s *session) request(p proposal) outgoing {
	request := serviceRequest(p.method, s.target, p.body, s.addressee() != "")
	request.dialog = new(s.dialog)
	request.headers = slices.Concat(request.headers, s.ownHeaders(), s.terms.requestHeaders(s.established),
		s.endpoint.config.ResourcePriority.headers(p.priority))
	return request
}

// ownHeaders say what this end is and takes. It needs the lock held.
func (s *session) ownHeaders() []sip.Header {
	e, service := s.endpoint, s.call.Service
	own := e.contactFor(cmp.Or(e.hopAt(s.dialog.peer), e.bestHop()))
	contact := "<" + own.String() + ">" + featureTags(map[alert.Service]alert.ID{service: e.config.Identity})
	if s.addressee() != "" {
		contact += ";isfocus"
	}
	return []sip.Header{sip.NewHeader("Contact", contact), allowHeader, sip.NewHeader("Recv-Info", "g.3gpp."+string(service)+"-info")}
}

// accepted takes in the 2xx to a proposal that went out in d. It needs the lock held.
func (s *session) accepted(p proposal, d *dialog, response *sip.Response) {
	if s.dialog.sequence = d.sequence; !s.established {
		s.dialog = d.confirmedBy(response)
	}
	s.learn(response.Contact(), response)
	s.call.Priority, s.call.SDP = p.priority, cmp.Or(string(p.body.SDP), s.call.SDP)
	// The answer to a mere refresh reaches nobody, so any change in it is still news at the next offer.
	if p.body.Info != nil {
		s.remoteSDP = cmp.Or(sdpOf(response), s.remoteSDP)
	}
	s.restartTimer(s.terms.granted(response))
}

// confirmedBy returns the dialog that a 2xx to its first INVITE sets up (RFC 3261 12.1.2).
func (d dialog) confirmedBy(response *sip.Response) dialog {
	if to := response.To(); to != nil {
		d.remoteTag = tagOf(to.Params)
	}
	d.routes = routeSet(response)
	return d
}

// answerOf reads the outcome of a request that was sent under ctx.
func (s *session) answerOf(ctx context.Context, response *sip.Response, err error) (Answer, error) {
	cancelled := err != nil || response.StatusCode == sip.StatusRequestTerminated
	switch {
	case cancelled && errors.Is(context.Cause(ctx), errRangOut):
		return Answer{}, errRangOut
	case err != nil:
		return Answer{}, err
	}
	answer := Answer{Response: readResponse(response)}
	if answer.OK() {
		answer.SDP = sdpOf(response)
		s.locked(func() { answer.Dialog = s.token() })
	}
	return answer, nil
}

func sdpOf(response *sip.Response) string {
	return string(mcbody.SDP(contentType(response.ContentType()), response.Body()))
}
