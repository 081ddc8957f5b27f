package mcside

import (
	"context"
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// Send sends a message and returns the final response, whatever its status. An
// error means that no hop answered, unless it is an *[alert.Refusal]: then the
// message itself cannot be sent, and trying again will not help.
//
// It tries the hops in order, those known to be down last, and moves on at a
// transport error, a time-out or a 503. attempt counts the caller's tries of this
// message, from 1. If a hop is slow but shows signs of life, and there is no other to
// try, its time-out doubles with each attempt, up to 32 s.
//
// It never waits for a registration. A 403 or 404 that comes while one is under way
// is returned as an error, because the same message may be accepted afterwards.
//
// If an alert with a location part gets a 400 or 415, it is sent once more without that part.
func (e *Endpoint) Send(ctx context.Context, message Message, attempt int) (Response, error) {
	return e.SendWatched(ctx, message, attempt, Watch{})
}

// Watch is told of a message's transactions that were given up, but may still take effect.
// Either function may be nil, and neither may block.
type Watch struct {
	// Abandoned is called once for each transaction that was written to a socket and then
	// given up with no final response, even if another hop answers afterwards. It runs on
	// the sender's goroutine, before SendWatched returns.
	Abandoned func()
	// AcceptedLate is called, at most once for each of those and after its Abandoned, if a
	// 2xx for it comes within 32 s. It runs on any goroutine, perhaps before SendWatched returns.
	AcceptedLate func()
}

// SendWatched is Send for a caller who must know whether a copy of the message may still
// arrive. A MESSAGE cannot be cancelled, and a proxy goes on repeating one for 32 s
// (RFC 3261 17.1.2.2), so it can overtake whatever is sent next.
func (e *Endpoint) SendWatched(ctx context.Context, message Message, attempt int, watch Watch) (Response, error) {
	target, err := message.check()
	if err != nil {
		return Response{}, alert.Refuse(alert.Malformed, "cannot send the message: %v", err)
	}
	body := message.body(e.config)
	send := func() (sipmsg.Response, error) {
		request := sipmsg.ServiceRequest(sip.MESSAGE, target, body, !message.isRequest())
		request.Watch = sipmsg.Watch(watch)
		response, err := e.hops.Send(ctx, request, attempt)
		if err != nil {
			return sipmsg.Response{}, err
		}
		return sipmsg.ReadResponse(response), nil
	}
	wasRegistering := e.registration.IsPending(message.Service)
	response, err := send()
	if body.HasLocationPart && (response.Status == sip.StatusBadRequest || response.Status == sip.StatusUnsupportedMediaType) {
		e.log.Warn().Str("user", string(message.User)).Str("group", string(message.Group)).Stringer("response", response).
			Msg("the MC server turned down an alert; sending it without its location part")
		body.HasLocationPart = false
		response, err = send()
	}
	if err != nil {
		return Response{}, err
	}
	if err := e.checkRegistration(response, message.Service, wasRegistering, attempt); err != nil {
		return Response{}, err
	}
	return publicResponse(response), nil
}

// checkRegistration returns an error in place of a refusal that may be due only to a missing registration.
// The caller then tries again. wasRegistering is whether registration was pending when the request was sent.
func (e *Endpoint) checkRegistration(response sipmsg.Response, service alert.Service, wasRegistering bool, attempt int) error {
	mayFix := e.registration.MayFix(response, wasRegistering || e.registration.IsPending(service), attempt)
	if mayFix {
		return fmt.Errorf("%s, while registration is under way", response)
	}
	return nil
}
