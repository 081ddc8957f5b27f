package mcside

import (
	"context"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// maxForks bounds the dialogs that one INVITE's answers can set up.
const maxForks = 8

// invitation is one INVITE to one hop, with its CANCEL and ACKs. It outlasts its
// transaction, which is ended at the first final response because sipgo would meet a
// repeat of that by holding up the socket's reader for 4 s.
type invitation struct {
	endpoint *Endpoint
	hop      *hop
	path     sipstack.Path
	request  *sip.Request
	dialog   dialog
	accepted func(*sip.Response)

	// The lock of the calls guards the rest.
	// settled is set by the CANCEL or a final response, after which no CANCEL is due.
	settled bool
	// acks holds the ACK of each 2xx, by its tag.
	acks map[string]*sip.Request
}

func (e *Endpoint) newInvitation(h *hop, path sipstack.Path, request outgoing, built *sip.Request) *invitation {
	return &invitation{
		endpoint: e, hop: h, path: path, request: built, dialog: *request.dialog, accepted: request.accepted, acks: map[string]*sip.Request{},
	}
}

// run is to an INVITE what transact is to other requests. When ctx ends it cancels the
// INVITE, and gives the final response one more time-out to come.
func (i *invitation) run(ctx context.Context, further func() time.Duration) (*sip.Response, error) {
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	e := i.endpoint
	transaction, err := e.stack.Begin(i.path, i.request)
	if err != nil {
		return nil, err
	}
	defer transaction.Terminate()
	response, proceeding, err := i.await(ctx, transaction, further)
	if err == nil && response.IsSuccess() {
		i.accepted(response)
	}
	e.calls.mu.Lock()
	defer e.calls.mu.Unlock()
	switch {
	case err != nil && proceeding:
		i.cancel()
	case err == nil && response.IsSuccess():
		i.acknowledge(response)
	}
	i.settled = i.settled || err == nil
	i.linger()
	return response, err
}

func (i *invitation) await(ctx context.Context, transaction *sip.ClientTx, further func() time.Duration) (_ *sip.Response, proceeding bool, _ error) {
	e, unwanted := i.endpoint, ctx.Done()
	timer := time.NewTimer(further())
	defer timer.Stop()
	for {
		select {
		case response := <-transaction.Responses():
			if !response.IsProvisional() {
				return response, proceeding, nil
			}
			if proceeding = true; unwanted != nil {
				timer.Stop()
			}
		case <-unwanted:
			unwanted = nil
			timer.Reset(e.config.Timeout)
		case <-timer.C:
			wait := further()
			if wait <= 0 || unwanted == nil {
				return nil, proceeding, errNoAnswer
			}
			timer.Reset(wait)
		case <-i.path.Lost():
			return nil, proceeding, i.path.Err()
		case <-i.path.Withheld():
			return nil, proceeding, errWithheld
		case <-transaction.Done():
			return nil, proceeding, endOf(transaction)
		case <-e.lifetime.Done():
			return nil, proceeding, ErrClosed
		}
		// A CANCEL must wait for a provisional response, or it might overtake the INVITE (RFC 3261 9.1).
		if proceeding && unwanted == nil {
			e.calls.mu.Lock()
			i.cancel()
			e.calls.mu.Unlock()
		}
	}
}

// cancel needs the lock held, as do the methods after it.
func (i *invitation) cancel() {
	if i.settled {
		return
	}
	i.settled = true
	e, request := i.endpoint, i.sibling(sip.CANCEL, i.request.To())
	if e.lifetime.Err() != nil {
		_ = i.path.WriteMsg(request) // There is no time left for a transaction.
		return
	}
	deadline := time.Now().Add(maxWait)
	e.spawn(func() {
		_, _ = e.transact(e.lifetime, i.path, request, Watch{}, func() time.Duration { return time.Until(deadline) })
	})
}

// sibling returns the CANCEL, or the ACK of a refusal, which share the INVITE's branch (RFC 3261 9.1, 17.1.1.3).
func (i *invitation) sibling(method sip.RequestMethod, to *sip.ToHeader) *sip.Request {
	request := sip.NewRequest(method, i.request.Recipient)
	for _, name := range []string{"Via", "Max-Forwards", "Route", "From", "Call-ID"} {
		sip.CopyHeaders(name, i.request, request)
	}
	request.AppendHeader(sip.HeaderClone(to))
	request.AppendHeader(&sip.CSeqHeader{SeqNo: i.dialog.sequence, MethodName: method})
	request.SetBody(nil)
	return request
}

// acknowledge sends the ACK of a 2xx, and reports whether that response's dialog is new to it.
func (i *invitation) acknowledge(response *sip.Response) (d dialog, target sip.Uri, isNew bool) {
	if d = i.dialog; d.remoteTag == "" {
		d = d.confirmedBy(response)
	}
	e, ack := i.endpoint, i.acks[d.remoteTag]
	target = remoteTarget(response.Contact(), i.request.Recipient)
	if isNew = ack == nil; isNew {
		request, via := outgoing{method: sip.ACK, target: target, dialog: &d}, e.via(i.hop)
		via.Transport = string(i.path.Transport())
		ack = request.build(via, e.identity, e.routesTo(i.hop.server, request))
		for _, names := range answerHeaders { // RFC 3261 13.2.2.4
			sip.CopyHeaders(names.answer, i.request, ack)
		}
		i.acks[d.remoteTag] = ack
	}
	_ = i.path.WriteMsg(ack) // The peer repeats its response until one gets through.
	return d, target, isNew
}

// linger keeps the invitation for as long as a response may come (RFC 3261 13.2.2.4).
func (i *invitation) linger() {
	calls, branch := &i.endpoint.calls, branchOf(i.request)
	calls.lingering[branch] = i
	lingering, stop := context.WithTimeout(i.endpoint.lifetime, calls.wait)
	context.AfterFunc(lingering, func() {
		stop()
		calls.mu.Lock()
		defer calls.mu.Unlock()
		delete(calls.lingering, branch)
	})
}

// heardLate sees to a response that nobody waits for: a repeat, another fork's, or that of a hop which was left.
func (c *calls) heardLate(response *sip.Response) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch i := c.lingering[branchOf(response)]; {
	case i == nil || response.To() == nil || len(i.acks) >= maxForks:
	case response.IsProvisional():
		i.cancel()
	case !response.IsSuccess():
		i.settled = true
		_ = i.path.WriteMsg(i.sibling(sip.ACK, response.To()))
	default:
		i.settled = true
		if d, target, isNew := i.acknowledge(response); isNew && i.dialog.remoteTag == "" {
			i.endpoint.spawn(func() { _, _ = i.endpoint.bye(i.endpoint.lifetime, d, target) })
		}
	}
}
