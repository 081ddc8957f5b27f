package offnet

import (
	"sync"

	"github.com/lmr-iwf/iwf/internal/support/wake"
)

// operation is sending or reading in one IP version. Failures are tracked for each by itself.
// Otherwise, if IPv4 worked and IPv6 did not, the link would flap with every datagram.
type operation struct {
	family  family
	sending bool
}

type linkChange struct {
	up     bool
	detail string
}

// health turns the interface's state, and the results of sends and reads, into changes
// of the link's state.
type health struct {
	// changed is signalled when take has changes to return.
	changed wake.Signal

	mu             sync.Mutex
	interfaceFault error
	failing        map[operation]bool
	// known is set by the first record, which is a change whatever it says.
	known, up bool
	changes   []linkChange
}

func newHealth() *health { return &health{changed: wake.New(), failing: map[operation]bool{}} }

func (h *health) record(what operation, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if err != nil {
		h.failing[what] = true
	} else {
		delete(h.failing, what)
	}
	h.update(err)
}

func (h *health) recordInterface(fault error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if fault == nil && h.interfaceFault != nil {
		clear(h.failing) // The interface caused them, and an idle bridge has no send or read to clear them.
	}
	h.interfaceFault = fault
	h.update(fault)
}

// update notes a change of state, if there is one. The caller holds mu.
func (h *health) update(cause error) {
	change := linkChange{up: h.interfaceFault == nil && len(h.failing) == 0}
	if h.known && change.up == h.up {
		return
	}
	h.known, h.up = true, change.up
	if cause != nil {
		change.detail = cause.Error()
	}
	// Behind a slow handler the queue is bounded. Changes alternate, so this one and the last cancel out.
	const maxWaiting = 8
	if len(h.changes) == maxWaiting {
		h.changes = h.changes[:maxWaiting-1]
		return
	}
	h.changes = append(h.changes, change)
	h.changed.Send()
}

func (h *health) take() []linkChange {
	h.mu.Lock()
	defer h.mu.Unlock()
	changes := h.changes
	h.changes = nil
	return changes
}
