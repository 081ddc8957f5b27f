package gateway

import (
	"context"
	"time"
)

const (
	outboxSize = 1 << 16
	// outboxPatience is how long a node that stops waits for its last messages to leave.
	outboxPatience = time.Second
)

// outbox publishes, in order, for goroutines that must not block. Any call on a NATS
// connection waits for seconds while that dials a silent server, and the core has
// other sides to serve meanwhile.
type outbox chan func()

func startOutbox(opened *teardown) outbox {
	o := make(outbox, outboxSize)
	ctx, stop := context.WithCancel(context.Background())
	go func() {
		for ctx.Err() == nil {
			select {
			case publish := <-o:
				publish()
			case <-ctx.Done():
			}
		}
	}()
	opened.add(func() error {
		defer stop()
		o.post(stop)
		select {
		case <-ctx.Done():
		case <-time.After(outboxPatience):
		}
		return nil
	})
	return o
}

// post drops what does not fit. It is for answers, without which a sender repeats.
func (o outbox) post(publish func()) {
	select {
	case o <- publish:
	default:
	}
}
