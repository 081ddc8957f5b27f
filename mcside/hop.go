package mcside

import (
	"crypto/rand"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/time/rate"

	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// maxWait is SIP's own time-out for a transaction (RFC 3261 17.1.2.2).
const maxWait = 32 * time.Second

// hop is one address by which a server is reached, and what is known of its health.
type hop struct {
	server *mcServer
	// to has no transport when each request's size decides.
	to sipstack.Destination
	// branchPrefix begins each request's branch, so that even a late response tells whose it is.
	branchPrefix string
	nonces       nonceCache

	state atomic.Int32
	// doubted asks for a probe out of turn.
	doubted chan struct{}
	// answersOptions is set once it has. Until then an unanswered probe proves little.
	answersOptions  atomic.Bool
	emptyMessageDue atomic.Bool
	// takesTCP is whether the latest dial of a hop with no fixed transport was accepted.
	takesTCP atomic.Bool
	// extraProbes limits the probes that closed connections set off.
	extraProbes *rate.Limiter

	mu sync.Mutex
	// lastAlive counts every response, and lastHeard all but those to OPTIONS.
	lastAlive, lastHeard time.Time
	// lastMissed is when the latest request that timed out was sent.
	lastMissed time.Time
	lastProbed time.Time
}

func newHop(server *mcServer, to sipstack.Destination, probeInterval time.Duration) *hop {
	return &hop{
		server: server, to: to, branchPrefix: sip.RFC3261BranchMagicCookie + randomToken(8),
		doubted: make(chan struct{}, 1), extraProbes: rate.NewLimiter(rate.Every(probeInterval), extraProbeBurst),
	}
}

// randomToken returns up to 26 characters of five random bits each.
func randomToken(length int) string { return rand.Text()[:length] }

func (h *hop) is(state linkState) bool { return linkState(h.state.Load()) == state }

// describe adds the hop's address to a detail, unless the server's name shows it.
func (h *hop) describe(detail string) string {
	switch {
	case h.server.behindProxy():
		return "through the proxy at " + h.to.Address.String() + ": " + detail
	case h.server.next.isNamed():
		return "at " + h.to.Address.String() + ": " + detail
	}
	return detail
}

// hopOf returns the hop that a response's request was sent to, or nil.
func (e *Endpoint) hopOf(response *sip.Response) *hop {
	branch := branchOf(response)
	for h := range e.allHops() {
		if strings.HasPrefix(branch, h.branchPrefix) {
			return h
		}
	}
	return nil
}

func branchOf(message sip.Message) string {
	branch, _ := message.Via().Params.Get("branch")
	return branch
}

// hopAt returns the hop at an address or, failing that, on its host. It may return nil.
func (e *Endpoint) hopAt(address netip.AddrPort) (found *hop) {
	for h := range e.allHops() {
		switch {
		case h.to.Address == address:
			return h
		case found == nil && h.to.Address.Addr() == address.Addr():
			found = h
		}
	}
	return found
}

// heard notes a response, whether or not anyone still waits for it.
func (e *Endpoint) heard(response *sip.Response) {
	if response.CSeq().MethodName == sip.INVITE {
		e.calls.heardLate(response)
	}
	h := e.hopOf(response)
	if h == nil || h.server.behindProxy() && mayBeTheProxys(response) {
		return
	}
	h.mu.Lock()
	if h.lastAlive = time.Now(); response.CSeq().MethodName == sip.OPTIONS {
		h.answersOptions.Store(true)
	} else {
		h.lastHeard = h.lastAlive
	}
	h.mu.Unlock()
	e.markUp(h)
}

// mayBeTheProxys reports whether a proxy gives this response when the server behind it is dead.
func mayBeTheProxys(response *sip.Response) bool {
	switch response.StatusCode {
	case sip.StatusTrying, sip.StatusProxyAuthRequired:
		return true
	}
	return isProxyFailure(response)
}

// isProxyFailure reports whether a proxy says that it could not get a request answered (RFC 3261 16.7, 16.9).
func isProxyFailure(response *sip.Response) bool {
	switch response.StatusCode {
	case sip.StatusRequestTimeout, sip.StatusServiceUnavailable, sip.StatusGatewayTimeout:
		return true
	}
	return false
}

func (h *hop) aliveSince(moment time.Time) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.lastAlive.After(moment)
}

func (h *hop) probing(moment time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.lastProbed = moment
}

// doubt has the hop probed for the sake of a request sent at start, whose answer is slow
// to come. The probe tells a dead hop from a live one with a silent user beyond it.
func (h *hop) doubt(start time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.lastAlive.After(start) && !h.lastProbed.After(start) {
		signal(h.doubted)
	}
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
