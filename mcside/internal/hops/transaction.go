package hops

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/internal/support/backoff"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

var (
	errNoAnswer = errors.New("no answer")
	errWithheld = errors.New("the request was held back, as this node may not send")
)

// waitPolicy returns how long to wait for a response before asking it again. Zero or less
// means that the request has timed out.
type waitPolicy func() time.Duration

// sendOnce runs one transaction with one hop, and records what that shows of the hop's health.
// The time-out covers the dial too. A nil authenticator adds no credentials.
func (p *Pool) sendOnce(ctx context.Context, h *hop, request sipmsg.Request, auth *authenticator, soFar progress) (*sip.Response, error) {
	start := time.Now()
	var response *sip.Response
	path, built, err := p.prepare(ctx, h, request, auth)
	if err == nil {
		nextWait := p.newWaitPolicy(h, request.Purpose, built, start, soFar)
		if request.Method == sip.INVITE {
			response, err = p.newInvite(h, path, request, built).run(ctx, nextWait)
		} else {
			response, err = p.runTransaction(ctx, path, built, request.Watch, nextWait)
		}
	}
	if err == nil {
		if request.Purpose == sipmsg.Probe && h.server.behindProxy() && isProxyFailure(response) {
			p.markDown(h, start, errors.New(sipmsg.ReadResponse(response).String()))
		}
		return response, nil
	}
	if interruption := p.interrupted(ctx); interruption != nil {
		return nil, interruption
	}
	if errors.Is(err, errWithheld) {
		return nil, err
	}
	return nil, p.recordFailure(h, path, request, start, err)
}

// recordFailure holds a failed transaction against its hop and its connection, as far as it
// is evidence. It returns the error for the caller. path is nil if no connection was made.
func (p *Pool) recordFailure(h *hop, path sipstack.Path, request sipmsg.Request, start time.Time, err error) error {
	if request.Purpose == sipmsg.Probe && sipstack.ClosedAfterUse(path) {
		return err // The probe may have crossed the close of an idle connection. The next one dials again, and will tell.
	}
	// Some hops ignore OPTIONS. That costs them neither their connection nor their state, if they are up.
	mayBeIgnored := path != nil && request.Method == sip.OPTIONS && !h.answersOptions.Load()
	if errors.Is(err, errNoAnswer) {
		err = fmt.Errorf("%w over %s to %s in %s", err, path.Transport(), request.Method, time.Since(start).Round(10*time.Millisecond))
		if request.Purpose != sipmsg.Probe {
			h.recordTimeout(start)
		}
		if !mayBeIgnored {
			path.RetireIfSilent(start)
		}
	}
	if !mayBeIgnored || !h.is(linkUp) {
		p.markDown(h, start, err)
	}
	return err
}

// newWaitPolicy returns the policy for a request that was sent at start.
func (p *Pool) newWaitPolicy(h *hop, purpose sipmsg.Purpose, built *sip.Request, start time.Time, soFar progress) waitPolicy {
	timer := &responseTimer{pool: p, hop: h, isProbe: purpose == sipmsg.Probe, start: start, soFar: soFar}
	if stopwatch := p.config.Stopwatch; stopwatch != nil {
		return func() time.Duration {
			return min(timer.nextWait(stopwatch(branchOf(built), h.to.Address)), time.Millisecond)
		}
	}
	return func() time.Duration { return timer.nextWait(time.Since(start)) }
}

// responseTimer decides how long one transaction waits for its hop.
type responseTimer struct {
	pool    *Pool
	hop     *hop
	isProbe bool
	start   time.Time
	soFar   progress
	// slow is set once the hop has been found to be slow and not dead.
	slow bool
}

// nextWait returns how much longer to wait before it is asked again. It goes in steps of a
// third of the time-out, so that a silent hop is probed before the time is up.
func (t *responseTimer) nextWait(waited time.Duration) time.Duration {
	timeout := t.pool.config.Timeout
	if t.isProbe {
		return timeout - waited
	}
	step := max(timeout/3, time.Millisecond)
	if waited < timeout {
		if waited >= step {
			t.hop.probeIfSilentSince(t.start)
		}
		return min(step, timeout-waited)
	}
	// A slow hop gets more time only while there is no other to try.
	t.slow = t.slow || t.hop.seemsSlow(t.start)
	if !t.slow || t.pool.hasUsableHop(t.soFar.tried...) {
		return 0
	}
	return min(step, slowHopTimeout(timeout, t.soFar.attempt)-waited)
}

// slowHopTimeout is how long an attempt waits for a slow hop: twice as long as the attempt before.
func slowHopTimeout(timeout time.Duration, attempt int) time.Duration {
	return backoff.Doubling{First: timeout, Limit: sipmsg.TransactionTimeout}.After(attempt)
}

// runTransaction sends any request but an INVITE, and returns the final response. It returns
// errNoAnswer when ctx ends or the time is up.
func (p *Pool) runTransaction(ctx context.Context, path sipstack.Path, request *sip.Request, watch sipmsg.Watch, nextWait waitPolicy) (*sip.Response, error) {
	transaction, err := p.stack.Begin(path, request)
	if err != nil {
		return nil, err
	}
	defer transaction.Terminate()
	response, err := awaitFinal(ctx, path, transaction, nextWait)
	if err != nil && !sipstack.WithheldAll(path) {
		if watch.Abandoned != nil {
			watch.Abandoned()
		}
		if watch.AcceptedLate != nil {
			p.stack.WatchForLateSuccess(transaction, watch.AcceptedLate)
		}
	}
	return response, err
}

func awaitFinal(ctx context.Context, path sipstack.Path, transaction *sip.ClientTx, nextWait waitPolicy) (*sip.Response, error) {
	timer := time.NewTimer(nextWait())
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
			return nil, transactionError(transaction)
		case <-timer.C:
			wait := nextWait()
			if wait <= 0 {
				return nil, errNoAnswer
			}
			timer.Reset(wait)
		case <-ctx.Done():
			return nil, errNoAnswer
		}
	}
}

// transactionError says why a transaction ended with no final response.
func transactionError(transaction *sip.ClientTx) error {
	if err := transaction.Err(); errors.Is(err, sip.ErrTransactionTransport) {
		return err
	}
	return errNoAnswer
}
