package sides

import (
	"slices"
	"sync"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/core"
)

// serverStates works out, from the endpoint's reports about each peer, what the core must
// hear about the MC system as a whole. Requests go to the first server that is not down.
type serverStates struct {
	// names are those under which the endpoint reports the servers, in their order of preference.
	names []string

	mu sync.Mutex
	// up has no entry for a server that has not been reported yet.
	up map[string]bool
}

func newServerStates(settings config.MC) serverStates {
	names := settings.Servers
	if len(names) == 0 {
		names = []string{settings.OutboundProxy}
	}
	return serverStates{names: names, up: map[string]bool{}}
}

// report returns the events that follow from a report. The system is down once every server
// is, and has returned when the server that takes our requests comes back. A spare's return changes nothing.
func (s *serverStates) report(peer string, up bool) []core.Event {
	s.mu.Lock()
	defer s.mu.Unlock()
	isServer, wasDown := slices.Contains(s.names, peer), s.isDown(peer)
	if isServer {
		s.up[peer] = up
	}
	inUse := slices.IndexFunc(s.names, func(server string) bool { return !s.isDown(server) })
	switch {
	case isServer && inUse < 0:
		return []core.Event{core.LinkDown{Party: core.MCLink}}
	case !up || inUse < 0:
		return nil
	case wasDown && s.names[inUse] == peer:
		return []core.Event{core.Returned{Party: core.MCLink}, core.LinkUp{Party: core.MCLink}}
	}
	// Another server is up, or the registration, or a service's authorisation.
	return []core.Event{core.LinkUp{Party: core.MCLink}}
}

// isDown needs the lock held.
func (s *serverStates) isDown(server string) bool {
	up, reported := s.up[server]
	return reported && !up
}

func (s *serverStates) anyUp() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.ContainsFunc(s.names, func(server string) bool { return s.up[server] })
}

func (s *MC) linkChanged(peer string, up bool, detail string) {
	s.reportLink(core.MCLink, peer, up, detail)
	for _, event := range s.servers.report(peer, up) {
		s.Engine.Tell(alert.MC, event)
	}
}

// ReportLinkUp tells a new core that a server is up, if that was known before the core was there.
func (s *MC) ReportLinkUp() {
	if s.servers.anyUp() {
		s.Engine.Tell(alert.MC, core.LinkUp{Party: core.MCLink})
	}
}
