package mcside

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// maxDatagram is the largest request for UDP when TCP may be had (RFC 3261 18.1.1).
const maxDatagram = 1300

var (
	errNoAnswer = errors.New("no answer")
	errWithheld = errors.New("the request was held back, as this node may not send")
)

// trial is how far a request has come on its way through the hops.
type trial struct {
	// attempt counts the caller's tries, from 1.
	attempt int
	// tried includes the hop that is being asked.
	tried []*hop
}

// ask runs one transaction with one hop, and notes what that shows of its health.
// The time-out covers the dial too. A nil signer adds no credentials.
func (e *Endpoint) ask(ctx context.Context, h *hop, request outgoing, credentials *signer, t trial) (*sip.Response, error) {
	start := time.Now()
	var response *sip.Response
	path, built, err := e.route(ctx, h, request, credentials)
	if err == nil && request.method == sip.INVITE {
		response, err = e.newInvitation(h, path, request, built).run(ctx, e.waiter(h, request, built, start, t))
	} else if err == nil {
		response, err = e.transact(ctx, path, built, request.watch, e.waiter(h, request, built, start, t))
	}
	if interruption := e.interrupted(ctx); err != nil && interruption != nil {
		return nil, interruption
	}
	if errors.Is(err, errWithheld) {
		return nil, err
	}
	if err == nil {
		if h.server.behindProxy() && isProxyFailure(response) && request.role == probeRequest {
			e.markDown(h, start, errors.New(readResponse(response).String()))
		}
		return response, nil
	}
	if request.role == probeRequest && sipstack.ClosedAfterUse(path) {
		return nil, err // It may have crossed the close of an idle connection. The next probe dials anew, and will tell.
	}
	// Some hops ignore OPTIONS. Their silence costs them neither their connection nor a good record.
	mayIgnore := path != nil && request.method == sip.OPTIONS && !h.answersOptions.Load()
	if errors.Is(err, errNoAnswer) {
		err = fmt.Errorf("%w over %s to %s in %s", err, path.Transport(), request.method, time.Since(start).Round(10*time.Millisecond))
		if request.role != probeRequest {
			h.missed(start)
		}
		if !mayIgnore {
			path.RetireIfSilent(start)
		}
	}
	if !mayIgnore || !h.is(linkUp) {
		e.markDown(h, start, err)
	}
	return nil, err
}

// waiter returns a function that says how much longer to wait for a request sent at start.
func (e *Endpoint) waiter(h *hop, request outgoing, built *sip.Request, start time.Time, t trial) func() time.Duration {
	remaining := e.allowance(h, request, start, t)
	if stopwatch := e.config.stopwatch; stopwatch != nil {
		return func() time.Duration {
			return min(remaining(stopwatch(branchOf(built), h.to.Address)), time.Millisecond)
		}
	}
	return func() time.Duration { return remaining(time.Since(start)) }
}

// allowance is the rule behind waiter, as a function of the time waited so far.
func (e *Endpoint) allowance(h *hop, request outgoing, start time.Time, t trial) func(time.Duration) time.Duration {
	timeout, slow := e.config.Timeout, false
	step := max(timeout/3, time.Millisecond)
	return func(waited time.Duration) time.Duration {
		if request.role == probeRequest {
			return timeout - waited
		}
		if waited < timeout {
			if waited >= step {
				h.doubt(start)
			}
			return min(step, timeout-waited)
		}
		// A slow hop is outwaited only while there is no other to try.
		slow = slow || h.seemsSlow(start)
		if other := e.bestHop(t.tried...); !slow || other != nil && !other.is(linkDown) {
			return 0
		}
		return min(step, patience(timeout, t.attempt)-waited)
	}
}

// route picks the transport, connects, and builds the request to suit.
func (e *Endpoint) route(ctx context.Context, h *hop, request outgoing, credentials *signer) (sipstack.Path, *sip.Request, error) {
	via := e.via(h)
	built := request.build(via, e.identity, e.routesTo(h.server, request))
	if err := credentials.sign(built); err != nil {
		return nil, nil, err
	}
	path, err := e.connect(ctx, h, request, built)
	if err != nil {
		return nil, nil, err
	}
	via.Transport = string(path.Transport())
	if e.config.MaySend != nil && request.role == ordinaryRequest {
		path = sipstack.Guard(path, e.config.MaySend)
	}
	return path, built, nil
}

// connect lets the request's size choose the transport, where the hop has none of its own (RFC 3261 18.1.1).
func (e *Endpoint) connect(ctx context.Context, h *hop, request outgoing, built *sip.Request) (sipstack.Path, error) {
	to := h.to
	if to.Transport != "" {
		return e.stack.Connect(ctx, to)
	}
	// A probe goes the way of an alert, which is large.
	if request.role == probeRequest || sizeOf(built) > maxDatagram {
		to.Transport = sipstack.TCP
		start := time.Now()
		path, err := e.stack.Connect(ctx, to)
		if err == nil {
			h.takesTCP.Store(true)
		}
		if !sipstack.IsRefused(err) {
			return path, err
		}
		// A hop that took TCP before has stopped listening. UDP would hide that, since
		// a retransmission reaches a server that has restarted meanwhile.
		if h.takesTCP.Swap(false) {
			e.markDown(h, start, err)
		}
	}
	to.Transport = sipstack.UDP
	return e.stack.Connect(ctx, to)
}

// transact returns the final response, or errNoAnswer when ctx ends or further gives no more time.
func (e *Endpoint) transact(ctx context.Context, path sipstack.Path, request *sip.Request, watch Watch, further func() time.Duration) (*sip.Response, error) {
	transaction, err := e.stack.Begin(path, request)
	if err != nil {
		return nil, err
	}
	defer transaction.Terminate()
	response, err := awaitFinal(ctx, path, transaction, further)
	if err != nil && !sipstack.WithheldAll(path) {
		if watch.Abandoned != nil {
			watch.Abandoned()
		}
		if watch.AcceptedLate != nil {
			e.stack.WatchForLateSuccess(transaction, watch.AcceptedLate)
		}
	}
	return response, err
}

func awaitFinal(ctx context.Context, path sipstack.Path, transaction *sip.ClientTx, further func() time.Duration) (*sip.Response, error) {
	timer := time.NewTimer(further())
	defer timer.Stop()
	for {
		select {
		case response := <-transaction.Responses():
			if !response.IsProvisional() {
				return response, nil
			}
		case <-path.Lost():
			return nil, path.Err()
		case <-path.Withheld():
			return nil, errWithheld
		case <-transaction.Done():
			return nil, endOf(transaction)
		case <-timer.C:
			wait := further()
			if wait <= 0 {
				return nil, errNoAnswer
			}
			timer.Reset(wait)
		case <-ctx.Done():
			return nil, errNoAnswer
		}
	}
}

// endOf says why a transaction ended with no final response.
func endOf(transaction *sip.ClientTx) error {
	if err := transaction.Err(); errors.Is(err, sip.ErrTransactionTransport) {
		return err
	}
	return errNoAnswer
}
