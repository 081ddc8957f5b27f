// Package sipstack joins sipgo's parser and transaction state machines to UDP,
// TCP and TLS sockets. It knows nothing of MC services.
//
// It takes the place of sipgo's transport and transaction layers, which reorder
// requests, refuse datagrams over 1300 bytes, block in TCP writes, and close a
// connection over one bad header. Here requests are handed on in wire order, no
// write blocks its caller, and none of sipgo's globals is changed.
package sipstack

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/rs/zerolog"
	"golang.org/x/sync/singleflight"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/sleep"
)

// ErrClosed is the error for work that comes after Close.
var ErrClosed = errors.New("the SIP endpoint is closed")

// Config holds a stack's settings and callbacks. The callbacks are required unless they
// say otherwise. They run in the goroutine that reads the socket, so they must not block.
type Config struct {
	// Listen is the host and port for UDP and TCP alike.
	Listen string
	// ListenTLS is the host and port for TLS, if any. The TLS settings are for that and for dialling.
	ListenTLS string
	TLS       *tls.Config
	// Timeout bounds a dial, a handshake, a write that makes no progress, and each stage of Close.
	Timeout time.Duration
	Log     zerolog.Logger

	// Trusts reports whether requests from an address are accepted.
	Trusts func(netip.Addr) bool
	// Request gets each new, well-formed request from a trusted address.
	Request func(*Incoming)
	// Ack gets each ACK from a trusted address.
	Ack func(*sip.Request)
	// Response gets each response that has a Via and a CSeq, even one that no transaction awaits.
	Response func(*sip.Response)
	// Reconnected is told of a connection dialled in place of one that the peer closed.
	Reconnected func()
	// Disconnected, if set, is told when the peer ends a connection that was dialled.
	Disconnected func(Destination)
	// Refused is told of everything that the stack refuses by itself.
	Refused func(*alert.Refusal)
	// RefusedRequest, if set, is told in place of Refused when that is a request from a
	// trusted address. It may lack any header, and have only the start of its body.
	RefusedRequest func(*sip.Request, *alert.Refusal)
}

// Stack is a set of listening sockets, with the connections and transactions on them.
type Stack struct {
	config   Config
	limits   limits
	log      zerolog.Logger
	sipgoLog *slog.Logger
	address  netip.AddrPort
	udp      *net.UDPConn
	tcp      *net.TCPListener
	// tlsListener is nil without ListenTLS.
	tlsListener *net.TCPListener

	// lifetime ends when Close has stopped waiting for responses.
	lifetime   context.Context
	end        context.CancelFunc
	goroutines sync.WaitGroup
	unanswered sync.WaitGroup
	dials      singleflight.Group
	// sources maps a peer's address to ours on the way to it.
	sources   sync.Map
	accepted  connectionTable
	abandoned abandonedRequests

	// mu guards the fields below. It is never held across a call into a transaction.
	mu      sync.Mutex
	closing bool
	load    load
	// servers and clients are the transactions of the peers' requests and of our own.
	servers map[serverKey]*Incoming
	clients map[string]*sip.ClientTx
	// streams holds every open connection. Those in dialled take new requests, and those in
	// retired are only read, in case a late response comes.
	streams map[*stream]struct{}
	dialled map[Destination]*stream
	retired map[*stream]struct{}
	// closedByPeer marks the destinations whose next connection counts as a reconnection.
	closedByPeer map[Destination]bool
}

// New binds the sockets. Nothing is read from them before Start.
func New(config Config) (*Stack, error) {
	udp, tcp, err := bind(config.Listen)
	if err != nil {
		return nil, fmt.Errorf("listening for SIP on %s: %w", config.Listen, err)
	}
	log := RateLimited(config.Log)
	s := &Stack{
		config: config, limits: defaultLimits, log: log, sipgoLog: slog.New(sipgoHandler{log}),
		address: addressOf(tcp.Addr()), udp: udp, tcp: tcp, accepted: connectionTable{bySocket: map[*net.TCPConn]connectionEntry{}},
		servers: map[serverKey]*Incoming{}, clients: map[string]*sip.ClientTx{},
		streams: map[*stream]struct{}{}, dialled: map[Destination]*stream{}, retired: map[*stream]struct{}{},
		closedByPeer: map[Destination]bool{},
	}
	if config.ListenTLS != "" {
		s.tlsListener, err = listenTLS(config)
		if err != nil {
			_, _ = udp.Close(), tcp.Close()
			return nil, fmt.Errorf("listening for SIP over TLS on %s: %w", config.ListenTLS, err)
		}
	}
	s.lifetime, s.end = context.WithCancel(context.Background())
	return s, nil
}

// bind opens both sockets on one port. A port chosen for TCP may be taken for UDP,
// so with port 0 it tries several.
func bind(address string) (*net.UDPConn, *net.TCPListener, error) {
	wanted, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, nil, err
	}
	for triesLeft := 20; ; triesLeft-- {
		tcp, err := net.ListenTCP("tcp", wanted)
		if err != nil {
			return nil, nil, err
		}
		udp, err := net.ListenUDP("udp", &net.UDPAddr{IP: wanted.IP, Zone: wanted.Zone, Port: tcp.Addr().(*net.TCPAddr).Port})
		if err == nil {
			_ = udp.SetReadBuffer(receiveBuffer) // The default will do where this is refused.
			return udp, tcp, nil
		}
		_ = tcp.Close()
		if wanted.Port != 0 || triesLeft == 0 {
			return nil, nil, err
		}
	}
}

// Start begins to read.
func (s *Stack) Start() {
	s.goroutines.Go(s.readDatagrams)
	s.goroutines.Go(func() { s.accept(s.tcp, func(socket *net.TCPConn) { s.serveConnection(socket, nil) }) })
	if s.tlsListener != nil {
		s.goroutines.Go(func() { s.accept(s.tlsListener, s.serveTLS) })
	}
}

// Addr returns the address that the sockets are bound to.
func (s *Stack) Addr() netip.AddrPort { return s.address }

// Close answers new requests with 503 while pending ones get their responses, then
// closes the sockets. It must be called once only.
func (s *Stack) Close() error {
	s.mu.Lock()
	s.closing = true
	s.mu.Unlock()
	waitAtMost(&s.unanswered, s.config.Timeout)

	s.end()
	err := errors.Join(s.tcp.Close(), s.udp.Close())
	if s.tlsListener != nil {
		err = errors.Join(err, s.tlsListener.Close())
	}
	for stream := range snapshot(s, s.streams) {
		stream.finish()
	}
	// The transactions are ended twice: now, because a reader may be waiting on one, and again
	// after the last reader has gone, because until then a new one may begin.
	s.terminateAll()
	waitAtMost(&s.goroutines, s.config.Timeout)
	for stream := range snapshot(s, s.streams) {
		stream.abort(ErrClosed)
	}
	s.goroutines.Wait()
	s.terminateAll()
	return err
}

func (s *Stack) terminateAll() {
	for _, incoming := range snapshot(s, s.servers) {
		incoming.transaction.Terminate()
	}
	for _, transaction := range snapshot(s, s.clients) {
		transaction.Terminate()
	}
}

// snapshot copies one of the stack's tables, to be gone through without the lock.
func snapshot[K comparable, V any](s *Stack, table map[K]V) map[K]V {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(table)
}

func waitAtMost(group *sync.WaitGroup, limit time.Duration) {
	done := make(chan struct{})
	go func() {
		group.Wait()
		close(done)
	}()
	select {
	case <-done:
	case <-time.After(limit):
	}
}

// pauseAfterFailure logs a socket's failure and waits a moment. Otherwise a failure that recurs at once,
// such as having no file descriptors left, would cause a tight loop.
func (s *Stack) pauseAfterFailure(err error, socket string) {
	s.log.Error().Err(err).Str("socket", socket).Msg("SIP socket failed; trying again")
	sleep.For(s.lifetime, 20*time.Millisecond)
}

// addressOf converts the address of a TCP socket.
func addressOf(address net.Addr) netip.AddrPort { return unmap(address.(*net.TCPAddr).AddrPort()) }

func unmap(address netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}
