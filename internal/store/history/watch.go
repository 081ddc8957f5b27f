package history

import (
	"context"
	"fmt"
	"sync"

	"github.com/nats-io/nats.go"
)

const (
	subjectPrefix = "iwf.events."
	// These headers name an event's publisher on an external server.
	gatewayHeader, processHeader = "Iwf-Gateway", "Iwf-Process"

	maxWatchers = 64
	// maxUnread is how many events a watcher may have left unread.
	maxUnread = 8192
)

var errTooManyWatchers = fmt.Errorf("the limit of %d event streams is reached", maxWatchers)

// watcherSet holds the channel of each Watch that is running.
type watcherSet struct {
	mu       sync.Mutex
	watchers map[chan []byte]bool
}

// Watch returns a channel that gets the JSON of each later event, from any of this gateway's nodes.
// The channel is closed by stop, or if its reader falls behind.
func (h *History) Watch() (events <-chan []byte, stop func(), err error) {
	watcher := make(chan []byte, maxUnread)
	if added := h.addWatcher(watcher); !added {
		return nil, nil, errTooManyWatchers
	}
	if h.options.embedded() {
		return watcher, func() { h.removeWatcher(watcher) }, nil
	}
	otherNodes, err := h.conn.Subscribe(subjectPrefix+"*", func(m *nats.Msg) {
		if dropped, _ := m.Sub.Dropped(); dropped > 0 {
			h.removeWatcher(watcher)
		} else if m.Header.Get(gatewayHeader) == h.options.Name && m.Header.Get(processHeader) != h.processID {
			h.watcherSet.mu.Lock()
			defer h.watcherSet.mu.Unlock()
			h.sendLocked(watcher, m.Data)
		}
	})
	if err != nil {
		h.removeWatcher(watcher)
		return nil, nil, err
	}
	_ = h.conn.FlushTimeout(closeTimeout) // Without it the first events might be missed.
	return watcher, func() {
		_ = otherNodes.Unsubscribe() // It fails only if the connection is closed.
		h.removeWatcher(watcher)
	}, nil
}

// broadcast passes an event to the watchers and to NATS subscribers. It copies the line only if there are
// any, which there usually are not.
func (h *History) broadcast(kind string, line []byte) {
	h.watcherSet.mu.Lock()
	if len(h.watchers) > 0 {
		shared := append([]byte(nil), line...)
		for watcher := range h.watchers {
			h.sendLocked(watcher, shared)
		}
	}
	h.watcherSet.mu.Unlock()
	subject := subjectPrefix + kind
	if h.options.HasSubscriber != nil && !h.options.HasSubscriber(subject) {
		return
	}
	select {
	case h.unpublished <- publication{subject, append([]byte(nil), line...)}:
	default: // The event is lost to NATS subscribers, who are promised delivery at most once.
	}
}

type publication struct {
	subject string
	line    []byte
}

// publish sends the queued events to NATS subscribers. It runs in its own goroutine, because a connection
// blocks its senders while it dials.
func (h *History) publish(ctx context.Context) {
	var header nats.Header
	if !h.options.embedded() {
		header = nats.Header{gatewayHeader: {h.options.Name}, processHeader: {h.processID}}
	}
	for {
		select {
		case p := <-h.unpublished:
			err := h.conn.PublishMsg(&nats.Msg{Subject: p.subject, Header: header, Data: p.line})
			if err != nil && ctx.Err() != nil {
				return
			}
		case <-ctx.Done():
			if len(h.unpublished) == 0 {
				return
			}
		}
	}
}

func (w *watcherSet) addWatcher(watcher chan []byte) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.watchers == nil {
		w.watchers = map[chan []byte]bool{}
	}
	if len(w.watchers) < maxWatchers {
		w.watchers[watcher] = true
	}
	return w.watchers[watcher]
}

// sendLocked passes a line to a watcher, or removes the watcher if it has fallen too far behind. The
// caller holds the lock, as for removeLocked.
func (w *watcherSet) sendLocked(watcher chan []byte, line []byte) {
	if !w.watchers[watcher] {
		return
	}
	select {
	case watcher <- line:
	default:
		w.removeLocked(watcher)
	}
}

func (w *watcherSet) removeLocked(watcher chan []byte) {
	if w.watchers[watcher] {
		delete(w.watchers, watcher)
		close(watcher)
	}
}

func (w *watcherSet) removeWatcher(watcher chan []byte) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.removeLocked(watcher)
}

func (w *watcherSet) removeAllWatchers() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for watcher := range w.watchers {
		w.removeLocked(watcher)
	}
}
