package dmr

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/lmradapter"
)

const (
	// tickInterval is one TDMA frame.
	tickInterval = 60 * time.Millisecond
	// maxDatagram is the size of the read buffer. It is well above the longest datagram of the
	// protocol, so one that the buffer cuts short cannot pass for a valid one.
	maxDatagram = 2048
	// maxQueuedReplies bounds the gateway's replies that wait for the master's goroutine.
	maxQueuedReplies = 4096
	// rebindInterval is how often an address that could not be bound is tried again.
	rebindInterval = time.Second
)

// server gives a master its socket and its clock, from one Start to the next Close.
// One goroutine runs the master, and another reads the socket.
type server struct {
	config   Config
	counters counters
	// work and replies take functions to the master's goroutine. Only sending on work may block.
	work, replies chan func(*master)

	// conn is nil until the address has been bound.
	conn       atomic.Pointer[net.UDPConn]
	ctx        context.Context
	cancel     context.CancelFunc
	goroutines sync.WaitGroup
}

func newServer(config Config) *server {
	s := &server{config: config, work: make(chan func(*master)), replies: make(chan func(*master), maxQueuedReplies)}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	return s
}

// start leaves the server closed if it fails.
func (s *server) start(gateway lmradapter.Gateway) error {
	m := newMaster(s.config, gateway, &s.counters, s.write, s.queueReply)
	err := s.bind()
	if err != nil && !s.config.AwaitAddress {
		s.close()
		return err
	}
	m.reportSystem(err)
	s.goroutines.Go(func() { s.run(m) })
	return nil
}

func (s *server) close() {
	s.cancel()
	s.goroutines.Wait()
}

func (s *server) isClosed() bool { return s.ctx.Err() != nil }

func (s *server) bind() error {
	opened, err := net.ListenPacket("udp", s.config.Listen)
	if err != nil {
		return fmt.Errorf("dmr.listen of system %s: %w", s.config.System, err)
	}
	conn := opened.(*net.UDPConn)
	s.conn.Store(conn)
	s.goroutines.Go(func() { s.read(conn) })
	return nil
}

// rebind tries again for an address that could not be bound at the start.
func (s *server) rebind(m *master) {
	if s.conn.Load() != nil {
		return
	}
	if err := s.bind(); err == nil {
		m.reportSystem(nil)
	}
}

func (s *server) read(conn *net.UDPConn) {
	buffer := make([]byte, maxDatagram)
	for !s.isClosed() {
		size, from, err := conn.ReadFromUDPAddrPort(buffer)
		if err != nil {
			// Unless the server is closing, the error concerns one datagram, as when Windows reports a closed port.
			continue
		}
		data := slices.Clone(buffer[:size])
		s.submit(s.ctx, func(m *master) { m.receive(data, netip.AddrPortFrom(from.Addr().Unmap(), from.Port())) })
	}
}

func (s *server) write(data []byte, to netip.AddrPort) error {
	_, err := s.conn.Load().WriteToUDPAddrPort(data, to)
	return err
}

// submit hands work to the master's goroutine, or drops it if ctx ends or the server closes first.
func (s *server) submit(ctx context.Context, work func(*master)) {
	select {
	case s.work <- work:
	case <-ctx.Done():
	case <-s.ctx.Done():
	}
}

// queueReply never blocks, and so drops what does not fit. The radio then has no acknowledgement, and tries again.
func (s *server) queueReply(work func(*master)) {
	select {
	case s.replies <- work:
	default:
	}
}

func (s *server) send(ctx context.Context, message lmradapter.Down) (lmradapter.Reply, error) {
	outcomes := make(chan outcome, 1)
	s.submit(ctx, func(m *master) { m.send(request{message, ctx.Err, outcomes}) })
	if s.isClosed() {
		return lmradapter.Reply{}, errClosed
	}
	select {
	case o := <-outcomes:
		return o.reply, o.err
	case <-ctx.Done():
		return rejected(alert.Overloaded, "earlier alarms are still waiting for the air"), nil
	case <-s.ctx.Done():
		return lmradapter.Reply{}, errClosed
	}
}

// run is the master's goroutine.
func (s *server) run(m *master) {
	ticks, rebinds := time.Tick(tickInterval), time.Tick(rebindInterval)
	for {
		select {
		case work := <-s.work:
			m.runRescued(work)
		case work := <-s.replies:
			m.runRescued(work)
		case <-ticks:
			m.runRescued((*master).tick)
		case <-rebinds:
			m.runRescued(s.rebind)
		case <-s.ctx.Done():
			s.shutDown(m)
			return
		}
	}
}

// shutDown acknowledges the radios whose alerts the gateway has already accepted, and then closes the socket.
func (s *server) shutDown(m *master) {
	for len(s.replies) > 0 {
		m.runRescued(<-s.replies)
	}
	m.runRescued((*master).close)
	if conn := s.conn.Load(); conn != nil {
		_ = conn.Close() // A UDP socket has no unsent data to lose.
	}
}
