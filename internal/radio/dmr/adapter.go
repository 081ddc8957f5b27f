// Package dmr is the LMR adapter for DMR repeaters that speak the Homebrew protocol. It
// carries emergency alarms both ways, and acknowledges them on air. See docs/dmr.md.
//
// The gateway knows it only through the interfaces of package lmradapter, as it would
// an adapter written by someone else.
package dmr

import (
	"context"
	"errors"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lmr-iwf/iwf/lmradapter"
)

const cancelNotSignalled = "The cancel could not be signalled on air, as DMR has no message for it. Radios may still show the alarm."

var (
	errClosed  = errors.New("the DMR adapter is closed")
	errStarted = errors.New("the DMR adapter is already started")
)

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

// Adapter serves one system.
type Adapter struct {
	config Config
	// lifecycle is held during Start and Close.
	lifecycle sync.Mutex
	// server is the one that the latest Start made, and nil before the first.
	server atomic.Pointer[server]
}

var (
	_ lmradapter.Adapter        = (*Adapter)(nil)
	_ lmradapter.Declarer       = (*Adapter)(nil)
	_ lmradapter.TrafficCounter = (*Adapter)(nil)
)

// New returns an adapter that has opened nothing yet.
func New(config Config) *Adapter { return &Adapter{config: config} }

// Declare implements lmradapter.Declarer.
func (a *Adapter) Declare() lmradapter.Declaration {
	return lmradapter.Declaration{CannotCancel: cancelNotSignalled, SaysHello: true}
}

// Start implements lmradapter.Adapter. The link is down until a repeater connects.
// After Close it starts afresh, with no repeaters, alarms or counts.
func (a *Adapter) Start(gateway lmradapter.Gateway) error {
	a.lifecycle.Lock()
	defer a.lifecycle.Unlock()
	if s := a.server.Load(); s != nil && !s.isClosed() {
		return errStarted
	}
	s := newServer(a.config)
	// The server is stored first, as the gateway may send as soon as it hears of the link.
	a.server.Store(s)
	return s.start(gateway)
}

// Send implements lmradapter.Adapter. An alert is accepted once its alarm has gone to a repeater
// for the first time. The alarm is transmitted again for a new press or a resend.
// A cancel only stops the repeats, and a call is not taken: its reply has no SDP.
func (a *Adapter) Send(ctx context.Context, message lmradapter.Down) (lmradapter.Reply, error) {
	s := a.server.Load()
	if s == nil {
		return lmradapter.Reply{}, errClosed
	}
	return s.send(ctx, message)
}

// Traffic implements lmradapter.TrafficCounter. The counts are zero before Start, and stay as they are after Close.
func (a *Adapter) Traffic() lmradapter.Traffic {
	s := a.server.Load()
	if s == nil {
		return lmradapter.Traffic{}
	}
	return s.counters.snapshot()
}

// Close implements lmradapter.Adapter. Repeaters are told, so that they log in again at once.
func (a *Adapter) Close() error {
	a.lifecycle.Lock()
	defer a.lifecycle.Unlock()
	if s := a.server.Load(); s != nil {
		s.close()
	}
	return nil
}
