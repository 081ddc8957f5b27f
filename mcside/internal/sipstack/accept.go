package sipstack

import (
	"net"
	"net/netip"
	"sync"

	"github.com/lmr-iwf/iwf/alert"
)

// accept passes each new connection to serve, until the stack closes. It carries on after
// any failure, such as the process running out of file descriptors.
func (s *Stack) accept(listener *net.TCPListener, serve func(*net.TCPConn)) {
	for {
		socket, err := listener.AcceptTCP()
		if err == nil {
			s.admit(socket)
			serve(socket)
			continue
		}
		if s.lifetime.Err() != nil {
			return
		}
		s.pauseAfterFailure(err, "tcp")
	}
}

// admit counts a new connection against its limit. At the limit it closes an older one
// rather than the new one, so that idle connections cannot keep an alert out.
func (s *Stack) admit(socket *net.TCPConn) {
	address := addressOf(socket.RemoteAddr()).Addr()
	from := origin{address: address, trusted: s.config.Trusts(address)}
	limit, kind := s.limits.untrustedConnections, "untrusted"
	if from.trusted {
		limit, kind = s.limits.trustedConnections, "trusted"
	}
	evicted := s.accepted.add(socket, from, limit)
	if evicted != nil {
		_ = evicted.Close()
		s.config.Refused(alert.Refuse(alert.Overloaded,
			"SIP from %s: closed to make room, as the limit of %d connections from %s addresses is reached", evicted.RemoteAddr(), limit, kind))
	}
}

// origin is where a connection came from.
type origin struct {
	address netip.Addr
	trusted bool
}

type connectionEntry struct {
	origin
	// lastUse is the table's count of uses at the connection's latest message.
	lastUse uint64
}

// connectionTable holds the accepted connections, from before any TLS handshake until they close.
type connectionTable struct {
	mu       sync.Mutex
	bySocket map[*net.TCPConn]connectionEntry
	uses     uint64
}

// add enters a connection. If those of its kind, trusted or not, are at the limit, it takes one
// out and returns it: the least recently used connection of the address that has the most.
func (t *connectionTable) add(socket *net.TCPConn, from origin, limit int) (evicted *net.TCPConn) {
	t.mu.Lock()
	defer t.mu.Unlock()
	counts, total := map[origin]int{}, 0
	for _, other := range t.bySocket {
		if other.trusted == from.trusted {
			counts[other.origin]++
			total++
		}
	}
	if total >= limit {
		var worst connectionEntry
		for candidate, other := range t.bySocket {
			count, most := counts[other.origin], counts[worst.origin]
			if count > most || count == most && other.lastUse < worst.lastUse {
				evicted, worst = candidate, other
			}
		}
		delete(t.bySocket, evicted)
	}
	t.uses++
	t.bySocket[socket] = connectionEntry{from, t.uses}
	return evicted
}

// markUsed makes a connection the most recently used. It ignores one that was dialled.
func (t *connectionTable) markUsed(socket *net.TCPConn) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if entry, found := t.bySocket[socket]; found {
		t.uses++
		t.bySocket[socket] = connectionEntry{entry.origin, t.uses}
	}
}

func (t *connectionTable) remove(socket *net.TCPConn) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.bySocket, socket)
}
