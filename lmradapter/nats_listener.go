package lmradapter

import (
	"fmt"
	"slices"
	"sync"

	"github.com/nats-io/nats.go"

	"github.com/lmr-iwf/iwf/internal/support/wake"
)

// Each system has a queue of its own, so a flood fills only that one.
const (
	maxQueuedMessages = 65536
	maxQueuedBytes    = 16 << 20
)

// listener is the state of a NATS adapter from one Start to the next Close. Each Start
// makes a new one, so nothing that is left over from an earlier run can reach the new gateway.
type listener struct {
	adapter *NATS
	gateway Gateway

	// calls is read-locked during each call to the gateway, so that close can wait for them.
	calls  sync.RWMutex
	closed chan struct{}

	systemsChanged wake.Signal
	// watchers are the goroutines that report links.
	watchers sync.WaitGroup

	// mu guards the maps, and the Systems of config. The rest of config never changes.
	mu     sync.Mutex
	config NATSConfig
	// subscriptions are by system, and the one for unknown systems is under the empty name.
	subscriptions map[string]*nats.Subscription
	// presences are by system. There are none unless the config asks for pings or lists subscribers.
	presences map[string]*presence
}

func newListener(adapter *NATS, config NATSConfig, gateway Gateway) *listener {
	return &listener{
		adapter: adapter, gateway: gateway, config: config,
		closed:         make(chan struct{}),
		systemsChanged: wake.New(),
		subscriptions:  map[string]*nats.Subscription{},
		presences:      map[string]*presence{},
	}
}

// start leaves the listener closed if it fails.
func (l *listener) start() error {
	if err := l.setSystems(slices.Clone(l.systems())); err != nil {
		l.close()
		return err
	}
	l.watchers.Go(l.watchLinks)
	return nil
}

func (l *listener) systems() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.config.Systems
}

// setSystems makes the subscriptions and the presences agree with a list of valid names.
func (l *listener) setSystems(systems []string) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.isClosed() {
		return nil
	}
	l.config.Systems = systems
	subjects := map[string]string{}
	for _, system := range systems {
		subjects[system] = upSubject(system)
	}
	if l.config.AnswerUnknown {
		subjects[""] = upSubject("*")
	}
	l.unsubscribeExcept(subjects)
	l.watchPresenceOf(systems)
	for system, subject := range subjects {
		if err := l.subscribe(system, subject); err != nil {
			return fmt.Errorf("subscribe to %s: %w", subject, err)
		}
	}
	l.systemsChanged.Send()
	return nil
}

// subscribe does nothing if the system has a subscription already. The caller holds l.mu.
func (l *listener) subscribe(system, subject string) error {
	if l.subscriptions[system] != nil {
		return nil
	}
	handler := l.answerUnknown
	if system != "" {
		handler = l.receiver(system)
	}
	subscription, err := l.adapter.conn.Subscribe(subject, func(message *nats.Msg) { l.unlessClosed(func() { handler(message) }) })
	if err != nil {
		return err
	}
	l.subscriptions[system] = subscription
	return subscription.SetPendingLimits(maxQueuedMessages, maxQueuedBytes)
}

// unsubscribeExcept takes the subjects to keep, by system. The caller holds l.mu.
func (l *listener) unsubscribeExcept(subjects map[string]string) {
	for system, subscription := range l.subscriptions {
		if subjects[system] == "" {
			_ = subscription.Unsubscribe() // It fails only if the connection is closed.
			delete(l.subscriptions, system)
		}
	}
}

// close returns once the gateway can no longer be called.
func (l *listener) close() {
	l.mu.Lock()
	if !l.isClosed() {
		close(l.closed)
	}
	l.unsubscribeExcept(nil)
	l.watchPresenceOf(nil)
	l.mu.Unlock()

	l.watchers.Wait()
	// The write lock is granted only when the calls that are under way have returned.
	l.calls.Lock()
	defer l.calls.Unlock()
}

func (l *listener) isClosed() bool {
	select {
	case <-l.closed:
		return true
	default:
		return false
	}
}

// unlessClosed runs work that may call the gateway.
func (l *listener) unlessClosed(work func()) {
	l.calls.RLock()
	defer l.calls.RUnlock()
	if !l.isClosed() {
		work()
	}
}
