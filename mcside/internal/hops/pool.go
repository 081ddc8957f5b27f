package hops

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/rs/zerolog"
	"golang.org/x/time/rate"

	"github.com/lmr-iwf/iwf/mcside/internal/background"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// Config holds a pool's settings and callbacks. The callbacks must not block.
type Config struct {
	// Identity goes in From and P-Asserted-Identity, and its user part in Contact.
	Identity sip.Uri
	// Advertise is the host[:port] for Via and Contact, if peers cannot reach the sockets' own.
	Advertise string
	// OutboundProxy, if set, gets every request first. It is written like a server.
	OutboundProxy string
	// Trusted are the addresses whose requests are accepted. If it is empty, those of the servers and the proxy are.
	Trusted []netip.Prefix
	// DNSServer is the address and port of a name server to use in place of the system's.
	DNSServer string
	// Timeout is how long each hop has to answer.
	Timeout time.Duration
	// ProbeInterval is the time between OPTIONS requests to a hop that is up. Zero turns them off.
	ProbeInterval time.Duration
	// Username and Password answer digest challenges.
	Username, Password string
	Log                zerolog.Logger

	// MaySend, if set, is asked just before an ordinary request is written to a socket.
	MaySend func() bool
	// LinkChanged is told when a server is first found to be up or down, and of each change.
	LinkChanged func(server string, up bool, detail string)
	// StateMayBeLost is called when the server in use may lack the endpoint's registration and
	// affiliations: it has come back, it has dropped a connection, or it is another server.
	StateMayBeLost func()
	// Stopwatch, which only tests set, replaces the clock in saying how long a request has waited for a hop.
	Stopwatch func(branch string, to netip.AddrPort) time.Duration
}

// Pool is the set of hops that lead to the configured servers. It is safe for concurrent use.
type Pool struct {
	config Config
	tasks  *background.Group
	stack  *sipstack.Stack
	// advertised has only a host and a port, and either may be empty.
	advertised sip.Uri
	// proxy is nil without an outbound proxy.
	proxy    *serverURI
	resolver *net.Resolver
	servers  atomic.Pointer[serverList]
	invites  finishedInvites

	// healthMu keeps reports of the hops' states in the order of their changes. It guards preferred.
	healthMu sync.Mutex
	// preferred is the latest hop that requests went to first while it was not down.
	preferred  *hop
	reconnects *rate.Limiter
}

// serverList is what one call of SetServers set up.
type serverList struct {
	servers        []*server
	stopMonitoring context.CancelFunc
}

// New checks the settings, and returns a pool that has no servers yet. It needs a call of
// Attach before any other. Once tasks is stopped, sending fails with sipstack.ErrClosed.
func New(config Config, tasks *background.Group) (*Pool, error) {
	advertised, err := parseAdvertised(config.Advertise)
	if err != nil {
		return nil, err
	}
	p := &Pool{
		config: config, tasks: tasks, advertised: advertised, resolver: newResolver(config.DNSServer),
		invites:    finishedInvites{byBranch: map[string]*invite{}},
		reconnects: rate.NewLimiter(rate.Every(reconnectInterval), reconnectBurst),
	}
	if config.OutboundProxy != "" {
		proxy, err := parseServerURI(config.OutboundProxy)
		if err != nil {
			return nil, fmt.Errorf("outbound proxy: %w", err)
		}
		p.proxy = &proxy
	}
	return p, nil
}

// Attach gives the pool the stack to send on. It is a step of its own because the stack is
// made with four of the pool's methods: Trusts, ResponseReceived, Disconnected and Reconnected.
func (p *Pool) Attach(stack *sipstack.Stack) { p.stack = stack }

// SetServers replaces the servers, which are given in order of preference. It waits up to the
// time-out for their names to be looked up. After that they are tried in the background.
func (p *Pool) SetServers(names []string) error {
	servers, err := p.newServers(names)
	if err != nil {
		return err
	}
	lookupCtx, cancel := context.WithTimeout(p.tasks.Context(), p.config.Timeout)
	defer cancel()
	var lookups sync.WaitGroup
	for _, s := range servers {
		lookups.Go(func() { p.refreshHops(lookupCtx, s) })
	}
	lookups.Wait()

	monitorCtx, stop := context.WithCancel(p.tasks.Context())
	old := p.servers.Swap(&serverList{servers, stop})
	if old != nil {
		old.stopMonitoring()
	}
	for _, s := range servers {
		if monitorCtx.Err() == nil {
			p.tasks.Go(func() { p.monitor(monitorCtx, s) })
		}
	}
	return nil
}

// newServers parses the servers' names. If there are none, the outbound proxy is the only server.
func (p *Pool) newServers(names []string) ([]*server, error) {
	proxied := len(names) > 0 && p.proxy != nil
	if len(names) == 0 && p.proxy != nil {
		names = []string{p.config.OutboundProxy}
	}
	servers := make([]*server, len(names))
	for i, name := range names {
		uri, err := parseServerURI(name)
		if err != nil {
			return nil, err
		}
		own := newLocator(uri, p.resolver)
		s := &server{name: name, own: own, next: own}
		if proxied {
			if uri.transport == sipstack.TLS && p.proxy.transport != sipstack.TLS {
				return nil, fmt.Errorf("server %q uses TLS, so the outbound proxy must too", name)
			}
			s.next = newLocator(*p.proxy, p.resolver)
		}
		s.hops.Store(new([]*hop))
		servers[i] = s
	}
	return servers, nil
}

// Trusts reports whether requests from an address are accepted.
func (p *Pool) Trusts(address netip.Addr) bool {
	address = address.WithZone("")
	if len(p.config.Trusted) > 0 {
		return slices.ContainsFunc(p.config.Trusted, func(prefix netip.Prefix) bool { return prefix.Contains(address) })
	}
	return slices.ContainsFunc(p.currentServers(), func(s *server) bool { return s.own.hasAddress(address) || s.next.hasAddress(address) })
}

func (p *Pool) currentServers() []*server {
	return cmp.Or(p.servers.Load(), new(serverList)).servers
}

// allHops yields the hops in order of preference.
func (p *Pool) allHops() iter.Seq[*hop] {
	return func(yield func(*hop) bool) {
		for _, s := range p.currentServers() {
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
func (p *Pool) bestHop(tried ...*hop) (best *hop) {
	for h := range p.allHops() {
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

// hopAt returns the hop at an address or, failing that, the first one on its host. It may return nil.
func (p *Pool) hopAt(address netip.AddrPort) (found *hop) {
	for h := range p.allHops() {
		switch {
		case h.to.Address == address:
			return h
		case found == nil && h.to.Address.Addr() == address.Addr():
			found = h
		}
	}
	return found
}

// hopOf returns the hop that a response's request was sent to, or nil.
func (p *Pool) hopOf(response *sip.Response) *hop {
	branch := branchOf(response)
	for h := range p.allHops() {
		if h.ownsBranch(branch) {
			return h
		}
	}
	return nil
}

func branchOf(message sip.Message) string {
	branch, _ := message.Via().Params.Get("branch")
	return branch
}
