package engine

import (
	"context"
	"fmt"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/support/rescue"
)

// A panic costs the request that caused it. It may also leave the core half-way through
// a change, so a new core is built from the store while the sides stay open.

const (
	// rebuildGap keeps a sender who repeats such a request from taking all the engine's time.
	rebuildGap     = 10 * time.Second
	rebuildTimeout = 30 * time.Second
)

var errRebuilt = alert.Refuse(alert.Overloaded, "the gateway has recovered from an internal error")

type panicState struct {
	// panicked is set from a panic until the next rebuild.
	panicked  bool
	rebuiltAt time.Time
}

// guard runs some work on the core, and reports whether it ended without a panic. After a
// panic it refuses the request that the work was for, which may be nil.
func (e *Engine) guard(request *pendingRequest, work func()) bool {
	err := rescue.Run(work)
	if err == nil {
		return true
	}
	failure := alert.Refuse(alert.Overloaded, "%v", err)
	if !e.panics.panicked {
		e.config.Log.Error().Str("detail", failure.Detail).Msg("recovered from a panic in the core, which will be rebuilt from the journal; please report this")
	}
	e.panics.panicked = true
	if request == nil {
		e.Reject(core.Party{}, failure)
	} else {
		e.refuse(request, failure)
	}
	return false
}

func (e *Engine) refuse(request *pendingRequest, refusal *alert.Refusal) {
	e.Reject(request.link, refusal)
	request.answer(core.Answer{Refusal: refusal})
}

// rebuildIsDue is false while the store is in trouble, because only the old core knows every alert then.
func (e *Engine) rebuildIsDue() bool {
	return e.panics.panicked && e.core.StoreTrouble() == nil && time.Since(e.panics.rebuiltAt) > rebuildGap
}

// rebuild replaces the core, with the effect of a restart.
func (e *Engine) rebuild() error {
	e.stopSending()
	e.workers.wait()
	if len(e.fenced) > 0 {
		return <-e.fenced
	}
	ctx, cancel := context.WithTimeout(e.running, rebuildTimeout)
	defer cancel()
	e.core = nil // If no new core can be built, nothing of the damaged one may be handed over.
	if err := e.Restore(ctx); err != nil {
		return fmt.Errorf("rebuilding the core: %w", err)
	}
	e.isolated, e.panics = false, panicState{rebuiltAt: time.Now()}
	e.sending, e.stopSending = context.WithCancel(e.running)
	for _, request := range e.inbox.rewind() {
		e.refuse(request, errRebuilt)
	}
	e.sides.ExpectContacts(e.core.Contacts())
	return nil
}
