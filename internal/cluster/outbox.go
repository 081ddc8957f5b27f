package cluster

import (
	"context"
	"time"
)

const (
	outboxSize = 1 << 16
	// flushTimeout is how long a node that stops waits for its last messages to leave.
	flushTimeout = time.Second
)

// outbox runs calls in order, on a goroutine of its own. Any call on a NATS connection waits
// for seconds while that dials a silent server, and the core has other sides to serve meanwhile.
type outbox struct {
	calls   chan func()
	stop    context.CancelFunc
	stopped <-chan struct{}
}

func startOutbox() *outbox {
	ctx, stop := context.WithCancel(context.Background())
	o := &outbox{calls: make(chan func(), outboxSize), stop: stop, stopped: ctx.Done()}
	go func() {
		for ctx.Err() == nil {
			select {
			case call := <-o.calls:
				call()
			case <-ctx.Done():
			}
		}
	}()
	return o
}

// post drops a call for which there is no room.
func (o *outbox) post(call func()) {
	select {
	case o.calls <- call:
	default:
	}
}

func (o *outbox) close() {
	defer o.stop()
	o.post(o.stop)
	select {
	case <-o.stopped:
	case <-time.After(flushTimeout):
	}
}
