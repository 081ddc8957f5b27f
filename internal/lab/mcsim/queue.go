package mcsim

import (
	"context"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

// batch is some messages for the gateway about one user's alerts. Each user's batches are sent
// in the order in which they were queued, so that a cancel cannot overtake its alert.
type batch struct {
	user     alert.ID
	messages []mcside.Message
	// ready is closed when the batch may be sent, and sent when the next one may.
	ready, sent chan struct{}
}

// enqueue returns a batch that must be given to send. It needs the lock held.
func (s *Server) enqueue(user alert.ID, messages []mcside.Message) *batch {
	b := &batch{user: user, messages: messages, ready: s.gatewayKnown, sent: make(chan struct{})}
	if previous, queued := s.lastSent[user]; queued {
		b.ready = previous
	}
	s.lastSent[user] = b.sent
	return b
}

// send waits for the batches before this one, and then sends its messages one by one. It
// returns the first refusal, or else the last response.
func (s *Server) send(ctx context.Context, b *batch) (mcside.Response, error) {
	defer s.dequeue(b)
	select {
	case <-b.ready:
	case <-ctx.Done():
		return mcside.Response{}, ctx.Err()
	}
	var result mcside.Response
	for i, message := range b.messages {
		response, err := s.endpoint.Load().Send(ctx, message, 1)
		if err != nil {
			return mcside.Response{}, err
		}
		if i == 0 || result.OK() {
			result = response
		}
	}
	return result, nil
}

func (s *Server) dequeue(b *batch) {
	s.mu.Lock()
	defer s.mu.Unlock()
	close(b.sent)
	if s.lastSent[b.user] == b.sent {
		delete(s.lastSent, b.user)
	}
}
