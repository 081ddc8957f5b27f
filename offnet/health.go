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

// health turns the results of sends and reads into changes of the link's state.
type health struct {
	// changed is signalled when take has something.
	changed signal

	mu      sync.Mutex
	failing map[activity]bool
	changes []linkChange
}

func newHealth() *health {
	h := &health{changed: newSignal(), failing: map[activity]bool{}, changes: []linkChange{{up: true}}}
	h.changed.raise()
	return h
}

func (h *health) record(what activity, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	wasUp := len(h.failing) == 0
	var change linkChange
	if err != nil {
		h.failing[what], change.detail = true, err.Error()
	} else {
		delete(h.failing, what)
	}
	if change.up = len(h.failing) == 0; change.up == wasUp {
		return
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
