package gateway

import (
	"slices"

	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// mcLinkChanged tells the core when the MC system as a whole is down, and when the server
// that takes our requests has returned. A spare server's return concerns nobody.
func (n *node) mcLinkChanged(peer string, up bool, detail string) {
	servers := n.mcServers()
	wasDown := n.links.stateOf(mcLink, peer) == api.Down
	n.linkChanged(mcLink, peer, up, detail)
	inUse := slices.IndexFunc(servers, func(server string) bool { return n.links.stateOf(mcLink, server) != api.Down })
	switch {
	case !slices.Contains(servers, peer) && up && inUse >= 0: // The registration, or a service's authorisation.
		n.tell(core.LinkUp{Place: mcLink})
	case !slices.Contains(servers, peer):
	case inUse < 0:
		n.tell(core.LinkDown{Place: mcLink})
	case up && wasDown && servers[inUse] == peer:
		n.tell(core.Returned{Place: mcLink})
		fallthrough
	case up:
		n.tell(core.LinkUp{Place: mcLink})
	}
}

// mcServers returns the names under which the SIP side reports its servers.
func (n *node) mcServers() []string {
	if len(n.config.MC.Servers) == 0 {
		return []string{n.config.MC.OutboundProxy}
	}
	return n.config.MC.Servers
}

// catchUpOnMCLink tells a new core that a server is up, if that was reported before the core was there.
func (n *node) catchUpOnMCLink() {
	if slices.ContainsFunc(n.mcServers(), func(server string) bool { return n.links.stateOf(mcLink, server) == api.Up }) {
		n.tell(core.LinkUp{Place: mcLink})
	}
}
