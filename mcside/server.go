package mcside

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// site is a server or proxy as it is configured.
type site struct {
	uri sip.Uri
	// transport is empty when DNS, or else each request's size, decides.
	transport sipstack.Transport
}

// CheckServer reports what is wrong with an entry of Config.Servers, without using the network.
func CheckServer(server string) error {
	_, err := parseSite(server)
	return err
}

func parseSite(text string) (site, error) {
	uri, err := parseURI(alert.ID(text))
	if err != nil || uri.Scheme == "tel" || uri.Host == "" || uri.Port < 0 || uri.Port > 65535 {
		return site{}, fmt.Errorf("server %q is not of the form sip:host[:port][;transport=udp|tcp|tls] or sips:host[:port]", text)
	}
	s := site{uri: sip.Uri{Scheme: uri.Scheme, User: uri.User, Host: strings.Trim(uri.Host, "[]"), Port: uri.Port}}
	for _, parameter := range uri.UriParams {
		if strings.EqualFold(parameter.K, "transport") {
			s.transport = sipstack.Transport(strings.ToUpper(parameter.V))
			s.uri.UriParams.Add("transport", strings.ToLower(parameter.V))
		}
	}
	switch {
	case !slices.Contains([]sipstack.Transport{"", sipstack.UDP, sipstack.TCP, sipstack.TLS}, s.transport):
		return site{}, fmt.Errorf("server %q: only the transports udp, tcp and tls are supported", text)
	case uri.IsEncrypted() && s.transport == sipstack.UDP:
		return site{}, fmt.Errorf("server %q: sips: cannot go over UDP", text)
	case uri.IsEncrypted():
		s.transport = sipstack.TLS
	}
	return s, nil
}

// looseRoute is the value of a Route header that leads through the site (RFC 3261 16.12).
func (s site) looseRoute() string { return "<" + s.uri.String() + ";lr>" }

// mcServer is one entry of Config.Servers, and the hops that lead to it.
type mcServer struct {
	// name is the entry as it was configured.
	name string
	// own finds the server. next finds its hops, and is the outbound proxy's if there is one.
	own, next *locator
	hops      atomic.Pointer[[]*hop]
	// serviceRoute is what the registrar gave when it was reached this way (RFC 3608).
	serviceRoute atomic.Pointer[[]string]
	// reported is guarded by the endpoint's lock on changes.
	reported linkReport
}

func (s *mcServer) behindProxy() bool { return s.own != s.next }

// serverList is what one call of SetServers set up.
type serverList struct {
	servers      []*mcServer
	stopWatching context.CancelFunc
}

// SetServers replaces the next hops. It lets two endpoints on port 0 learn of each other.
// It waits up to the time-out for names to be looked up; after that they are tried in the background.
func (e *Endpoint) SetServers(servers []string) error {
	parsed, err := e.parseServers(servers)
	if err != nil {
		return err
	}
	timely, cancel := context.WithTimeout(e.lifetime, e.config.Timeout)
	defer cancel()
	var lookups sync.WaitGroup
	for _, s := range parsed {
		lookups.Go(func() { e.lookUp(timely, s) })
	}
	lookups.Wait()

	watching, stop := context.WithCancel(e.lifetime)
	if old := e.servers.Swap(&serverList{parsed, stop}); old != nil {
		old.stopWatching()
	}
	for _, s := range parsed {
		if watching.Err() == nil {
			e.background.Go(func() { e.watchServer(watching, s) })
		}
	}
	return nil
}

func (e *Endpoint) parseServers(names []string) ([]*mcServer, error) {
	proxied := len(names) > 0 && e.proxy != nil
	if len(names) == 0 && e.proxy != nil {
		names = []string{e.config.OutboundProxy}
	}
	servers := make([]*mcServer, len(names))
	for i, name := range names {
		own, err := parseSite(name)
		if err != nil {
			return nil, err
		}
		s := &mcServer{name: name, own: newLocator(own, e.resolver)}
		if s.next = s.own; proxied {
			if own.transport == sipstack.TLS && e.proxy.transport != sipstack.TLS {
				return nil, fmt.Errorf("server %q uses TLS, so the outbound proxy must too", name)
			}
			s.next = newLocator(*e.proxy, e.resolver)
		}
		s.hops.Store(new([]*hop))
		servers[i] = s
	}
	return servers, nil
}

func (e *Endpoint) currentServers() []*mcServer {
	return cmp.Or(e.servers.Load(), new(serverList)).servers
}

// allHops goes through the hops in order of preference.
func (e *Endpoint) allHops() iter.Seq[*hop] {
	return func(yield func(*hop) bool) {
		for _, s := range e.currentServers() {
			for _, h := range *s.hops.Load() {
				if !yield(h) {
					return
				}
			}
		}
	}
}

// bestHop returns the first hop that has not been tried, taking those known to be
// down last. It returns nil if there is none.
func (e *Endpoint) bestHop(tried ...*hop) (best *hop) {
	for h := range e.allHops() {
		switch {
		case slices.Contains(tried, h):
		case !h.is(linkDown):
			return h
		case best == nil:
			best = h
		}
	}
	return best
}

func (e *Endpoint) trusts(address netip.Addr) bool {
	address = address.WithZone("")
	if len(e.config.Trusted) > 0 {
		return slices.ContainsFunc(e.config.Trusted, func(prefix netip.Prefix) bool { return prefix.Contains(address) })
	}
	return slices.ContainsFunc(e.currentServers(), func(s *mcServer) bool { return s.own.isAt(address) || s.next.isAt(address) })
}
