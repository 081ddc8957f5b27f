package gateway

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/radio/dmr"
	"github.com/lmr-iwf/iwf/lmradapter"
)

const cancelNotSignalled = "The cancel could not be signalled on air, as DMR has no message for it. Radios may still show the alarm."

// isDMR reports whether a system is served by the DMR adapter. No reload changes that.
func (g *Gateway) isDMR(system string) bool {
	_, found := g.config.DMR[system]
	return found || g.adapters[system] != nil
}

// overNATS reports whether a place is reached through NATS.
func (g *Gateway) overNATS(place core.Place) bool {
	return place.Side == alert.LMR && !g.isDMR(place.System)
}

func (n *node) startDMR(gateway lmradapter.Gateway, active *teardown) error {
	n.dmr = map[string]*dmr.Adapter{}
	for system, settings := range n.config.DMR {
		peer, _ := netip.ParseAddrPort(settings.Peer) // It has been checked, and is invalid if there is none.
		adapter := dmr.New(dmr.Config{
			System: system, Listen: settings.Listen, Password: settings.Password.Reveal(), Peer: peer, Timeout: settings.Timeout,
			Slot: uint8(settings.Slot), ColourCode: uint8(settings.ColourCode), Repeats: settings.Repeats,
			GatewayUnit: func() string { return n.gatewayUnit(system) },
			// A takeover must not fail because the node before still holds the address.
			AwaitAddress: !n.bus.Embedded(),
		})
		if err := adapter.Start(gateway); err != nil {
			return err
		}
		n.dmr[system] = adapter
		active.add(adapter.Close)
	}
	for _, adapter := range n.adapters {
		if err := adapter.Start(gateway); err != nil {
			return err
		}
		active.add(adapter.Close)
	}
	return nil
}

func (g *Gateway) gatewayUnit(name string) string {
	for _, system := range g.table.Load().Systems() {
		if system.Name == name {
			return system.GatewayUnit
		}
	}
	return ""
}

// keepsDMRSystems refuses a reload after which a system would have no adapter, or the wrong one.
func (g *Gateway) keepsDMRSystems(settings *config.Config) error {
	was, is := slices.Sorted(maps.Keys(g.config.DMR)), slices.Sorted(maps.Keys(settings.DMR))
	if slices.Equal(was, is) {
		return nil
	}
	return fmt.Errorf("the systems with a dmr section have changed from %v to %v: restart the gateway", was, is)
}

// addTraffic completes the links of DMR systems with what only their adapters see.
func (n *node) addTraffic(links []api.Link) {
	for system, adapter := range n.dmr {
		i := slices.IndexFunc(links, func(link api.Link) bool { return link.Link == lmrLink(system).String() })
		if seen := adapter.Traffic(); i >= 0 {
			links[i].LastHeard = seen.LastHeard
			links[i].Traffic = &api.Traffic{Alarms: seen.Alarms, Ignored: seen.Ignored, Damaged: seen.Damaged, Unauthenticated: seen.Unauthenticated}
		}
	}
}

// noteSilentCancel has the log and the history say what the core, to which a cancel is delivered, cannot know.
func (g *Gateway) noteSilentCancel(note *core.Note) {
	if note.Kind == core.Delivered && note.Request == core.KindCancel && g.isDMR(note.Place.System) {
		note.Detail = cancelNotSignalled
	}
	g.markSilentCancels(note.Final)
}

// markSilentCancels does the same for the view of an alert, which may be nil.
func (g *Gateway) markSilentCancels(a *api.Alert) {
	if a == nil || a.Cancelled == nil {
		return
	}
	for system := range g.config.DMR {
		for i, leg := range a.Legs {
			if leg.State == api.LegCancelled && leg.Link == lmrLink(system).String() {
				a.Legs[i].Note = cancelNotSignalled
			}
		}
	}
}
