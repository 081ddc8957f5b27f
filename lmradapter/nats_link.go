package lmradapter

import (
	"context"
	"slices"

	"github.com/nats-io/nats.go"
)

const noConnection = "no connection to NATS"

// watchLinks reports the connection's going and coming for each system, until Close.
// It uses a status listener, because the connection's handlers are its owner's.
func (n *NATS) watchLinks() {
	statuses := n.conn.StatusChanged()
	defer n.conn.RemoveStatusListener(statuses)
	var reported map[string]bool
	for {
		if len(statuses) == 0 { // A full listener misses events, so ask once it has caught up.
			reported = n.reportLinks(reported, n.conn.IsConnected())
		}
		select {
		case status := <-statuses:
			reported = n.reportLinks(reported, status == nats.CONNECTED)
		case <-n.systemsChanged:
		case <-n.closed:
			return
		}
	}
}

// reportLinks passes on what differs from before, and returns what it now knows.
func (n *NATS) reportLinks(before map[string]bool, connected bool) map[string]bool {
	now := map[string]bool{}
	for _, system := range n.systems() {
		now[system] = connected
		if wasConnected, known := before[system]; !known || wasConnected != connected {
			n.reportConnection(system, connected)
		}
	}
	return now
}

// reportConnection takes the connection for the link, unless a presence knows better.
func (n *NATS) reportConnection(system string, connected bool) {
	switch p := n.presenceOf(system); {
	case p != nil:
		p.connectionChanged(connected)
	case n.watchesPresence():
		// The system has just been removed, or the adapter closed.
	case connected:
		n.gateway.LinkChanged(Link{System: system, Up: true})
	default:
		n.gateway.LinkChanged(Link{System: system, Detail: noConnection})
	}
}

func (n *NATS) watchesPresence() bool {
	return n.config.ProbeInterval > 0 || n.config.Subscribers != nil
}

// presenceOf returns nil for a system that has none.
func (n *NATS) presenceOf(system string) *presence {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.presences[system]
}

// watchPresenceOf starts a presence for each new system, and stops those of the systems
// that are not listed. The caller holds n.mu.
func (n *NATS) watchPresenceOf(systems []string) {
	if !n.watchesPresence() {
		return
	}
	for system, p := range n.presences {
		if !slices.Contains(systems, system) {
			p.stop()
			delete(n.presences, system)
		}
	}
	for _, system := range systems {
		if n.presences[system] == nil {
			n.presences[system] = n.startPresence(system)
		}
	}
}

func (n *NATS) startPresence(system string) *presence {
	ctx, stop := context.WithCancel(context.Background())
	p := &presence{
		system: system, gateway: n.gateway, probeInterval: n.config.ProbeInterval, subscribers: n.config.Subscribers,
		pingNow: make(chan struct{}, 1), stop: stop,
	}
	// Send tells the presence what became of the ping.
	ping := func(ctx context.Context) { _, _ = n.Send(ctx, Down{System: system, Type: TypePing}) }
	n.watcher.Go(func() { p.run(ctx, ping, n.unlessClosed) })
	return p
}
