package sipstack

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"
)

// Destination is where a request goes.
type Destination struct {
	Transport Transport
	Address   netip.AddrPort
	// Name is what the certificate must bear over TLS, unless Config.TLS names another.
	Name string
}

// Connect returns the path to a peer, dialling if there is no connection to share.
// It waits no longer than the time-out.
func (s *Stack) Connect(ctx context.Context, to Destination) (Path, error) {
	if to.Transport == UDP {
		return datagramPath{s, to.Address}, nil
	}
	if shared := s.sharedStream(to); shared != nil {
		return shared, nil
	}
	ctx, cancel := context.WithTimeout(ctx, s.config.Timeout)
	defer cancel()
	select {
	case <-ctx.Done():
		return nil, fmt.Errorf("no %s connection was set up: %w", to.Transport, context.Cause(ctx))
	case result := <-s.dials.DoChan(fmt.Sprint(to), func() (any, error) { return s.dial(to) }):
		if result.Err != nil {
			return nil, result.Err
		}
		return result.Val.(*stream), nil
	}
}

func (s *Stack) sharedStream(to Destination) *stream {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.dialled[to]
}

func (s *Stack) dial(to Destination) (*stream, error) {
	if shared := s.sharedStream(to); shared != nil {
		return shared, nil // Another dial has just finished.
	}
	ctx, cancel := context.WithTimeout(s.lifetime, s.config.Timeout)
	defer cancel()
	var dialer net.Dialer
	// The connection comes from the address that we listen on, since that is the one that the peer trusts.
	own, peer := s.listening(to.Transport).Addr(), to.Address.Addr()
	if !own.IsUnspecified() && own.Is4() == peer.Is4() && own.IsLoopback() == peer.IsLoopback() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(own, 0))
	}
	conn, err := dialer.DialContext(ctx, "tcp", to.Address.String())
	if err == nil && to.Transport == TLS {
		conn, err = handshake(ctx, tls.Client(conn, s.clientTLS(to.Name)))
	}
	if err != nil {
		return nil, err
	}
	c := s.serveConnection(conn, &to)
	if c == nil {
		return nil, ErrClosed
	}
	s.mu.Lock()
	reconnected := s.closedByPeer[to]
	delete(s.closedByPeer, to)
	s.mu.Unlock()
	if reconnected {
		s.config.Reconnected()
	}
	return c, nil
}

// listening returns the address of the listener for a transport.
func (s *Stack) listening(transport Transport) netip.AddrPort {
	if transport == TLS && s.tlsListener != nil {
		return s.TLSAddr()
	}
	return s.address
}

// Local returns where this stack listens, as seen from a peer. It is never a wildcard.
func (s *Stack) Local(transport Transport, peer netip.AddrPort) netip.AddrPort {
	own := s.listening(transport)
	if own.Addr().IsUnspecified() {
		return netip.AddrPortFrom(s.sourceTowards(peer), own.Port())
	}
	return own
}

// sourceTowards returns the local address that the system picks for packets to a peer. It
// finds out by connecting a UDP socket, which sends nothing.
func (s *Stack) sourceTowards(peer netip.AddrPort) netip.Addr {
	if known, found := s.sources.Load(peer.Addr()); found {
		return known.(netip.Addr)
	}
	socket, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(peer))
	if err != nil {
		return netip.AddrFrom4([4]byte{127, 0, 0, 1}) // There is no route, as sending will report.
	}
	source := socket.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
	_ = socket.Close()
	s.sources.Store(peer.Addr(), source)
	return source
}

// IsRefused reports whether Connect failed because nothing listens on the port.
func IsRefused(err error) bool {
	const windowsConnectionRefused = syscall.Errno(10061)
	return errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, windowsConnectionRefused)
}
