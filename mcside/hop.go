package mcside

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// maxWait is SIP's own time-out for a transaction (RFC 3261 17.1.2.2).
const maxWait = 32 * time.Second

type linkState int32

const (
	linkUnknown linkState = iota
	linkUp
	linkDown
)

// hop is one next hop, and what is known of its health.
type hop struct {
	// name is the hop as it was configured.
	name string
	host string
	port uint16
	// transport is empty when each request's size decides.
	transport sipstack.Transport
	addresses atomic.Pointer[[]netip.Addr]
	// branchPrefix begins each request's branch, so that even a late response tells whose it is.
	branchPrefix string

	state atomic.Int32
	// changing keeps reports of the state in the order of its changes.
	changing sync.Mutex

	mu        sync.Mutex
	lastHeard time.Time
	// lastMissed is when the latest request that timed out was sent.
	lastMissed time.Time
}

// CheckServer reports what is wrong with an entry of Config.Servers, without using the network.
func CheckServer(server string) error {
	_, err := parseHop(server)
	return err
}

func parseHop(server string) (*hop, error) {
	uri, err := parseURI(alert.ID(server))
	if err != nil || uri.Scheme == "tel" || uri.Host == "" || uri.Port < 0 || uri.Port > 65535 {
		return nil, fmt.Errorf("server %q is not of the form sip:host[:port][;transport=udp|tcp]", server)
	}
	h := &hop{
		name: server, host: strings.Trim(uri.Host, "[]"), port: uint16(cmp.Or(uri.Port, sip.DefaultUdpPort)),
		branchPrefix: sip.RFC3261BranchMagicCookie + randomToken(8),
	}
	for _, parameter := range uri.UriParams {
		if strings.EqualFold(parameter.K, "transport") {
			h.transport = sipstack.Transport(strings.ToUpper(parameter.V))
		}
	}
	if uri.IsEncrypted() || h.transport != "" && h.transport != sipstack.UDP && h.transport != sipstack.TCP {
		return nil, fmt.Errorf("server %q: only the transports udp and tcp are supported", server)
	}
	h.addresses.Store(new([]netip.Addr))
	return h, nil
}

// randomToken returns up to 26 characters of five random bits each.
func randomToken(length int) string { return rand.Text()[:length] }

// hopsByPreference puts the hops that are known to be down last.
func (e *Endpoint) hopsByPreference() []*hop {
	var usable, down []*hop
	for _, h := range *e.hops.Load() {
		if linkState(h.state.Load()) == linkDown {
			down = append(down, h)
		} else {
			usable = append(usable, h)
		}
	}
	return slices.Concat(usable, down)
}

// heard notes a response, whether or not anyone still waits for it.
func (e *Endpoint) heard(branch string) {
	for _, h := range *e.hops.Load() {
		if strings.HasPrefix(branch, h.branchPrefix) {
			h.mu.Lock()
			h.lastHeard = time.Now()
			h.mu.Unlock()
			e.setState(h, linkUp, "answering")
		}
	}
}

func (e *Endpoint) setState(h *hop, state linkState, detail string) {
	if linkState(h.state.Load()) == state {
		return
	}
	h.changing.Lock()
	defer h.changing.Unlock()
	before := linkState(h.state.Swap(int32(state)))
	if before == linkDown && state == linkUp {
		e.affiliations.serverMayHaveRestarted()
	}
	if before != state && e.handlers.LinkChanged != nil {
		e.handlers.LinkChanged(h.name, state == linkUp, detail)
	}
}

func (h *hop) heardSince(moment time.Time) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.lastHeard.After(moment)
}

// missed notes that the request sent at start has timed out.
func (h *hop) missed(start time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if start.After(h.lastMissed) {
		h.lastMissed = start
	}
}

// seemsSlow tells a slow hop from a dead one, for an overdue request sent at start.
// A slow one has been heard from since then, or since the last request that it missed.
func (h *hop) seemsSlow(start time.Time) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.lastHeard.After(start) || h.lastHeard.After(h.lastMissed) && start.Sub(h.lastMissed) < 2*maxWait
}

// patience is how long an attempt waits for a slow hop: twice as long as the one before.
func patience(timeout time.Duration, attempt int) time.Duration {
	wait := timeout
	for ; attempt > 1 && wait < maxWait; attempt-- {
		wait = min(2*wait, maxWait)
	}
	return wait
}
