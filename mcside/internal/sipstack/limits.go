package sipstack

import (
	"container/list"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
)

// limits bound what peers can make a stack hold. Only tests change them.
type limits struct {
	// Accepted connections have two limits, so that untrusted addresses cannot displace a trusted peer.
	trustedConnections, untrustedConnections int
	// untrustedDatagrams is how many requests a second from untrusted addresses get a 403 over UDP. The rest get no answer.
	untrustedDatagrams int
	// messageTime is how long a message may take from its first byte to its last.
	messageTime time.Duration
	// unansweredBytes holds some 80,000 alerts. The gateway's own limit is lower, so the gateway
	// refuses first. That is better, because it can tell an alert from a cancel and the stack cannot.
	unansweredBytes int
	// rememberedBytes is for answered requests, which are kept to recognise a retransmission.
	rememberedBytes int
}

var defaultLimits = limits{
	trustedConnections: 1024, untrustedConnections: 64, untrustedDatagrams: 100,
	messageTime: 32 * time.Second, unansweredBytes: 512 << 20, rememberedBytes: 128 << 20,
}

// memoryOf estimates, in bytes, the memory that a request's transaction takes.
func memoryOf(request *sip.Request, size int) int {
	const perTransaction, perHeader = 3 << 10, 64
	return perTransaction + perHeader*len(request.Headers()) + size
}

// load is the estimated memory of the server transactions. The stack's lock guards it.
type load struct {
	unanswered, remembered int
	// answered holds each remembered *Incoming, oldest first.
	answered list.List
}

// checkLoad returns a refusal if too many requests are unanswered to take another. A BYE or
// CANCEL has twice the limit, so that calls can still be ended. The caller holds the lock.
func (s *Stack) checkLoad(request *sip.Request) *alert.Refusal {
	limit := s.limits.unansweredBytes
	if request.IsCancel() || request.Method == sip.BYE {
		limit *= 2
	}
	if s.load.unanswered >= limit {
		return alert.Refuse(alert.Overloaded, "the limit of %d bytes of unanswered SIP requests is reached", limit)
	}
	return nil
}

// markAnswered counts a request as no longer awaiting its answer.
func (s *Stack) markAnswered(in *Incoming) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.load.unanswered -= in.memory
	if s.servers[in.key] == in {
		s.load.remembered += in.memory
		in.remembered = s.load.answered.PushBack(in)
	}
	s.unanswered.Done()
}

// forget removes a transaction that has ended.
func (s *Stack) forget(in *Incoming) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.servers[in.key] == in {
		delete(s.servers, in.key)
	}
	if in.remembered != nil {
		s.load.remembered -= in.memory
		s.load.answered.Remove(in.remembered)
		in.remembered = nil
	}
}

// forgetExcess ends the oldest answered transactions early. A retransmission of one
// then counts as a repeat of its alert, which is better than refusing a new one.
func (s *Stack) forgetExcess() {
	for in := s.oldestExcess(); in != nil; in = s.oldestExcess() {
		s.forget(in)
		in.transaction.Terminate()
	}
}

// oldestExcess returns the oldest answered request if those take too much memory, and otherwise nil.
func (s *Stack) oldestExcess() *Incoming {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.load.remembered <= s.limits.rememberedBytes {
		return nil
	}
	return s.load.answered.Front().Value.(*Incoming)
}
