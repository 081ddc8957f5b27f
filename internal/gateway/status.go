package gateway

import (
	"context"
	"runtime/debug"
	"time"

	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/operator/metrics"
)

// Version is what Go stamped into the binary from the clone's tag or commit.
func Version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

// configuredLinks lists the links of the settings and the current mapping.
func (g *Gateway) configuredLinks() []core.Place {
	links := []core.Place{mcLink}
	for _, system := range g.table.Load().Systems() {
		links = append(links, lmrLink(system.Name))
	}
	if g.config.Offnet.Interface != "" {
		links = append(links, offnetLink)
	}
	return links
}

// status is the active node's part of a status.
func (n *node) status(summary core.Summary) *api.Status {
	now := time.Now()
	status := &api.Status{
		Time: now, ActiveNode: n.config.NATS.Node, Store: api.Store{Healthy: true},
		TurnedAway: summary.TurnedAway, InTrouble: summary.InTrouble,
		Counts: summary.Counts, Groups: summary.Groups, Calls: summary.Calls,
		Links:        n.links.list(n.configuredLinks(), summary.Backlogs, now),
		Affiliations: n.affiliations.count(), Refusals: n.recorder.latestRefusals(),
	}
	if trouble := n.engine.Load().storeTrouble.Load(); trouble != nil {
		status.Store = api.Store{Detail: trouble.Detail}
	}
	n.addTraffic(status.Links)
	status.History, _ = n.history.Health()
	return status
}

// scrape tells only of this node, so that no alert is counted twice.
func (g *Gateway) scrape() metrics.State {
	state := metrics.State{Version: Version()}
	if !(operator{g}).Started() {
		return state
	}
	state.Ready = g.readiness().Ready
	state.History, state.DroppedEvents = g.history.Health()
	if last := g.reloads.last.Load(); last != nil {
		state.ReloadFailed = !last.OK
	}
	if n := g.current.Load(); n != nil && n.engine.Load() != nil {
		found, _ := n.find(context.Background(), question{Status: true}) // A failure shows as iwf_active 0.
		state.Status = found.Status
	}
	return state
}
