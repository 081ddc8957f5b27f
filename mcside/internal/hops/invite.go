package hops

import (
	"context"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// maxForks bounds the dialogs that the responses to one INVITE can set up.
const maxForks = 8

// invite is one INVITE to one hop, with its CANCEL and its ACKs.
//
// Its sipgo transaction is ended at the first final response, because sipgo would meet a
// repeat of that response by holding up the socket's reader for 4 s. So the invite outlives
// the transaction, and handles later responses itself.
type invite struct {
	pool     *Pool
	hop      *hop
	path     sipstack.Path
	request  *sip.Request
	dialog   sipmsg.Dialog
	accepted func(*sip.Response)

	// The fields below belong to run until it adds the invite to the pool's finishedInvites,
	// whose lock guards them from then on.

	// cancelNeedless is set once a CANCEL has been sent or a final response has come.
	cancelNeedless bool
	// acks holds the ACK of each 2xx, by the peer's tag.
	acks map[string]*sip.Request
}

func (p *Pool) newInvite(h *hop, path sipstack.Path, request sipmsg.Request, built *sip.Request) *invite {
	return &invite{
		pool: p, hop: h, path: path, request: built, dialog: *request.Dialog, accepted: request.Accepted, acks: map[string]*sip.Request{},
	}
}

// run sends the INVITE, and returns the final response. When ctx ends it cancels the INVITE,
// and waits one more time-out for the final response.
func (i *invite) run(ctx context.Context, nextWait waitPolicy) (*sip.Response, error) {
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	transaction, err := i.pool.stack.Begin(i.path, i.request)
	if err != nil {
		return nil, err
	}
	defer transaction.Terminate()
	response, proceeding, err := i.awaitFinal(ctx, transaction, nextWait)
	succeeded := err == nil && response.IsSuccess()
	if succeeded {
		i.accepted(response)
	}
	// The lock is taken before the ACK goes, so that whatever the peer sends next finds the invite in the table.
	finished := &i.pool.invites
	finished.mu.Lock()
	defer finished.mu.Unlock()
	switch {
	case err != nil && proceeding:
		i.cancel()
	case succeeded:
		i.acknowledge(response)
	}
	i.cancelNeedless = i.cancelNeedless || err == nil
	finished.add(i.pool.tasks.Context(), i)
	return response, err
}

// awaitFinal also reports whether a provisional response came. Such a response shows that
// the hop is alive, so it stops the time-out.
func (i *invite) awaitFinal(ctx context.Context, transaction *sip.ClientTx, nextWait waitPolicy) (_ *sip.Response, proceeding bool, _ error) {
	callerDone, cancelling := ctx.Done(), false
	timer := time.NewTimer(nextWait())
	defer timer.Stop()
	for {
		select {
		case response := <-transaction.Responses():
			if !response.IsProvisional() {
				return response, proceeding, nil
			}
			proceeding = true
			if !cancelling {
				timer.Stop()
			}
		case <-callerDone:
			callerDone, cancelling = nil, true
			timer.Reset(i.pool.config.Timeout)
		case <-timer.C:
			wait := nextWait()
			if wait <= 0 || cancelling {
				return nil, proceeding, errNoAnswer
			}
			timer.Reset(wait)
		case <-i.path.Lost():
			return nil, proceeding, i.path.Err()
		case <-i.path.Withheld():
			return nil, proceeding, errWithheld
		case <-transaction.Done():
			return nil, proceeding, transactionError(transaction)
		case <-i.pool.tasks.Context().Done():
			return nil, proceeding, sipstack.ErrClosed
		}
		// A CANCEL must wait for a provisional response, or it might overtake the INVITE (RFC 3261 9.1).
		if proceeding && cancelling {
			i.cancel()
		}
	}
}

// cancel sends a CANCEL, unless there is no need for one any more. It does not block.
func (i *invite) cancel() {
	if i.cancelNeedless {
		return
	}
	i.cancelNeedless = true
	p, request := i.pool, i.sameBranchRequest(sip.CANCEL, i.request.To())
	if p.tasks.Stopped() {
		_ = i.path.WriteMsg(request) // The endpoint is closing, so there is no time for a transaction.
		return
	}
	deadline := time.Now().Add(sipmsg.TransactionTimeout)
	p.tasks.Go(func() {
		_, _ = p.runTransaction(p.tasks.Context(), i.path, request, sipmsg.Watch{}, func() time.Duration { return time.Until(deadline) })
	})
}

// sameBranchRequest returns a CANCEL, or the ACK of a refusal. Both have the INVITE's branch (RFC 3261 9.1, 17.1.1.3).
func (i *invite) sameBranchRequest(method sip.RequestMethod, to *sip.ToHeader) *sip.Request {
	request := sip.NewRequest(method, i.request.Recipient)
	for _, name := range []string{"Via", "Max-Forwards", "Route", "From", "Call-ID"} {
		sip.CopyHeaders(name, i.request, request)
	}
	request.AppendHeader(sip.HeaderClone(to))
	request.AppendHeader(&sip.CSeqHeader{SeqNo: i.dialog.Sequence, MethodName: method})
	request.SetBody(nil)
	return request
}

// acknowledge sends the ACK of a 2xx. It returns the response's dialog and target, and
// whether this is the first 2xx in that dialog.
func (i *invite) acknowledge(response *sip.Response) (d sipmsg.Dialog, target sip.Uri, isFirst bool) {
	d = i.dialog
	if d.RemoteTag == "" {
		d = d.ConfirmedBy(response)
	}
	target = sipmsg.RemoteTarget(response.Contact(), i.request.Recipient)
	ack, repeated := i.acks[d.RemoteTag]
	if !repeated {
		ack = i.newAck(d, target)
		i.acks[d.RemoteTag] = ack
	}
	_ = i.path.WriteMsg(ack) // If this fails, the peer repeats its response.
	return d, target, !repeated
}

// newAck builds the ACK of a 2xx. It has a branch of its own, and the INVITE's credentials (RFC 3261 13.2.2.4).
func (i *invite) newAck(d sipmsg.Dialog, target sip.Uri) *sip.Request {
	p, request := i.pool, sipmsg.Request{Method: sip.ACK, Target: target, Dialog: &d}
	via := p.newVia(i.hop)
	via.Transport = string(i.path.Transport())
	ack := request.Build(via, p.config.Identity, p.routesTo(i.hop.server, request))
	for _, names := range authHeaders {
		sip.CopyHeaders(names.credentials, i.request, ack)
	}
	return ack
}

// finishedInvites holds the INVITEs whose transactions have ended, but which may still get a response.
type finishedInvites struct {
	mu       sync.Mutex
	byBranch map[string]*invite
}

// add keeps an invite for as long as a response may come (RFC 3261 13.2.2.4), or until ctx
// ends. The caller holds the lock.
func (f *finishedInvites) add(ctx context.Context, i *invite) {
	branch := branchOf(i.request)
	f.byBranch[branch] = i
	retention, release := context.WithTimeout(ctx, sipmsg.TransactionTimeout)
	context.AfterFunc(retention, func() {
		release()
		f.mu.Lock()
		defer f.mu.Unlock()
		delete(f.byBranch, branch)
	})
}

// handleLateResponse deals with a response that nobody waits for: a repeat, one from another
// fork, or one from a hop that was given up. A call that it would set up is ended at once.
func (f *finishedInvites) handleLateResponse(response *sip.Response) {
	f.mu.Lock()
	defer f.mu.Unlock()
	i := f.byBranch[branchOf(response)]
	if i == nil || response.To() == nil || len(i.acks) >= maxForks {
		return
	}
	if response.IsProvisional() {
		i.cancel()
		return
	}
	i.cancelNeedless = true
	if !response.IsSuccess() {
		_ = i.path.WriteMsg(i.sameBranchRequest(sip.ACK, response.To()))
		return
	}
	d, target, isFirst := i.acknowledge(response)
	isReinvite := i.dialog.RemoteTag != ""
	if isFirst && !isReinvite {
		p := i.pool
		p.tasks.Go(func() {
			_, _ = p.Send(p.tasks.Context(), sipmsg.Request{Method: sip.BYE, Target: target, Dialog: &d}, 1)
		})
	}
}
