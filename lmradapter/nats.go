package lmradapter

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/lmr-iwf/iwf/internal/support/printable"
)

const flushTimeout = 5 * time.Second

// Subjects returns the NATS subjects of a system, or an error if its name cannot be part of one.
func Subjects(system string) (up, down string, err error) {
	if system == "" || len(system) > maxIDBytes || strings.ContainsAny(system, ".*> ") || !printable.Is(system) {
		return "", "", fmt.Errorf("system name %.40q cannot be part of a NATS subject: use 1 to %d bytes with no blank, '.', '*' or '>'", system, maxIDBytes)
	}
	return upSubject(system), downSubject(system), nil
}

func upSubject(system string) string   { return "lmr." + system + ".up" }
func downSubject(system string) string { return "lmr." + system + ".down" }

// NATSConfig says which systems a NATS adapter serves.
type NATSConfig struct {
	Systems []string
	// AnswerUnknown rejects messages of any other system as unknown_system. Leave it
	// off on a server that is shared with other gateways.
	AnswerUnknown bool

	// With neither of the fields below, a system's link is up whenever NATS is connected. With
	// either, it is up only while the system's adapter answers, and one that restarts is noticed.

	// ProbeInterval is how long a system may be idle before it is sent a ping. Zero sends none.
	ProbeInterval time.Duration
	// Subscribers, if it is set, returns an opaque ID for each subscription on a
	// system's down subject. It is called twice a second, which reveals an adapter that was
	// replaced between two pings. The gateway then receives a hello on that adapter's behalf.
	Subscribers func(system string) []string
}

// NATS is the Adapter that speaks JSON on the subjects lmr.<system>.up and .down.
type NATS struct {
	conn *nats.Conn
	// listener is the one that the latest Start made, and nil before the first.
	listener atomic.Pointer[listener]

	// mu guards config, and is held while a listener is given its systems.
	mu     sync.Mutex
	config NATSConfig
}

var _ Adapter = (*NATS)(nil)

// NewNATS returns an adapter on conn, which stays the caller's to close.
func NewNATS(conn *nats.Conn, config NATSConfig) *NATS {
	return &NATS{conn: conn, config: config}
}

// Start implements Adapter. Each system's link is reported as soon as its state is known, and then as it changes.
// After Close it starts afresh, and serves the systems that were set last.
func (n *NATS) Start(gateway Gateway) error {
	if err := n.listen(gateway); err != nil {
		return err
	}
	_ = n.flush() // If the link is down, the client subscribes again when it returns.
	return nil
}

func (n *NATS) listen(gateway Gateway) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if l := n.listener.Load(); l != nil && !l.isClosed() {
		return errors.New("the NATS adapter has been started before")
	}
	if err := checkSystemNames(n.config.Systems); err != nil {
		return err
	}
	l := newListener(n, n.config, gateway)
	n.listener.Store(l)
	return l.start()
}

// SetSystems replaces the systems that are served. Those that stay lose no message.
// If a name is not valid, nothing changes.
func (n *NATS) SetSystems(systems []string) error {
	if err := checkSystemNames(systems); err != nil {
		return err
	}
	if err := n.storeSystems(slices.Clone(systems)); err != nil {
		return err
	}
	_ = n.flush() // If the link is down, the client subscribes again when it returns.
	return nil
}

func (n *NATS) storeSystems(systems []string) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.config.Systems = systems
	if l := n.listener.Load(); l != nil {
		return l.setSystems(systems)
	}
	return nil
}

func checkSystemNames(systems []string) error {
	for _, system := range systems {
		if _, _, err := Subjects(system); err != nil {
			return err
		}
	}
	return nil
}

// Send implements Adapter. It fails at once if nothing listens, and otherwise waits until ctx ends.
// What the attempt shows about the link is reported before Send returns.
func (n *NATS) Send(ctx context.Context, message Down) (Reply, error) {
	_, subject, err := Subjects(message.System)
	if err != nil {
		return Reply{}, err
	}
	data, err := message.MarshalJSON()
	if err != nil {
		return Reply{}, err
	}
	l, sentAt := n.listener.Load(), time.Now()
	reply, err := n.request(ctx, subject, data)
	if l != nil {
		l.requestEnded(message.System, sentAt, err)
	}
	return reply, err
}

func (n *NATS) request(ctx context.Context, subject string, data []byte) (Reply, error) {
	reply, err := n.conn.RequestWithContext(ctx, subject, data)
	switch {
	case errors.Is(err, nats.ErrNoResponders):
		return Reply{}, fmt.Errorf("nothing listens on %s: %w", subject, err)
	case errors.Is(err, nats.ErrReconnectBufExceeded):
		return Reply{}, fmt.Errorf("send on %s: %w", subject, nats.ErrDisconnected)
	case err != nil:
		return Reply{}, fmt.Errorf("no reply on %s: %w", subject, err)
	}
	return decodeReply(reply.Data), nil
}

// Close implements Adapter. It waits for calls to the gateway that are under way.
func (n *NATS) Close() error {
	if l := n.listener.Load(); l != nil {
		l.close()
	}
	return n.flush()
}

// flush waits until the server has seen all that was sent. Without a connection it returns at once.
func (n *NATS) flush() error {
	if !n.conn.IsConnected() {
		return nil
	}
	return n.conn.FlushTimeout(flushTimeout)
}
