package engine

import (
	"context"
	"errors"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
)

// ErrStopping is the refusal of a request that came too late for this engine. Another node may take it.
var ErrStopping = alert.Refuse(alert.Overloaded, "this node is stopping")

// Ask queues a request from a link. event makes the core's event from the Replier that it
// is to hold. reply is called exactly once: at once if the request cannot be queued, and
// otherwise later, on another goroutine. It must not block.
func (e *Engine) Ask(link core.Party, kind core.Kind, reply core.Replier, event func(core.Replier) core.Event) {
	refusal := e.TryAsk(link, kind, reply, event)
	if refusal != nil {
		reply(core.Answer{Refusal: refusal})
	}
}

// TryAsk is like Ask, but if the request cannot be queued it returns the refusal and never calls reply.
func (e *Engine) TryAsk(link core.Party, kind core.Kind, reply core.Replier, event func(core.Replier) core.Event) *alert.Refusal {
	request := &pendingRequest{inbox: e.inbox, link: link, kind: kind, reply: reply}
	request.event = event(request.answer)
	refusal := e.inbox.admit(request)
	if refusal != nil {
		e.Reject(link, refusal)
	}
	return refusal
}

// Tell queues an event that has no answer, behind the others from its side.
// Before Restore it is dropped, as a standby has no use for it.
func (e *Engine) Tell(side alert.Side, event core.Event) {
	if !e.Restored() {
		return
	}
	link, isDroppable := droppableFrom(event)
	if !isDroppable {
		e.inbox.post(side, event)
		return
	}
	queued := e.inbox.postIfRoom(link, event)
	if !queued {
		e.Reject(link, alert.Refuse(alert.Overloaded, "the limit of %d waiting acknowledgements, receipts and unusable alerts from %s is reached", maxDroppable, link))
	}
}

// Reject records input that never reached the core.
func (e *Engine) Reject(link core.Party, refusal *alert.Refusal) {
	e.config.Recorder.Record(&core.Note{Time: time.Now(), Kind: core.Rejected, Party: link, Refusal: refusal})
}

// Inspect runs a function on the core's goroutine, and waits for it. After an error it may still run.
func (e *Engine) Inspect(ctx context.Context, look func(*core.Core)) error {
	done := make(chan struct{})
	e.Tell(Internal, core.Inspect(func(c *core.Core) {
		look(c)
		close(done)
	}))
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return errors.New("the core does not answer")
	}
}

// RefuseUnanswered answers with ErrStopping the requests that a stopped core never will, and any later ones.
func (e *Engine) RefuseUnanswered() {
	e.inbox.close()
	for _, request := range e.inbox.allUnanswered() {
		request.answer(core.Answer{Refusal: ErrStopping})
	}
}
