package gateway

import (
	"context"
	"fmt"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/support/rescue"
)

// A panic costs the request that caused it. It may also leave the core half-way through
// a change, so a new core is built from the journal while the sides stay open.

const (
	// rebuildGap keeps a sender who repeats such a request from taking all the engine's time.
	rebuildGap     = 10 * time.Second
	rebuildTimeout = 30 * time.Second
)

// suspicion is what the engine knows of panics.
type suspicion struct {
	// panicked is set from a panic until the next rebuild.
	panicked  bool
	rebuiltAt time.Time
}

// survive reports whether work ended without a panic. If not, it refuses the request, if any.
func (e *engine) survive(request *ticket, work func()) bool {
	err := rescue.Run(work)
	if err == nil {
		return true
	}
	failure := alert.Refuse(alert.Overloaded, "%v", err)
	if !e.suspicion.panicked {
		e.node.log.Error().Str("detail", failure.Detail).Msg("recovered from a panic in the core, which will be rebuilt from the journal; please report this")
	}
	e.suspicion.panicked = true
	if request == nil {
		e.node.rejected(core.Place{}, failure)
	} else {
		e.node.rejected(request.link, failure)
		request.answer(core.Answer{Refusal: failure})
	}
	return false
}

// rebuildIsDue is false while the journal is in trouble, when only the old core knows every alert.
func (e *engine) rebuildIsDue() bool {
	return e.suspicion.panicked && e.core.StoreTrouble() == nil && time.Since(e.suspicion.rebuiltAt) > rebuildGap
}

// rebuild replaces the core, with the effect of a restart. After an error the whole node must be.
func (e *engine) rebuild() error {
	e.stopSending()
	e.work.wait()
	if len(e.fenced) > 0 {
		return <-e.fenced
	}
	ctx, cancel := context.WithTimeout(e.ctx, rebuildTimeout)
	defer cancel()
	restored, err := e.node.restoreCore(ctx)
	if err != nil {
		return &deposedError{cause: fmt.Errorf("rebuilding the core: %w", err)}
	}
	e.core, e.isolated, e.suspicion = restored, false, suspicion{rebuiltAt: time.Now()}
	e.sending, e.stopSending = context.WithCancel(e.ctx)
	for _, orphan := range e.inbox.rewind() {
		e.node.rejected(orphan.link, errRebuilt)
		orphan.answer(core.Answer{Refusal: errRebuilt})
	}
	e.node.expectContacts(restored.Contacts())
	return nil
}
