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
)

// ErrClosed is the error for work that comes after Close.
var ErrClosed = errors.New("the SIP endpoint is closed")

// Config holds a stack's settings and callbacks. The callbacks are required unless they
// say otherwise. They run in the goroutine that reads the socket, so they must not block.
type Config struct {
	// Listen is the host and port for UDP and TCP alike.
	Listen string
	// ListenTLS is the host and port for TLS, if any. TLS serves it, and dialling too.
	ListenTLS string
	TLS       *tls.Config
	// Timeout bounds a dial, a handshake, a write that makes no progress, and each stage of Close.
	Timeout time.Duration
	Log     zerolog.Logger

	// Trusts reports whether requests from an address are heard.
	Trusts func(netip.Addr) bool
	// Request gets each new, well-formed request from a trusted address.
	Request func(*Incoming)
	// Acknowledged gets each ACK from a trusted address.
	Acknowledged func(*sip.Request)
	// Heard gets each response that has a Via and a CSeq, even one that no transaction awaits.
	Heard func(*sip.Response)
	// Reconnected is told of a connection dialled in place of one that the peer closed.
	Reconnected func()
	// Disconnected, if set, is told when the peer ends a connection that was dialled.
	Disconnected func(Destination)
	// Refused is told of everything that the stack turns away by itself.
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
	// secure is nil without ListenTLS.
	secure *net.TCPListener

	// lifetime ends when Close has stopped waiting for responses.
	lifetime   context.Context
	end        context.CancelFunc
	goroutines sync.WaitGroup
	unanswered sync.WaitGroup
	dials      singleflight.Group
	// sources maps a peer's address to ours on the way to it.
	sources   sync.Map
	seats     seats
	abandoned abandonedRequests

	// mu is never held across a call into a transaction.
	mu           sync.Mutex
	closing      bool
	load         load
	servers      map[serverKey]*Incoming
	clients      map[string]*sip.ClientTx
	streams      map[*stream]struct{}
	dialled      map[Destination]*stream
	retired      map[*stream]struct{}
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
		address: addressOf(tcp.Addr()), udp: udp, tcp: tcp, seats: seats{bySocket: map[*net.TCPConn]seat{}},
		servers: map[serverKey]*Incoming{}, clients: map[string]*sip.ClientTx{},
		streams: map[*stream]struct{}{}, dialled: map[Destination]*stream{}, retired: map[*stream]struct{}{},
		closedByPeer: map[Destination]bool{},
	}
	if config.ListenTLS != "" {
		if s.secure, err = listenTLS(config); err != nil {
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
	s.goroutines.Go(func() { s.accept(s.tcp, func(socket *net.TCPConn) { s.adopt(socket, nil) }) })
	if s.secure != nil {
		s.goroutines.Go(func() { s.accept(s.secure, s.adoptTLS) })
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
	if s.secure != nil {
		err = errors.Join(err, s.secure.Close())
	}
	for stream := range snapshot(s, s.streams) {
		stream.finish()
	}
	// A transaction may begin until the last reader has gone, and a reader may be
	// waiting on a transaction.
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

// pause keeps a socket that fails at once, as for want of descriptors, from spinning.
func (s *Stack) pause(err error, socket string) {
	s.log.Error().Err(err).Str("socket", socket).Msg("SIP socket failed; trying again")
	select {
	case <-s.lifetime.Done():
	case <-time.After(20 * time.Millisecond):
	}
}

// addressOf takes the address of a TCP socket.
func addressOf(address net.Addr) netip.AddrPort { return unmap(address.(*net.TCPAddr).AddrPort()) }

func unmap(address netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}
