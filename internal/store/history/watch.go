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
	// maxBehind is how many events a watcher may have left unread.
	maxBehind = 8192
)

var errTooManyWatchers = fmt.Errorf("the limit of %d event streams is reached", maxWatchers)

type audience struct {
	mu       sync.Mutex
	watchers map[chan []byte]bool
}

// Watch gives the JSON of each later event of any of this gateway's nodes. The
// channel is closed by stop, or if its reader falls behind.
func (h *History) Watch() (events <-chan []byte, stop func(), err error) {
	watcher := make(chan []byte, maxBehind)
	if !h.admit(watcher) {
		return nil, nil, errTooManyWatchers
	}
	if h.options.Folder != "" {
		return watcher, func() { h.dismiss(watcher) }, nil
	}
	twins, err := h.conn.Subscribe(subjectPrefix+"*", func(m *nats.Msg) {
		if dropped, _ := m.Sub.Dropped(); dropped > 0 {
			h.dismiss(watcher)
		} else if m.Header.Get(gatewayHeader) == h.options.Name && m.Header.Get(processHeader) != h.process {
			h.audience.mu.Lock()
			defer h.audience.mu.Unlock()
			h.offer(watcher, m.Data)
		}
	})
	if err != nil {
		h.dismiss(watcher)
		return nil, nil, err
	}
	_ = h.conn.FlushTimeout(closeTimeout) // Without it the first events might be missed.
	return watcher, func() {
		_ = twins.Unsubscribe() // It fails only if the connection is closed.
		h.dismiss(watcher)
	}, nil
}

// broadcast copies the line for those who listen. Mostly nobody does.
func (h *History) broadcast(kind string, line []byte) {
	h.audience.mu.Lock()
	if len(h.watchers) > 0 {
		shared := append([]byte(nil), line...)
		for watcher := range h.watchers {
			h.offer(watcher, shared)
		}
	}
	h.audience.mu.Unlock()
	subject := subjectPrefix + kind
	if h.options.Heard != nil && !h.options.Heard(subject) {
		return
	}
	select {
	case h.unpublished <- publication{subject, append([]byte(nil), line...)}:
	default: // Subscribers are promised no more than core NATS gives.
	}
}

type publication struct {
	subject string
	line    []byte
}

// publish has a goroutine of its own, since a connection blocks its senders while it dials.
func (h *History) publish(ctx context.Context) {
	var header nats.Header
	if h.options.Folder == "" {
		header = nats.Header{gatewayHeader: {h.options.Name}, processHeader: {h.process}}
	}
	for {
		select {
		case p := <-h.unpublished:
			if h.conn.PublishMsg(&nats.Msg{Subject: p.subject, Header: header, Data: p.line}) != nil && ctx.Err() != nil {
				return
			}
		case <-ctx.Done():
			if len(h.unpublished) == 0 {
				return
			}
		}
	}
}

func (a *audience) admit(watcher chan []byte) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.watchers == nil {
		a.watchers = map[chan []byte]bool{}
	}
	if len(a.watchers) < maxWatchers {
		a.watchers[watcher] = true
	}
	return a.watchers[watcher]
}

// offer and drop need the lock.
func (a *audience) offer(watcher chan []byte, line []byte) {
	if !a.watchers[watcher] {
		return
	}
	select {
	case watcher <- line:
	default:
		a.drop(watcher)
	}
}

func (a *audience) drop(watcher chan []byte) {
	if a.watchers[watcher] {
		delete(a.watchers, watcher)
		close(watcher)
	}
}

func (a *audience) dismiss(watcher chan []byte) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.drop(watcher)
}

func (a *audience) dismissAll() {
	a.mu.Lock()
	defer a.mu.Unlock()
	for watcher := range a.watchers {
		a.drop(watcher)
	}
}
