package lmradapter

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	// Each system has a queue of its own, so a flood fills only that one.
	maxQueuedMessages = 65536
	maxQueuedBytes    = 16 << 20
	flushTimeout      = 5 * time.Second
)

// Subjects returns the NATS subjects of a system, or an error if its name cannot be part of one.
func Subjects(system string) (up, down string, err error) {
	if system == "" || len(system) > maxIDBytes || strings.ContainsAny(system, ".*>") || strings.ContainsFunc(system, isBlankOrUnprintable) {
		return "", "", fmt.Errorf("system name %.40q cannot be part of a NATS subject: use 1 to %d bytes with no blank, '.', '*' or '>'", system, maxIDBytes)
	}
	return "lmr." + system + ".up", downSubject(system), nil
}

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
	// Subscribers, if it is set, returns an opaque ID for each subscription that hears a
	// system's down subject. It is asked twice a second, which shows an adapter that was
	// replaced between two pings. The gateway then receives a hello on that adapter's behalf.
	Subscribers func(system string) []string
}

// NATS is the Adapter that speaks JSON on the subjects lmr.<system>.up and .down.
type NATS struct {
	conn    *nats.Conn
	gateway Gateway

	// calls is read-locked during each call to the gateway, so that Close can wait for them.
	calls  sync.RWMutex
	closed chan struct{}

	systemsChanged chan struct{}
	watcher        sync.WaitGroup

	mu      sync.Mutex
	config  NATSConfig
	started bool
	// subscriptions are by system, and the one for unknown systems is under the empty name.
	subscriptions map[string]*nats.Subscription
	// presences are by system. There are none unless the config asks for pings or lists subscribers.
	presences map[string]*presence
}

var _ Adapter = (*NATS)(nil)

// NewNATS returns an adapter on conn, which stays the caller's to close.
func NewNATS(conn *nats.Conn, config NATSConfig) *NATS {
	return &NATS{
		conn:           conn,
		config:         config,
		closed:         make(chan struct{}),
		systemsChanged: make(chan struct{}, 1),
		subscriptions:  map[string]*nats.Subscription{},
		presences:      map[string]*presence{},
	}
}

// Start implements Adapter. Each system's link is reported as soon as its state is known, and then as it changes.
func (n *NATS) Start(gateway Gateway) error {
	n.mu.Lock()
	if n.started {
		n.mu.Unlock()
		return errors.New("the NATS adapter has been started before")
	}
	n.started, n.gateway = true, gateway
	systems := n.config.Systems
	n.mu.Unlock()
	if err := n.SetSystems(systems); err != nil {
		return err
	}
	n.watcher.Go(n.watchLinks)
	return nil
}

// SetSystems replaces the systems that are served. Those that stay lose no message.
// If a name is not valid, nothing changes.
func (n *NATS) SetSystems(systems []string) error {
	subjects := make(map[string]string, len(systems))
	for _, system := range systems {
		up, _, err := Subjects(system)
		if err != nil {
			return err
		}
		subjects[system] = up
	}
	if err := n.subscribe(slices.Clone(systems), subjects); err != nil {
		return err
	}
	select {
	case n.systemsChanged <- struct{}{}:
	default:
	}
	_ = n.flush() // If the link is down, the client subscribes again when it returns.
	return nil
}

// subscribe makes the subscriptions agree with subjects, which are by system.
func (n *NATS) subscribe(systems []string, subjects map[string]string) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.config.Systems = systems
	if !n.started || n.isClosed() {
		return nil
	}
	if n.config.AnswerUnknown {
		subjects[""] = "lmr.*.up"
	}
	n.unsubscribeExcept(subjects)
	n.watchPresenceOf(systems)
	for system, subject := range subjects {
		if n.subscriptions[system] != nil {
			continue
		}
		handler := n.answerUnknown
		if system != "" {
			handler = n.receiver(system)
		}
		subscription, err := n.conn.Subscribe(subject, func(message *nats.Msg) { n.unlessClosed(func() { handler(message) }) })
		if err == nil {
			n.subscriptions[system] = subscription
			err = subscription.SetPendingLimits(maxQueuedMessages, maxQueuedBytes)
		}
		if err != nil {
			return fmt.Errorf("subscribe to %s: %w", subject, err)
		}
	}
	return nil
}

func (n *NATS) unsubscribeExcept(subjects map[string]string) {
	for system, subscription := range n.subscriptions {
		if subjects[system] == "" {
			_ = subscription.Unsubscribe() // It fails only if the connection is closed.
			delete(n.subscriptions, system)
		}
	}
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
	sentAt := time.Now()
	reply, err := n.request(ctx, subject, data)
	if p := n.presenceOf(message.System); p != nil {
		n.unlessClosed(func() { p.requestEnded(sentAt, err) })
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
	n.mu.Lock()
	if !n.isClosed() {
		close(n.closed)
	}
	n.unsubscribeExcept(nil)
	n.watchPresenceOf(nil)
	n.mu.Unlock()
	n.watcher.Wait()
	n.calls.Lock()
	defer n.calls.Unlock()
	return n.flush()
}

func (n *NATS) isClosed() bool {
	select {
	case <-n.closed:
		return true
	default:
		return false
	}
}

// flush waits until the server has seen all that was sent, if there is a server to wait for.
func (n *NATS) flush() error {
	if !n.conn.IsConnected() {
		return nil
	}
	return n.conn.FlushTimeout(flushTimeout)
}
