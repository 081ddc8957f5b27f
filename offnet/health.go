package offnet

import "sync"

// activity is something that can fail by itself. Were they one, IPv4 working
// while IPv6 does not would make the link flap with every datagram.
type activity struct {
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
	// changed is signalled when take has something.
	changed signal

	mu             sync.Mutex
	interfaceFault error
	failing        map[activity]bool
	// known is set by the first record, which is a change whatever it says.
	known, up bool
	changes   []linkChange
}

func newHealth() *health { return &health{changed: newSignal(), failing: map[activity]bool{}} }

func (h *health) record(what activity, err error) {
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
		clear(h.failing) // Those failures were the interface's, and an idle bridge would never disprove them.
	}
	h.interfaceFault = fault
	h.update(fault)
}

// update notes a change of state, if there is one. It needs the lock held.
func (h *health) update(cause error) {
	change := linkChange{up: h.interfaceFault == nil && len(h.failing) == 0}
	if h.known && change.up == h.up {
		return
	}
	h.known, h.up = true, change.up
	if cause != nil {
		change.detail = cause.Error()
	}
	// Changes alternate, so behind a slow handler one can undo the last.
	const maxWaiting = 8
	if len(h.changes) == maxWaiting {
		h.changes = h.changes[:maxWaiting-1]
		return
	}
	h.changes = append(h.changes, change)
	h.changed.raise()
}

func (h *health) take() []linkChange {
	h.mu.Lock()
	defer h.mu.Unlock()
	changes := h.changes
	h.changes = nil
	return changes
}

// signal wakes one goroutine, and never blocks whoever raises it.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}
