package mcside

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// maxDatagram is the largest request for UDP when TCP may be had (RFC 3261 18.1.1).
const maxDatagram = 1300

var errNoAnswer = errors.New("no answer")

// Send sends a message and returns the final response, whatever its status. An
// error means that no hop answered, unless it is an *[alert.Refusal]: then the
// message itself cannot be sent, and trying again will not help.
//
// It tries the hops in order, those known to be down last, and moves on at a
// transport error, a time-out or a 503. A silent hop is left after the time-out.
// One that is slow but has been heard from gets twice as long with each attempt,
// counted from 1, up to 32 s.
//
// An alert whose location part draws a 400 or 415 is sent once more without it.
func (e *Endpoint) Send(ctx context.Context, message Message, attempt int) (Response, error) {
	target, err := message.check()
	if err != nil {
		return Response{}, alert.Refuse(alert.Malformed, "cannot send the message: %v", err)
	}
	body := message.body(e.config)
	response, err := e.exchange(ctx, messageRequest(message, target, body), attempt)
	if err == nil && body.HasLocationPart && (response.StatusCode == sip.StatusBadRequest || response.StatusCode == sip.StatusUnsupportedMediaType) {
		e.log.Warn().Str("user", string(message.User)).Str("group", string(message.Group)).Stringer("response", readResponse(response)).
			Msg("the MC server turned down an alert; sending it without its location part")
		body.HasLocationPart = false
		response, err = e.exchange(ctx, messageRequest(message, target, body), attempt)
	}
	if err != nil {
		return Response{}, err
	}
	return readResponse(response), nil
}

// exchange gets a request answered by one of the hops. A 503 counts only if no other does.
func (e *Endpoint) exchange(ctx context.Context, request outgoing, attempt int) (*sip.Response, error) {
	var unavailable *sip.Response
	var failures []string
	for _, h := range e.hopsByPreference() {
		if err := e.interrupted(ctx); err != nil {
			return nil, err
		}
		start := time.Now()
		response, err := e.ask(ctx, h, request, attempt)
		switch {
		case err == nil && response.StatusCode != sip.StatusServiceUnavailable:
			return response, nil
		case err == nil:
			unavailable = response
		case e.interrupted(ctx) != nil:
			return nil, e.interrupted(ctx)
		default:
			if !h.heardSince(start) {
				e.setState(h, linkDown, err.Error())
			}
			failures = append(failures, h.name+": "+err.Error())
		}
	}
	switch {
	case unavailable != nil:
		return unavailable, nil
	case failures == nil:
		return nil, errors.New("no server is configured")
	}
	return nil, errors.New(strings.Join(failures, "; "))
}

// interrupted returns the error, if any, that is no hop's fault.
func (e *Endpoint) interrupted(ctx context.Context) error {
	if e.lifetime.Err() != nil {
		return ErrClosed
	}
	return ctx.Err()
}

// ask runs one transaction with one hop. The time-out covers the dial too.
func (e *Endpoint) ask(ctx context.Context, h *hop, request outgoing, attempt int) (*sip.Response, error) {
	start := time.Now()
	timely, cancel := context.WithTimeout(ctx, e.config.Timeout)
	defer cancel()
	path, built, err := e.route(timely, h, request)
	if err != nil {
		return nil, err
	}
	transaction, err := e.stack.Begin(path, built)
	if err != nil {
		return nil, err
	}
	defer transaction.Terminate()

	response, err := await(timely, transaction, path)
	if errors.Is(err, errNoAnswer) && h.seemsSlow(start) {
		patient, cancel := context.WithDeadline(ctx, start.Add(patience(e.config.Timeout, attempt)))
		defer cancel()
		response, err = await(patient, transaction, path)
	}
	if errors.Is(err, errNoAnswer) && ctx.Err() == nil {
		h.missed(start)
		path.RetireIfSilent(start)
		return nil, fmt.Errorf("%w over %s in %s", err, path.Transport(), time.Since(start).Round(10*time.Millisecond))
	}
	return response, err
}

// route picks the transport, connects, and builds the request to suit.
func (e *Endpoint) route(ctx context.Context, h *hop, request outgoing) (sipstack.Path, *sip.Request, error) {
	peer, err := h.address(ctx, e.Addr().Addr())
	if err != nil {
		return nil, nil, err
	}
	transport := h.transport
	via := e.stack.Via(sipstack.UDP, peer, h.branchPrefix+randomToken(16))
	built := request.build(via, e.identity)
	if transport == "" {
		if transport = sipstack.UDP; sizeOf(built) > maxDatagram {
			transport = sipstack.TCP
		}
	}
	path, err := e.stack.Connect(ctx, transport, peer)
	if h.transport == "" && sipstack.IsRefused(err) {
		path, err = e.stack.Connect(ctx, sipstack.UDP, peer) // RFC 3261 18.1.1
	}
	if err != nil {
		return nil, nil, err
	}
	via.Transport = string(path.Transport())
	return path, built, nil
}

// await returns the final response, or errNoAnswer when ctx ends.
func await(ctx context.Context, transaction *sip.ClientTx, path sipstack.Path) (*sip.Response, error) {
	for {
		select {
		case response := <-transaction.Responses():
			if !response.IsProvisional() {
				return response, nil
			}
		case <-path.Lost():
			return nil, path.Err()
		case <-transaction.Done():
			if err := transaction.Err(); errors.Is(err, sip.ErrTransactionTransport) {
				return nil, err
			}
			return nil, errNoAnswer
		case <-ctx.Done():
			return nil, errNoAnswer
		}
	}
}
