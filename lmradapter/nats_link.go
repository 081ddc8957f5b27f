package lmradapter

import "github.com/nats-io/nats.go"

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

// reportLinks tells the gateway what differs from before, and returns what it now knows.
func (n *NATS) reportLinks(before map[string]bool, up bool) map[string]bool {
	link := Link{Up: up}
	if !up {
		link.Detail = "no connection to NATS"
	}
	now := map[string]bool{}
	for _, link.System = range n.systems() {
		now[link.System] = up
		if wasUp, known := before[link.System]; !known || wasUp != up {
			n.gateway.LinkChanged(link)
		}
	}
	return now
}
