package dialogs

import (
	"context"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/internal/support/backoff"
	"github.com/lmr-iwf/iwf/internal/support/sleep"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// ackWait is the wait for the ACK of a 200 to a peer's INVITE.
type ackWait struct {
	// sequence is the INVITE's CSeq, which the ACK repeats.
	sequence uint32
	// ctx ends when the ACK comes, or with the call.
	ctx  context.Context
	stop context.CancelFunc
}

// expectAck has a 200 that was just sent repeated until its ACK comes. The caller holds the lock.
func (s *Session) expectAck(in sipmsg.Incoming, response *sip.Response) {
	if s.unacknowledged != nil {
		s.unacknowledged.stop() // The peer would not have made another offer if it lacked the earlier 200.
	}
	ctx, stop := context.WithCancel(s.lifetime)
	s.unacknowledged = &ackWait{in.CSeq().SeqNo, ctx, stop}
	deadline := time.Now().Add(s.table.config.Limits.AckTimeout)
	s.table.tasks.Go(func() { s.repeatResponse(ctx, in.Transaction, response, deadline) })
}

// repeatResponse sends a 200 again until ctx ends, and drops the call at the deadline. It does so
// on any transport, since the path beyond the next hop may use UDP (RFC 3261 13.3.1.4).
func (s *Session) repeatResponse(ctx context.Context, transaction sipmsg.ServerTransaction, response *sip.Response, deadline time.Time) {
	intervals := backoff.Doubling{First: sip.T1, Limit: sip.T2}
	for sent := 1; ; sent++ {
		if !sleep.For(ctx, min(intervals.After(sent), time.Until(deadline))) {
			return
		}
		if time.Until(deadline) <= 0 {
			s.withLock(func() { s.drop("no ACK came", true) })
			return
		}
		transaction.Write(response)
	}
}

// ReceiveAck takes a peer's ACK. One that matches no 200 is ignored.
func (t *Table) ReceiveAck(ack *sip.Request) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.sessionOf(ack)
	if s != nil && s.unacknowledged != nil && s.unacknowledged.sequence == ack.CSeq().SeqNo {
		s.unacknowledged.stop()
		s.unacknowledged = nil
	}
}

// awaitAck returns once the peer is known to have this endpoint's latest 200, or the call has
// ended. It fails if ctx ends first.
func (s *Session) awaitAck(ctx context.Context) error {
	var wait *ackWait
	s.withLock(func() { wait = s.unacknowledged })
	if wait == nil {
		return nil
	}
	select {
	case <-wait.ctx.Done():
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
