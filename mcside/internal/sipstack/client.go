package sipstack

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"syscall"
	"time"

	"github.com/emiago/sipgo/sip"
)

// Transport is spelt as in a Via header.
type Transport string

// The transports.
const (
	UDP Transport = "UDP"
	TCP Transport = "TCP"
)

// Path is the way to one peer over one transport.
type Path interface {
	sip.Connection
	Transport() Transport
	// Lost is closed when no response can come any more. Only then does Err say why.
	Lost() <-chan struct{}
	Err() error
	// RetireIfSilent keeps later requests off a connection that has brought no
	// response since the given time.
	RetireIfSilent(since time.Time)

	peer() netip.AddrPort
	// answering returns the path for responses to a request that came on this one.
	answering(via *sip.ViaHeader) Path
}

// Connect returns the path to a peer, dialling if there is no connection to share.
func (s *Stack) Connect(ctx context.Context, transport Transport, peer netip.AddrPort) (Path, error) {
	if transport == UDP {
		return datagramPath{s, peer}, nil
	}
	if shared := s.sharedStream(peer); shared != nil {
		return shared, nil
	}
	select {
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	case result := <-s.dials.DoChan(peer.String(), func() (any, error) { return s.dial(peer) }):
		if result.Err != nil {
			return nil, result.Err
		}
		return result.Val.(*stream), nil
	}
}

func (s *Stack) sharedStream(peer netip.AddrPort) *stream {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.dialled[peer]
}

func (s *Stack) dial(peer netip.AddrPort) (*stream, error) {
	if shared := s.sharedStream(peer); shared != nil {
		return shared, nil
	}
	dialer := net.Dialer{Timeout: s.config.Timeout}
	// The peer's list of trusted addresses will hold the one that we listen on.
	if own := s.address.Addr(); !own.IsUnspecified() && own.Is4() == peer.Addr().Is4() && own.IsLoopback() == peer.Addr().IsLoopback() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(own, 0))
	}
	conn, err := dialer.DialContext(s.lifetime, "tcp", peer.String())
	if err != nil {
		return nil, err
	}
	if adopted := s.adopt(conn, true); adopted != nil {
		return adopted, nil
	}
	return nil, ErrClosed
}

// Via returns the header for a request to peer. It asks for rport (RFC 3581).
func (s *Stack) Via(transport Transport, peer netip.AddrPort, branch string) *sip.ViaHeader {
	return &sip.ViaHeader{
		ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: string(transport),
		Host: s.sourceTowards(peer).WithZone("").String(), Port: int(s.address.Port()),
		Params: sip.HeaderParams{{K: "branch", V: branch}, {K: "rport"}},
	}
}

// sourceTowards returns our address as peer sees it. With a wildcard socket that is
// the system's choice, which connecting a UDP socket shows without sending anything.
func (s *Stack) sourceTowards(peer netip.AddrPort) netip.Addr {
	if !s.address.Addr().IsUnspecified() {
		return s.address.Addr()
	}
	if known, found := s.sources.Load(peer.Addr()); found {
		return known.(netip.Addr)
	}
	probe, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(peer))
	if err != nil {
		return s.address.Addr() // There is no route, as sending will report.
	}
	source := probe.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
	_ = probe.Close()
	s.sources.Store(peer.Addr(), source)
	return source
}

// Begin sends a request, whose Via is set. The caller must take the transaction's
// responses promptly, and terminate it.
func (s *Stack) Begin(path Path, request *sip.Request) (*sip.ClientTx, error) {
	key, err := sip.ClientTxKeyMake(request)
	if err != nil {
		return nil, err
	}
	request.SetTransport(string(path.Transport()))
	transaction := sip.NewClientTx(key, request, path, s.sipgoLog)
	transaction.OnTerminate(func(string, error) {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.clients, key)
	})
	path.Ref(1)
	s.mu.Lock()
	closing := s.closing
	if !closing {
		s.clients[key] = transaction
	}
	s.mu.Unlock()

	if err = ErrClosed; !closing {
		err = transaction.Init()
	}
	if err != nil {
		transaction.Terminate()
		return nil, err
	}
	return transaction, nil
}

func (s *Stack) receiveResponse(response *sip.Response, path Path) {
	key, err := sip.ClientTxKeyMake(response)
	if err != nil {
		s.log.Warn().Stringer("source", path.peer()).Msg("dropped a SIP response without a readable Via and CSeq")
		return
	}
	branch, _ := response.Via().Params.Get("branch")
	s.config.Heard(branch)

	s.mu.Lock()
	transaction, anyRetired := s.clients[key], len(s.retired) > 0
	s.mu.Unlock()
	if transaction == nil {
		return
	}
	// Requests get through again, and one that is stuck must not arrive after the next.
	if anyRetired && !response.IsProvisional() && !response.IsServerError() {
		for retired := range snapshot(s, s.retired) {
			if Path(retired) != path {
				retired.abort(errDropped)
			}
		}
	}
	transaction.Receive(response)
}

// IsRefused reports whether Connect failed because nothing listens on the port.
func IsRefused(err error) bool {
	const windowsConnectionRefused = syscall.Errno(10061)
	return errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, windowsConnectionRefused)
}
