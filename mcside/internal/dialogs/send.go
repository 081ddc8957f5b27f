package dialogs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/sleep"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// NoSuchCall is the response to a request about a call that is not in the table.
var NoSuchCall = sipmsg.WithStatus(sip.StatusCallTransactionDoesNotExists)

var errNoFinalAnswer = fmt.Errorf("no final answer within %s, so the INVITE was cancelled", sipmsg.TransactionTimeout)

// localOffer is what an INVITE or UPDATE of this endpoint's asks for.
type localOffer struct {
	method sip.RequestMethod
	// priority is the call's, if the offer is accepted.
	priority Priority
	body     mcbody.Body
}

// Invite makes a call by sending body to target, and returns the final response. When ctx ends or
// the time-out is over, the INVITE is cancelled. A 200 that crosses the CANCEL is returned as a
// success, so the caller must hang up. An *alert.Refusal says that the call cannot be made at all.
func (t *Table) Invite(ctx context.Context, call Call, target sip.Uri, body mcbody.Body) (Answer, error) {
	t.mu.Lock()
	s, refusal := t.open(call, false)
	t.mu.Unlock()
	if refusal != nil {
		return Answer{}, refusal
	}
	ctx, cancel := context.WithTimeoutCause(ctx, t.config.Limits.InviteTimeout, errNoFinalAnswer)
	defer cancel()
	releaseSlot := sync.OnceFunc(s.releaseOfferSlot)
	defer releaseSlot()
	response, err := t.sender.TryEach(ctx, func(peer netip.AddrPort, send sipmsg.SendFunc) (*sip.Response, error) {
		// Each hop gets a dialog of its own, so that one which answers late can be hung up alone.
		d := sipmsg.NewDialog(t.config.Identity, target)
		d.Peer = peer
		s.withLock(func() { s.setDialog(*d, target) })
		return s.sendOffer(localOffer{sip.INVITE, call.Priority, body}, releaseSlot, send)
	})
	answer, err := s.readAnswer(ctx, response, err)
	switch {
	case !answer.OK():
		s.withLock(s.close)
	case answer.SDP == "":
		_, _ = t.Hangup(context.WithoutCancel(ctx), answer.Token)
		return Answer{Response: sipmsg.ResponseTo(alert.Refuse(alert.Unsupported, "the peer's 200 had no SDP"))}, nil
	}
	return answer, err
}

// Reinvite sends body in a re-INVITE. If that is accepted, its flags set the call's priority.
// A 408 or 481 from the peer ends the call, but silence does not.
func (s *Session) Reinvite(ctx context.Context, body mcbody.Body) (Answer, error) {
	return s.renegotiate(ctx, func() localOffer {
		return localOffer{method: sip.INVITE, priority: s.call.Priority.after(body.Info), body: body}
	})
}

// renegotiate sends an offer in the dialog, and sends it again if it crosses one of the peer's.
// It calls compose for each try, under the lock, since the call may have changed meanwhile.
func (s *Session) renegotiate(ctx context.Context, compose func() localOffer) (Answer, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, s.table.config.Limits.InviteTimeout, errNoFinalAnswer)
	defer cancel()
	stopWatchingCall := context.AfterFunc(s.lifetime, cancel)
	defer stopWatchingCall()
	for {
		response, err := s.sendOfferWhenFree(ctx, compose)
		answer, err := s.readAnswer(ctx, response, err)
		if s.lifetime.Err() != nil && !s.table.tasks.Stopped() {
			return Answer{Response: NoSuchCall}, nil
		}
		switch answer.Status {
		case sip.StatusRequestTimeout, sip.StatusCallTransactionDoesNotExists: // RFC 3261 12.2.1.2
			s.withLock(func() { s.drop("the peer answered "+answer.String(), answer.Status == sip.StatusRequestTimeout) })
		case sip.StatusRequestPending:
			if sleep.For(ctx, s.glareDelay()) {
				continue
			}
		}
		return answer, err
	}
}

// glareDelay is how long to wait after two offers have crossed. The end that did not choose
// the Call-ID goes first (RFC 3261 14.1).
func (s *Session) glareDelay() time.Duration {
	if s.incoming {
		return rand.N(2 * time.Second)
	}
	return 2100*time.Millisecond + rand.N(1900*time.Millisecond)
}

// sendOfferWhenFree waits for the offer slot, and then composes and sends an offer.
func (s *Session) sendOfferWhenFree(ctx context.Context, compose func() localOffer) (*sip.Response, error) {
	if err := s.acquireOfferSlot(ctx); err != nil {
		return nil, err
	}
	releaseSlot := sync.OnceFunc(s.releaseOfferSlot)
	defer releaseSlot()
	var o localOffer
	s.withLock(func() { o = compose() })
	return s.sendOffer(o, releaseSlot, func(request sipmsg.Request) (*sip.Response, error) {
		return s.table.sender.Send(ctx, request, 1)
	})
}

// sendOffer sends an offer, and sends it again with a longer session interval if it gets a 422
// (RFC 4028 7.3). The caller holds the offer slot. A 2xx releases the slot before the ACK is
// sent, since the peer's next offer may follow the ACK at once.
func (s *Session) sendOffer(o localOffer, releaseSlot func(), send sipmsg.SendFunc) (*sip.Response, error) {
	// A proxy and the peer may each find the interval too short.
	for retriesLeft := 2; ; retriesLeft-- {
		var request sipmsg.Request
		s.withLock(func() { request = s.newRequest(o) })
		request.Accepted = func(response *sip.Response) {
			s.withLock(func() { s.offerAccepted(o, request.Dialog, response) })
			releaseSlot()
		}
		response, err := send(request)
		if err == nil && response.IsSuccess() {
			if o.method != sip.INVITE {
				request.Accepted(response) // The sender calls it only for an INVITE.
			}
			return response, nil
		}
		retry := err == nil && response.StatusCode == statusIntervalTooSmall && minSessionSeconds(response) > 0 && retriesLeft > 0
		s.withLock(func() {
			s.dialog.Sequence = request.Dialog.Sequence
			if retry {
				s.timer.minSeconds = max(s.timer.minSeconds, minSessionSeconds(response))
			}
		})
		if !retry {
			return response, err
		}
	}
}

// newRequest returns the request for an offer. It has its own copy of the dialog, because the
// sender counts up the CSeq without the lock. The caller holds the lock.
func (s *Session) newRequest(o localOffer) sipmsg.Request {
	request := sipmsg.ServiceRequest(o.method, s.target, o.body, s.recipient() != "")
	request.Dialog = new(s.dialog)
	request.Headers = slices.Concat(request.Headers, s.capabilityHeaders(), s.timer.requestHeaders(s.established),
		s.table.config.ResourcePriority.headers(o.priority))
	return request
}

// offerAccepted takes in the 2xx to an offer. sentIn is the request's copy of the dialog. The caller holds the lock.
func (s *Session) offerAccepted(o localOffer, sentIn *sipmsg.Dialog, response *sip.Response) {
	s.dialog.Sequence = sentIn.Sequence
	if !s.established {
		s.dialog = sentIn.ConfirmedBy(response)
	}
	s.establish(response.Contact(), response)
	s.call.Priority, s.call.SDP = o.priority, cmp.Or(string(o.body.SDP), s.call.SDP)
	// The application never sees the answer to a session refresh, which has no info part. Any
	// change in that SDP is not recorded, so that it still counts as new in the peer's next offer.
	if o.body.Info != nil {
		s.remoteSDP = cmp.Or(sdpOf(response), s.remoteSDP)
	}
	s.restartTimer(s.timer.afterResponse(response))
}

// readAnswer turns the result of a request that was sent under ctx into what the caller is told.
func (s *Session) readAnswer(ctx context.Context, response *sip.Response, err error) (Answer, error) {
	cancelled := err != nil || response.StatusCode == sip.StatusRequestTerminated
	switch {
	case cancelled && errors.Is(context.Cause(ctx), errNoFinalAnswer):
		return Answer{}, errNoFinalAnswer
	case err != nil:
		return Answer{}, err
	}
	answer := Answer{Response: sipmsg.ReadResponse(response)}
	if answer.OK() {
		answer.SDP = sdpOf(response)
		s.withLock(func() { answer.Token = writeToken(s.dialog, s.target) })
	}
	return answer, nil
}

func sdpOf(response *sip.Response) string {
	return string(mcbody.SDP(sipmsg.ContentType(response.ContentType()), response.Body()))
}
