package hops

import (
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// These limit how often a new connection counts as a sign of a restart, so that a peer which
// closes every connection does not set off renewals without end.
const (
	reconnectBurst    = 3
	reconnectInterval = 30 * time.Second
)

// linkState is the health of a hop or a server. A server is up while any of its hops is.
type linkState int32

const (
	linkUnknown linkState = iota
	linkUp
	linkDown
)

// linkReport is what LinkChanged was last told of a server.
type linkReport struct {
	state linkState
	// tlsRefused is set once a fault with a certificate has been reported. That is worth a
	// report even if the server is already down.
	tlsRefused bool
}

// ResponseReceived must be told of every response, whether or not a transaction still waits for it.
func (p *Pool) ResponseReceived(response *sip.Response) {
	method := response.CSeq().MethodName
	if method == sip.INVITE {
		p.invites.handleLateResponse(response)
	}
	h := p.hopOf(response)
	if h == nil || h.server.behindProxy() && mayComeFromProxy(response) {
		return
	}
	h.recordResponse(method)
	p.markUp(h)
}

// Reconnected must be told of a new connection in place of one that the peer closed.
func (p *Pool) Reconnected() {
	if p.reconnects.Allow() {
		p.config.StateMayBeLost()
	}
}

// mayComeFromProxy reports whether a proxy gives this response even when the server behind it is dead.
func mayComeFromProxy(response *sip.Response) bool {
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

func (p *Pool) markUp(h *hop) {
	if h.is(linkUp) {
		return
	}
	p.healthMu.Lock()
	defer p.healthMu.Unlock()
	previous := h.setState(linkUp)
	p.updatePreferred(previous == linkDown || h.server.reported.state == linkDown)
	p.report(h.server, linkReport{state: linkUp}, h.describe("answering"))
}

// markDown marks a hop down because a request has failed, unless the hop has responded to
// anything since that request was sent.
func (p *Pool) markDown(h *hop, sent time.Time, cause error) {
	p.healthMu.Lock()
	defer p.healthMu.Unlock()
	if h.respondedSince(sent) {
		return
	}
	s, detail := h.server, sipmsg.Printable(h.describe(cause.Error()))
	previous := h.setState(linkDown)
	p.updatePreferred(false)
	if s.allHopsDown() {
		p.report(s, linkReport{state: linkDown, tlsRefused: s.reported.tlsRefused || sipstack.IsTLSRefusal(cause)}, detail)
	} else if previous != linkDown {
		p.config.Log.Warn().Str("peer", s.name).Str("detail", detail).Msg("one of an MC server's addresses is down")
	}
}

// reviewLookup acts on the latest look-up of a server's name. A server with no address is down.
func (p *Pool) reviewLookup(s *server) {
	p.healthMu.Lock()
	defer p.healthMu.Unlock()
	p.updatePreferred(false)
	found, err := s.next.result()
	if len(found) == 0 && err != nil && !p.tasks.Stopped() {
		p.report(s, linkReport{state: linkDown}, err.Error())
	}
}

// report calls LinkChanged if it has something new to say. The caller holds healthMu.
func (p *Pool) report(s *server, report linkReport, detail string) {
	if s.reported != report {
		s.reported = report
		p.config.LinkChanged(s.name, report.state == linkUp, detail)
	}
}

// updatePreferred notes which hop requests now go to. It calls StateMayBeLost if that is
// another than before, or if a hop has just recovered. The caller holds healthMu.
func (p *Pool) updatePreferred(recovered bool) {
	moved := false
	best := p.bestHop()
	if best != nil && !best.is(linkDown) {
		moved = p.preferred != nil && p.preferred != best
		p.preferred = best
	}
	if recovered || moved {
		p.config.StateMayBeLost()
	}
}

// hasUsableHop reports whether any hop that has not been tried is not known to be down.
func (p *Pool) hasUsableHop(tried ...*hop) bool {
	best := p.bestHop(tried...)
	return best != nil && !best.is(linkDown)
}
