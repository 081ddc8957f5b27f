package mcside

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// loopbackPeer stands in for a hop while none is known.
var loopbackPeer = netip.MustParseAddrPort("127.0.0.1:5060")

// parseAdvertised returns a URI with only a host and port, both empty for empty text.
func parseAdvertised(text string) (sip.Uri, error) {
	if text == "" {
		return sip.Uri{}, nil
	}
	parsed, err := parseSite("sip:" + text)
	address, _ := netip.ParseAddr(parsed.uri.Host)
	if err != nil || strings.ContainsAny(text, "@;?") || address.IsUnspecified() {
		return sip.Uri{}, fmt.Errorf("the advertised address %q is not a host[:port] that peers can reach", text)
	}
	return parsed.uri, nil
}

// ownAddress is where this endpoint is, as seen from a destination.
func (e *Endpoint) ownAddress(from sipstack.Destination) (host string, port int) {
	local := e.stack.Local(from.Transport, from.Address)
	return cmp.Or(e.advertised.Host, local.Addr().WithZone("").String()), cmp.Or(e.advertised.Port, int(local.Port()))
}

// via returns the header for a new transaction, whose transport is still to be filled in.
// It asks for rport (RFC 3581), and over TLS offers the connection for the peer's requests (RFC 5923).
func (e *Endpoint) via(h *hop) *sip.ViaHeader {
	via := &sip.ViaHeader{
		ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: string(sipstack.UDP),
		Params: sip.HeaderParams{{K: "branch", V: h.branchPrefix + randomToken(16)}, {K: "rport"}},
	}
	via.Host, via.Port = e.ownAddress(h.to)
	if h.to.Transport == sipstack.TLS {
		via.Params.Add("alias", "")
	}
	return via
}

// contact is the address at which peers reach this endpoint, over the transport of the hop in use.
func (e *Endpoint) contact() sip.Uri { return e.contactFor(e.bestHop()) }

// contactFor takes nil while no hop is known.
func (e *Endpoint) contactFor(h *hop) sip.Uri {
	from := sipstack.Destination{Address: loopbackPeer}
	if h != nil {
		from = h.to
	} else if servers := e.currentServers(); len(servers) > 0 {
		from.Transport = servers[0].next.transport
	}
	uri := sip.Uri{Scheme: "sip", User: e.identity.User}
	uri.Host, uri.Port = e.ownAddress(from)
	if from.Transport != "" {
		uri.UriParams.Add("transport", strings.ToLower(string(from.Transport)))
	}
	return uri
}

// routesTo returns the values of a request's Route headers on the way to a server.
func (e *Endpoint) routesTo(s *mcServer, request outgoing) (routes []string) {
	d := request.dialog
	if d != nil && len(d.routes) > 0 {
		return d.routes
	}
	if e.proxy != nil && (request.role != probeRequest || s.behindProxy()) {
		routes = append(routes, e.proxy.looseRoute())
	}
	// These name their destination in the Request-URI.
	if request.role == probeRequest || request.role == registerRequest || d != nil && d.remoteTag != "" {
		return routes
	}
	if serviceRoute := s.serviceRoute.Load(); serviceRoute != nil && len(*serviceRoute) > 0 {
		return append(routes, *serviceRoute...)
	}
	if s.behindProxy() {
		return append(routes, s.own.looseRoute())
	}
	return routes
}
