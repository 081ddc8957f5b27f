package lmradapter

import (
	"context"
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/lmr-iwf/iwf/internal/support/wake"
)

const noConnection = "no connection to NATS"

// watchLinks reports each loss and return of the NATS connection for every system, until Close.
// It uses StatusChanged, because the connection's handlers belong to its owner.
func (l *listener) watchLinks() {
	statuses := l.adapter.conn.StatusChanged()
	defer l.adapter.conn.RemoveStatusListener(statuses)
	var reported map[string]bool
	for {
		if len(statuses) == 0 { // A full channel misses events, so the state is read again once it is empty.
			reported = l.reportLinks(reported, l.adapter.conn.IsConnected())
		}
		select {
		case status := <-statuses:
			reported = l.reportLinks(reported, status == nats.CONNECTED)
		case <-l.systemsChanged:
		case <-l.closed:
			return
		}
	}
}

// reportLinks reports the systems whose state differs from before, and returns the new states.
func (l *listener) reportLinks(before map[string]bool, connected bool) map[string]bool {
	now := map[string]bool{}
	for _, system := range l.systems() {
		now[system] = connected
		if wasConnected, known := before[system]; !known || wasConnected != connected {
			l.reportConnection(system, connected)
		}
	}
	return now
}

// reportConnection reports the connection's state as the system's link. If the system has a presence, that decides.
func (l *listener) reportConnection(system string, connected bool) {
	p := l.presenceOf(system)
	switch {
	case p != nil:
		p.connectionChanged(connected)
	case l.watchesPresence():
		// The system has just been removed, or the adapter closed.
	case connected:
		l.gateway.LinkChanged(Link{System: system, Up: true})
	default:
		l.gateway.LinkChanged(Link{System: system, Detail: noConnection})
	}
}

func (l *listener) watchesPresence() bool {
	return l.config.ProbeInterval > 0 || l.config.Subscribers != nil
}

// requestEnded reports what the result of a request shows about its system's link.
func (l *listener) requestEnded(system string, sentAt time.Time, err error) {
	if p := l.presenceOf(system); p != nil {
		l.unlessClosed(func() { p.requestEnded(sentAt, err) })
	}
}

// presenceOf returns nil for a system that has none.
func (l *listener) presenceOf(system string) *presence {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.presences[system]
}

// watchPresenceOf starts a presence for each new system, and stops those of the systems
// that are not listed. The caller holds l.mu.
func (l *listener) watchPresenceOf(systems []string) {
	if !l.watchesPresence() {
		return
	}
	for system, p := range l.presences {
		if !slices.Contains(systems, system) {
			p.stop()
			delete(l.presences, system)
		}
	}
	for _, system := range systems {
		if l.presences[system] == nil {
			l.presences[system] = l.startPresence(system)
		}
	}
}

func (l *listener) startPresence(system string) *presence {
	ctx, stop := context.WithCancel(context.Background())
	p := &presence{
		system: system, gateway: l.gateway, probeInterval: l.config.ProbeInterval, subscribers: l.config.Subscribers,
		pingNow: wake.New(), stop: stop,
	}
	// Send tells the presence what became of the ping.
	ping := func(ctx context.Context) { _, _ = l.adapter.Send(ctx, Down{System: system, Type: TypePing}) }
	l.watchers.Go(func() { p.run(ctx, ping, l.unlessClosed) })
	return p
}
