package mcside

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
)

// Send sends a message and returns the final response, whatever its status. An
// error means that no hop answered, unless it is an *[alert.Refusal]: then the
// message itself cannot be sent, and trying again will not help.
//
// It tries the hops in order, those known to be down last, and moves on at a
// transport error, a time-out or a 503. A silent hop is left after the time-out.
// While there is no other to try, one that is slow but has been heard from gets
// twice as long with each attempt, counted from 1, up to 32 s.
//
// It never waits for a registration. A 403 or 404 that comes while one is under way
// is returned as an error, because the same message may be accepted afterwards.
//
// An alert whose location part draws a 400 or 415 is sent once more without it.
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
	send := func() (*sip.Response, error) {
		request := serviceRequest(sip.MESSAGE, target, body, !message.isRequest())
		request.watch = watch
		return e.exchange(ctx, request, attempt)
	}
	registering := e.registrant.isUnderway(message.Service)
	response, err := send()
	if err == nil && body.HasLocationPart && (response.StatusCode == sip.StatusBadRequest || response.StatusCode == sip.StatusUnsupportedMediaType) {
		e.log.Warn().Str("user", string(message.User)).Str("group", string(message.Group)).Stringer("response", readResponse(response)).
			Msg("the MC server turned down an alert; sending it without its location part")
		body.HasLocationPart = false
		response, err = send()
	}
	if err != nil {
		return Response{}, err
	}
	return e.unlessCurable(readResponse(response), message.Service, registering, attempt)
}

// unlessCurable turns a refusal that registration may cure into an error.
func (e *Endpoint) unlessCurable(answer Response, service alert.Service, wasRegistering bool, attempt int) (Response, error) {
	if e.registrant.mayCure(answer, wasRegistering || e.registrant.isUnderway(service), attempt) {
		return Response{}, fmt.Errorf("%s, while registration is under way", answer)
	}
	return answer, nil
}

// exchange gets a request answered by one of the hops, challenges and all.
func (e *Endpoint) exchange(ctx context.Context, request outgoing, attempt int) (*sip.Response, error) {
	var first *hop
	if request.dialog != nil {
		first = e.hopAt(request.dialog.peer)
	}
	return e.failOver(ctx, first, attempt, func(h *hop, t trial) (*sip.Response, error) { return e.converse(ctx, h, request, t) })
}

// failOver has try ask one hop after another, beginning with first unless that is nil. A 503
// counts only if no other hop answers, and then the one that allows the earliest retry.
func (e *Endpoint) failOver(ctx context.Context, first *hop, attempt int, try func(*hop, trial) (*sip.Response, error)) (*sip.Response, error) {
	var unavailable *sip.Response
	var failures []string
	t := trial{attempt: attempt}
	for h := cmp.Or(first, e.bestHop()); h != nil && e.interrupted(ctx) == nil; h = e.bestHop(t.tried...) {
		t.tried = append(t.tried, h)
		switch response, err := try(h, t); {
		case errors.Is(err, errWithheld):
			return nil, err
		case err != nil:
			failures = append(failures, h.server.name+": "+printable(h.describe(err.Error())))
		case response.StatusCode != sip.StatusServiceUnavailable && (!h.server.behindProxy() || !isProxyFailure(response)):
			return response, nil
		case unavailable == nil || readResponse(response).RetryAfter < readResponse(unavailable).RetryAfter:
			unavailable = response
		}
	}
	if err := e.interrupted(ctx); err != nil {
		return nil, err
	}
	if unavailable != nil {
		return unavailable, nil
	}
	for _, s := range e.currentServers() {
		if found, err := s.next.result(); len(found) == 0 {
			failures = append(failures, fmt.Sprint(s.name, ": ", err))
		}
	}
	return nil, errors.New(cmp.Or(strings.Join(failures, "; "), "no server is configured"))
}

// interrupted returns the error, if any, that is no hop's fault.
func (e *Endpoint) interrupted(ctx context.Context) error {
	if e.lifetime.Err() != nil {
		return ErrClosed
	}
	return ctx.Err()
}
