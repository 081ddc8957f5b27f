package sipstack

import (
	"container/list"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
)

// limits bound what peers can make a stack hold. Only tests change them.
type limits struct {
	// Accepted connections are counted apart, so that strangers take no trusted peer's place.
	trustedConnections, strangerConnections int
	// strangerDatagrams is how many requests a second from untrusted addresses are told 403 over UDP.
	strangerDatagrams int
	// messageTime is how long a message may take from its first byte to its last.
	messageTime time.Duration
	// unansweredBytes holds some 80,000 alerts. That is more than a gateway lets wait,
	// so the refusing is left to one that can tell an alert from its cancel.
	unansweredBytes int
	// rememberedBytes is for answered requests, which are kept to recognise a retransmission.
	rememberedBytes int
}

var defaultLimits = limits{
	trustedConnections: 1024, strangerConnections: 64, strangerDatagrams: 100,
	messageTime: 32 * time.Second, unansweredBytes: 512 << 20, rememberedBytes: 128 << 20,
}

// weightOf estimates the memory of a request's transaction.
func weightOf(request *sip.Request, size int) int {
	const perTransaction, perHeader = 3 << 10, 64
	return perTransaction + perHeader*len(request.Headers()) + size
}

// load is the weight of the server transactions. The stack's lock guards it.
type load struct {
	unanswered, remembered int
	// answered holds each remembered *Incoming, oldest first.
	answered list.List
}

// roomFor needs the lock held. What ends a call may take twice the room.
func (s *Stack) roomFor(request *sip.Request) *alert.Refusal {
	limit := s.limits.unansweredBytes
	if request.IsCancel() || request.Method == sip.BYE {
		limit *= 2
	}
	if s.load.unanswered >= limit {
		return alert.Refuse(alert.Overloaded, "the limit of %d bytes of unanswered SIP requests is reached", limit)
	}
	return nil
}

// settle counts a request as no longer awaiting its answer.
func (s *Stack) settle(in *Incoming) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.load.unanswered -= in.weight
	if s.servers[in.key] == in {
		s.load.remembered += in.weight
		in.remembered = s.load.answered.PushBack(in)
	}
	s.unanswered.Done()
}

// forget takes an ended transaction off the books.
func (s *Stack) forget(in *Incoming) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.servers[in.key] == in {
		delete(s.servers, in.key)
	}
	if in.remembered != nil {
		s.load.remembered -= in.weight
		s.load.answered.Remove(in.remembered)
		in.remembered = nil
	}
}

// forgetExcess ends the oldest answered transactions early. A retransmission of one
// then counts as a repeat of its alert, which is better than refusing a new one.
func (s *Stack) forgetExcess() {
	for in := s.excess(); in != nil; in = s.excess() {
		s.forget(in)
		in.transaction.Terminate()
	}
}

func (s *Stack) excess() *Incoming {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.load.remembered <= s.limits.rememberedBytes {
		return nil
	}
	return s.load.answered.Front().Value.(*Incoming)
}
