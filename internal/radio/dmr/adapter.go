// Package dmr is the LMR adapter for DMR repeaters that speak the Homebrew protocol. It
// carries emergency alarms both ways, and acknowledges them on air. See docs/dmr.md.
package dmr

import (
	"context"
	"errors"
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
	// tick is one TDMA frame.
	tick = 60 * time.Millisecond
	// maxDatagram is well above the longest that is understood, so one that is cut short is refused.
	maxDatagram = 2048
	maxAnswers  = 4096
	reopenGap   = time.Second
)

var errClosed = errors.New("the DMR adapter is closed")

// Config describes one system. Unit and talkgroup IDs are decimal.
type Config struct {
	System string
	Listen string
	// AwaitAddress has Start succeed, and keep trying, if Listen cannot be bound yet.
	AwaitAddress bool
	// Password lets repeaters log in. It is not used if there is a Peer.
	Password string
	// Peer, if it is valid, is the one repeater, which does not log in.
	Peer netip.AddrPort
	// Timeout is the silence after which a repeater is gone.
	Timeout time.Duration
	// Slot and ColourCode are for alarms, until a repeater's own are learnt.
	Slot, ColourCode uint8
	// Repeats is how often an alarm is sent again after the first time.
	Repeats int
	// GatewayUnit gives the unit that acknowledges. It may change while the adapter runs.
	GatewayUnit func() string
}

// Adapter serves one system. One goroutine runs its master, and another reads the socket.
type Adapter struct {
	config Config
	tally  tally
	// work and answers take functions to the master's goroutine. Only work may block.
	work, answers chan func(*master)

	conn    atomic.Pointer[net.UDPConn]
	life    context.Context
	end     context.CancelFunc
	running sync.WaitGroup
}

var _ lmradapter.Adapter = (*Adapter)(nil)

// New returns an adapter that has opened nothing yet.
func New(config Config) *Adapter {
	a := &Adapter{config: config, work: make(chan func(*master)), answers: make(chan func(*master), maxAnswers)}
	a.life, a.end = context.WithCancel(context.Background())
	return a
}

// Start implements lmradapter.Adapter. The link is down until a repeater connects.
func (a *Adapter) Start(gateway lmradapter.Gateway) error {
	m := newMaster(a.config, gateway, &a.tally, a.write, a.answer)
	err := a.open()
	if err != nil && !a.config.AwaitAddress {
		return err
	}
	m.reportSystem(err)
	a.running.Go(func() { a.run(m) })
	return nil
}

func (a *Adapter) open() error {
	opened, err := net.ListenPacket("udp", a.config.Listen)
	if err != nil {
		return fmt.Errorf("dmr.listen of system %s: %w", a.config.System, err)
	}
	conn := opened.(*net.UDPConn)
	a.conn.Store(conn)
	a.running.Go(func() { a.read(conn) })
	return nil
}

func (a *Adapter) read(conn *net.UDPConn) {
	buffer := make([]byte, maxDatagram)
	for a.life.Err() == nil {
		// An error concerns one datagram, as when Windows reports a closed port, unless the adapter is closing.
		if size, from, err := conn.ReadFromUDPAddrPort(buffer); err == nil {
			data := slices.Clone(buffer[:size])
			a.do(func(m *master) { m.receive(data, netip.AddrPortFrom(from.Addr().Unmap(), from.Port())) })
		}
	}
}

func (a *Adapter) write(data []byte, to netip.AddrPort) error {
	_, err := a.conn.Load().WriteToUDPAddrPort(data, to)
	return err
}

// do reports false if the adapter has closed.
func (a *Adapter) do(work func(*master)) bool {
	select {
	case a.work <- work:
		return true
	case <-a.life.Done():
		return false
	}
}

// answer drops what does not fit. The radio then has no acknowledgement, and tries again.
func (a *Adapter) answer(work func(*master)) {
	select {
	case a.answers <- work:
	default:
	}
}

func (a *Adapter) run(m *master) {
	ticker, reopen := time.NewTicker(tick), time.NewTicker(reopenGap)
	defer ticker.Stop()
	defer reopen.Stop()
	for {
		select {
		case work := <-a.work:
			work(m)
		case work := <-a.answers:
			work(m)
		case <-ticker.C:
			m.tick()
		case <-reopen.C:
			if a.conn.Load() == nil && a.open() == nil {
				m.reportSystem(nil)
			}
		case <-a.life.Done():
			a.finish(m)
			return
		}
	}
}

func (a *Adapter) finish(m *master) {
	for len(a.answers) > 0 {
		(<-a.answers)(m)
	}
	m.close()
	if conn := a.conn.Load(); conn != nil {
		_ = conn.Close() // Nothing is buffered.
	}
}

// Send implements lmradapter.Adapter. An alert is accepted once its alarm has gone to a repeater
// for the first time, and sounds again for a new press or a resend.
// A cancel only stops the repeats, and a call is not taken: its reply has no SDP.
func (a *Adapter) Send(ctx context.Context, message lmradapter.Down) (lmradapter.Reply, error) {
	outcomes := make(chan outcome, 1)
	if !a.do(func(m *master) { m.send(request{message, ctx.Err, outcomes}) }) {
		return lmradapter.Reply{}, errClosed
	}
	select {
	case o := <-outcomes:
		return o.reply, o.err
	case <-ctx.Done():
		return rejected(alert.Overloaded, "earlier alarms are still waiting for the air"), nil
	case <-a.life.Done():
		return lmradapter.Reply{}, errClosed
	}
}

// Close implements lmradapter.Adapter. Repeaters are told, so that they log in again at once.
func (a *Adapter) Close() error {
	a.end()
	a.running.Wait()
	return nil
}
