package hops

import (
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/time/rate"

	"github.com/lmr-iwf/iwf/internal/support/wake"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// hop is one address by which a server is reached, and what is known of its health.
type hop struct {
	server *server
	// to has no transport if each request's size decides that.
	to sipstack.Destination
	// branchPrefix begins the branch of each request to this hop, so that even a late response can be traced to it.
	branchPrefix string
	nonces       nonceCache

	// state holds a linkState.
	state atomic.Int32
	// probeNow asks for a probe before the next one is due.
	probeNow wake.Signal
	// answersOptions is set once the hop has answered an OPTIONS request. Some servers never
	// do, so until then an unanswered probe proves little.
	answersOptions atomic.Bool
	// emptyMessageDue makes the probes of such a server alternate between OPTIONS and an empty MESSAGE.
	emptyMessageDue atomic.Bool
	// acceptsTCP is whether the latest dial was accepted, for a hop with no fixed transport.
	acceptsTCP atomic.Bool
	// extraProbes limits the probes that closed connections set off.
	extraProbes *rate.Limiter

	mu sync.Mutex
	// lastResponse is when any response last came. lastOrdinaryResponse leaves out those to OPTIONS.
	lastResponse, lastOrdinaryResponse time.Time
	// lastTimedOut is when the latest request that timed out was sent.
	lastTimedOut time.Time
	lastProbe    time.Time
}

func newHop(s *server, to sipstack.Destination, probeInterval time.Duration) *hop {
	return &hop{
		server: s, to: to, branchPrefix: sip.RFC3261BranchMagicCookie + sipmsg.RandomToken(8),
		probeNow: wake.New(), extraProbes: rate.NewLimiter(rate.Every(probeInterval), extraProbeBurst),
	}
}

func (h *hop) newBranch() string { return h.branchPrefix + sipmsg.RandomToken(16) }

func (h *hop) ownsBranch(branch string) bool { return strings.HasPrefix(branch, h.branchPrefix) }

func (h *hop) is(state linkState) bool { return linkState(h.state.Load()) == state }

func (h *hop) setState(state linkState) (previous linkState) {
	return linkState(h.state.Swap(int32(state)))
}

// describe adds the hop's address to a detail for the operator, unless the server's name shows it.
func (h *hop) describe(detail string) string {
	switch {
	case h.server.behindProxy():
		return "through the proxy at " + h.to.Address.String() + ": " + detail
	case h.server.next.hasHostName():
		return "at " + h.to.Address.String() + ": " + detail
	}
	return detail
}

// recordResponse notes that the hop has just answered a request with this method.
func (h *hop) recordResponse(method sip.RequestMethod) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.lastResponse = time.Now()
	if method == sip.OPTIONS {
		h.answersOptions.Store(true)
	} else {
		h.lastOrdinaryResponse = h.lastResponse
	}
}

func (h *hop) recordProbe(sent time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.lastProbe = sent
}

// recordTimeout notes that a request has timed out.
func (h *hop) recordTimeout(sent time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if sent.After(h.lastTimedOut) {
		h.lastTimedOut = sent
	}
}

func (h *hop) respondedSince(moment time.Time) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.lastResponse.After(moment)
}

// probeIfSilentSince asks for a probe, unless the hop has responded or been probed since a
// request was sent. The probe tells a dead hop from a live one with a silent user beyond it.
func (h *hop) probeIfSilentSince(sent time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.lastResponse.After(sent) && !h.lastProbe.After(sent) {
		h.probeNow.Send()
	}
}

// seemsSlow tells a slow hop from a dead one, when a request is overdue. A slow hop has
// responded since that request was sent, or since an earlier one that timed out not long before.
func (h *hop) seemsSlow(sent time.Time) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	answeredLate := h.lastOrdinaryResponse.After(h.lastTimedOut) && sent.Sub(h.lastTimedOut) < 2*sipmsg.TransactionTimeout
	return h.lastOrdinaryResponse.After(sent) || answeredLate
}
