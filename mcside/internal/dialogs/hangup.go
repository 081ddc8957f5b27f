package dialogs

import (
	"context"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// Hangup sends BYE in the dialog of a token, which may come from an earlier process or from
// another node. A call that has not been answered yet is declined instead. The call leaves
// the table whatever the result.
func (t *Table) Hangup(ctx context.Context, token string) (sipmsg.Response, error) {
	d, target, err := readToken(token)
	if err != nil {
		return sipmsg.Response{}, alert.Refuse(alert.Malformed, "cannot hang up: %v", err)
	}
	d.Sequence = finalSequence()
	t.mu.Lock()
	s := t.byDialog[d.Key()]
	t.mu.Unlock()
	if s == nil {
		return t.sendBye(ctx, d, target)
	}
	_ = s.awaitAck(ctx) // A BYE must not overtake the ACK (RFC 3261 15). If ctx has ended, the BYE fails.
	var established bool
	s.withLock(func() {
		established, target = s.established, s.target
		if !established && s.pending != nil {
			s.pending.refuse(declined("the call was hung up"))
		}
		idle := established && s.tryAcquireOfferSlot()
		if idle {
			d.Sequence = s.dialog.Sequence // No offer is in flight, so the session's count is the latest.
		}
		s.close()
	})
	if !established {
		return sipmsg.WithStatus(sip.StatusOK), nil
	}
	return t.sendBye(ctx, d, target)
}

func (t *Table) sendBye(ctx context.Context, d sipmsg.Dialog, target sip.Uri) (sipmsg.Response, error) {
	response, err := t.sender.Send(ctx, sipmsg.Request{Method: sip.BYE, Target: target, Dialog: &d}, 1)
	if err != nil {
		return sipmsg.Response{}, err
	}
	return sipmsg.ReadResponse(response), nil
}

// finalSequence returns a CSeq for the BYE of a dialog whose count is not known. It is above any
// that counting reaches, rises from one try to the next, and stays below 2^31 (RFC 3261 8.1.1.5).
func finalSequence() uint32 { return 1<<30 + uint32(time.Now().Unix())%(1<<29) }
