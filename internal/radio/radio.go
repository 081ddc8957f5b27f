// Package radio builds the adapters that come with the gateway. Each is in a package below
// this one, and uses only what an adapter written by anyone else can.
package radio

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/radio/dmr"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mapping"
)

// Adapters returns, by system, an adapter for each section of the settings that asks for one.
// None is started. table returns the mapping in use.
func Adapters(settings *config.Config, table func() *mapping.Table) map[string]lmradapter.Adapter {
	adapters := map[string]lmradapter.Adapter{}
	for system, section := range settings.DMR {
		peer, _ := netip.ParseAddrPort(section.Peer) // It has been checked, and is invalid if there is none.
		adapters[system] = dmr.New(dmr.Config{
			System: system, Listen: section.Listen, Password: section.Password.Reveal(), Peer: peer, Timeout: section.Timeout,
			Slot: uint8(section.Slot), ColourCode: uint8(section.ColourCode), Repeats: section.Repeats,
			GatewayUnit: func() string {
				row, _ := table().System(system)
				return row.GatewayUnit
			},
			// A takeover must not fail because the node before still holds the address.
			AwaitAddress: len(settings.NATS.URLs) > 0,
		})
	}
	return adapters
}

// CheckReload refuses new settings under which a system would have no adapter, or the wrong one.
func CheckReload(running, loaded *config.Config) error {
	was, is := slices.Sorted(maps.Keys(running.DMR)), slices.Sorted(maps.Keys(loaded.DMR))
	if slices.Equal(was, is) {
		return nil
	}
	return fmt.Errorf("the systems with a dmr section have changed from %v to %v: restart the gateway", was, is)
}
