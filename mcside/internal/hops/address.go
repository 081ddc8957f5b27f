package hops

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// loopbackPeer stands in for a hop's address when a local address must be chosen and no hop is known.
var loopbackPeer = netip.MustParseAddrPort("127.0.0.1:5060")

// parseAdvertised returns a URI with only a host and a port. Both are empty for empty text.
func parseAdvertised(text string) (sip.Uri, error) {
	if text == "" {
		return sip.Uri{}, nil
	}
	parsed, err := parseServerURI("sip:" + text)
	address, _ := netip.ParseAddr(parsed.uri.Host)
	if err != nil || strings.ContainsAny(text, "@;?") || address.IsUnspecified() {
		return sip.Uri{}, fmt.Errorf("the advertised address %q is not a host[:port] that peers can reach", text)
	}
	return parsed.uri, nil
}

// localAddress returns the host and port at which a peer reaches this endpoint.
func (p *Pool) localAddress(peer sipstack.Destination) (host string, port int) {
	local := p.stack.Local(peer.Transport, peer.Address)
	return cmp.Or(p.advertised.Host, local.Addr().WithZone("").String()), cmp.Or(p.advertised.Port, int(local.Port()))
}

// newVia returns the Via of a new transaction. The caller sets its transport once that is known.
// It asks for rport (RFC 3581), and over TLS offers the connection for the peer's requests (RFC 5923).
func (p *Pool) newVia(h *hop) *sip.ViaHeader {
	via := &sip.ViaHeader{
		ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: string(sipstack.UDP),
		Params: sip.HeaderParams{{K: "branch", V: h.newBranch()}, {K: "rport"}},
	}
	via.Host, via.Port = p.localAddress(h.to)
	if h.to.Transport == sipstack.TLS {
		via.Params.Add("alias", "")
	}
	return via
}

// Contact returns the URI at which peers reach this endpoint, over the transport of the hop in use.
func (p *Pool) Contact() sip.Uri { return p.contactThrough(p.bestHop()) }

// ContactFor is like Contact, but prefers the hop at a peer's address.
func (p *Pool) ContactFor(peer netip.AddrPort) sip.Uri {
	return p.contactThrough(cmp.Or(p.hopAt(peer), p.bestHop()))
}

// contactThrough returns the Contact for one hop. h is nil while no hop is known.
func (p *Pool) contactThrough(h *hop) sip.Uri {
	peer := sipstack.Destination{Address: loopbackPeer}
	if h != nil {
		peer = h.to
	} else if servers := p.currentServers(); len(servers) > 0 {
		peer.Transport = servers[0].next.transport
	}
	uri := sip.Uri{Scheme: "sip", User: p.config.Identity.User}
	uri.Host, uri.Port = p.localAddress(peer)
	if peer.Transport != "" {
		uri.UriParams.Add("transport", strings.ToLower(string(peer.Transport)))
	}
	return uri
}

// SetServiceRoute takes the Service-Route from a registrar's 2xx (RFC 3608). Later requests
// follow that route when they go through the same server as the REGISTER did.
func (p *Pool) SetServiceRoute(response *sip.Response) {
	if h := p.hopOf(response); h != nil {
		h.server.serviceRoute.Store(new(sipmsg.HeaderValues(response, "Service-Route")))
	}
}

// routesTo returns the values of a request's Route headers on the way to a server.
func (p *Pool) routesTo(s *server, request sipmsg.Request) (routes []string) {
	d := request.Dialog
	if d != nil && len(d.Routes) > 0 {
		return d.Routes
	}
	if p.proxy != nil && (request.Purpose != sipmsg.Probe || s.behindProxy()) {
		routes = append(routes, p.proxy.looseRoute())
	}
	// A probe, a REGISTER and a request within a dialog name their destination in the Request-URI.
	if request.Purpose == sipmsg.Probe || request.Purpose == sipmsg.Registration || d != nil && d.RemoteTag != "" {
		return routes
	}
	serviceRoute := s.serviceRoute.Load()
	if serviceRoute != nil && len(*serviceRoute) > 0 {
		return append(routes, *serviceRoute...)
	}
	if s.behindProxy() {
		return append(routes, s.own.looseRoute())
	}
	return routes
}
