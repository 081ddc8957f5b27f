package sipstack

import (
	"net"
	"net/netip"
	"sync"

	"github.com/lmr-iwf/iwf/alert"
)

// accept outlasts every failure, such as a want of descriptors.
func (s *Stack) accept(listener *net.TCPListener, serve func(*net.TCPConn)) {
	for {
		socket, err := listener.AcceptTCP()
		if err == nil {
			s.seat(socket)
			serve(socket)
			continue
		}
		if s.lifetime.Err() != nil {
			return
		}
		s.pause(err, "tcp")
	}
}

// seat always finds a new connection a place, so idle ones cannot keep an alert out.
func (s *Stack) seat(socket *net.TCPConn) {
	party, limit, kind := party{address: addressOf(socket.RemoteAddr()).Addr()}, s.limits.strangerConnections, "untrusted"
	if party.trusted = s.config.Trusts(party.address); party.trusted {
		limit, kind = s.limits.trustedConnections, "trusted"
	}
	if ousted := s.seats.take(socket, party, limit); ousted != nil {
		_ = ousted.Close()
		s.config.Refused(alert.Refuse(alert.Overloaded,
			"SIP from %s: closed to make room, as the limit of %d connections from %s addresses is reached", ousted.RemoteAddr(), limit, kind))
	}
}

type party struct {
	address netip.Addr
	trusted bool
}

type seat struct {
	party
	// lastUse is what the count of uses was at the connection's latest message.
	lastUse uint64
}

// seats are the accepted connections, from before any TLS handshake until they close.
type seats struct {
	mu       sync.Mutex
	bySocket map[*net.TCPConn]seat
	uses     uint64
}

// take returns the connection that must give way, if any: of the address that has most,
// the one that has been quiet longest.
func (s *seats) take(socket *net.TCPConn, newcomer party, limit int) (ousted *net.TCPConn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	held, taken := map[party]int{}, 0
	for _, other := range s.bySocket {
		if other.trusted == newcomer.trusted {
			held[other.party]++
			taken++
		}
	}
	if taken >= limit {
		var worst seat
		for candidate, other := range s.bySocket {
			if count, most := held[other.party], held[worst.party]; count > most || count == most && other.lastUse < worst.lastUse {
				ousted, worst = candidate, other
			}
		}
		delete(s.bySocket, ousted)
	}
	s.uses++
	s.bySocket[socket] = seat{newcomer, s.uses}
	return ousted
}

func (s *seats) use(socket *net.TCPConn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if taken, found := s.bySocket[socket]; found {
		s.uses++
		s.bySocket[socket] = seat{taken.party, s.uses}
	}
}

func (s *seats) leave(socket *net.TCPConn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.bySocket, socket)
}
