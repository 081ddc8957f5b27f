package hops

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// progress is how far a request has come on its way through the hops.
type progress struct {
	// attempt counts the caller's tries of this request, from 1.
	attempt int
	// tried includes the hop that is being tried now.
	tried []*hop
}

// Send returns the final response to a request, whatever its status. An error means that no hop answered.
//
// It tries the hops in order, those known to be down last, but begins with the dialog's peer
// if there is one. It moves on at a transport error, a time-out or a 503. attempt counts the
// caller's tries from 1: a slow hop gets twice as long with each, if there is no other to try.
func (p *Pool) Send(ctx context.Context, request sipmsg.Request, attempt int) (*sip.Response, error) {
	var first *hop
	if request.Dialog != nil {
		first = p.hopAt(request.Dialog.Peer)
	}
	return p.failOver(ctx, first, attempt, func(h *hop, soFar progress) (*sip.Response, error) {
		return p.sendAuthenticated(ctx, h, request, soFar)
	})
}

// TryEach is like Send, for a caller who makes a different request for each hop, or more than one.
// It calls try with a hop's address and a function that sends to that hop, and goes by what try returns.
func (p *Pool) TryEach(ctx context.Context, try func(peer netip.AddrPort, send sipmsg.SendFunc) (*sip.Response, error)) (*sip.Response, error) {
	return p.failOver(ctx, nil, 1, func(h *hop, soFar progress) (*sip.Response, error) {
		return try(h.to.Address, func(request sipmsg.Request) (*sip.Response, error) {
			return p.sendAuthenticated(ctx, h, request, soFar)
		})
	})
}

// failOver calls try for one hop after another, beginning with first unless that is nil. If the
// hops that answer are all unavailable, it returns the response that allows the earliest retry.
func (p *Pool) failOver(ctx context.Context, first *hop, attempt int, try func(*hop, progress) (*sip.Response, error)) (*sip.Response, error) {
	var unavailable *sip.Response
	var failures []string
	soFar := progress{attempt: attempt}
	for h := cmp.Or(first, p.bestHop()); h != nil && p.interrupted(ctx) == nil; h = p.bestHop(soFar.tried...) {
		soFar.tried = append(soFar.tried, h)
		response, err := try(h, soFar)
		switch {
		case errors.Is(err, errWithheld):
			return nil, err
		case err != nil:
			failures = append(failures, h.server.name+": "+sipmsg.Printable(h.describe(err.Error())))
		case !saysUnavailable(h, response):
			return response, nil
		case unavailable == nil || sipmsg.ReadResponse(response).RetryAfter < sipmsg.ReadResponse(unavailable).RetryAfter:
			unavailable = response
		}
	}
	if err := p.interrupted(ctx); err != nil {
		return nil, err
	}
	if unavailable != nil {
		return unavailable, nil
	}
	for _, s := range p.currentServers() {
		found, err := s.next.result()
		if len(found) == 0 {
			failures = append(failures, fmt.Sprint(s.name, ": ", err))
		}
	}
	return nil, errors.New(cmp.Or(strings.Join(failures, "; "), "no server is configured"))
}

// saysUnavailable reports whether a hop's response is a reason to try the next hop (RFC 3263 4.3).
func saysUnavailable(h *hop, response *sip.Response) bool {
	return response.StatusCode == sip.StatusServiceUnavailable || h.server.behindProxy() && isProxyFailure(response)
}

// interrupted returns an error if the endpoint has closed or the caller has given up. Neither is a hop's fault.
func (p *Pool) interrupted(ctx context.Context) error {
	if p.tasks.Stopped() {
		return sipstack.ErrClosed
	}
	return ctx.Err()
}
