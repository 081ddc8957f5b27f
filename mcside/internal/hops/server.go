package hops

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// server is one configured server, and the hops that lead to it.
type server struct {
	// name is the server's URI as it was configured.
	name string
	// own looks up the server's addresses, and next those of its hops. They are the same
	// locator unless there is an outbound proxy.
	own, next *locator
	hops      atomic.Pointer[[]*hop]
	// serviceRoute is the route that the registrar gave when it was reached through this server (RFC 3608).
	serviceRoute atomic.Pointer[[]string]
	// reported is guarded by the pool's healthMu.
	reported linkReport
}

func (s *server) behindProxy() bool { return s.own != s.next }

// allHopsDown reports whether none of the server's hops is up or untried.
func (s *server) allHopsDown() bool {
	return !slices.ContainsFunc(*s.hops.Load(), func(h *hop) bool { return !h.is(linkDown) })
}

// serverURI is the parsed setting for a server or a proxy.
type serverURI struct {
	uri sip.Uri
	// transport is empty if the setting names none. Then DNS decides, or else each request's size.
	transport sipstack.Transport
}

// CheckServer reports what is wrong with the setting for a server, without using the network.
func CheckServer(text string) error {
	_, err := parseServerURI(text)
	return err
}

func parseServerURI(text string) (serverURI, error) {
	uri, err := sipmsg.ParseID(alert.ID(text))
	if err != nil || uri.Scheme == "tel" || uri.Host == "" || uri.Port < 0 || uri.Port > 65535 {
		return serverURI{}, fmt.Errorf("server %q is not of the form sip:host[:port][;transport=udp|tcp|tls] or sips:host[:port]", text)
	}
	s := serverURI{uri: sip.Uri{Scheme: uri.Scheme, User: uri.User, Host: strings.Trim(uri.Host, "[]"), Port: uri.Port}}
	for _, parameter := range uri.UriParams {
		if strings.EqualFold(parameter.K, "transport") {
			s.transport = sipstack.Transport(strings.ToUpper(parameter.V))
			s.uri.UriParams.Add("transport", strings.ToLower(parameter.V))
		}
	}
	switch {
	case !slices.Contains([]sipstack.Transport{"", sipstack.UDP, sipstack.TCP, sipstack.TLS}, s.transport):
		return serverURI{}, fmt.Errorf("server %q: only the transports udp, tcp and tls are supported", text)
	case uri.IsEncrypted() && s.transport == sipstack.UDP:
		return serverURI{}, fmt.Errorf("server %q: sips: cannot go over UDP", text)
	case uri.IsEncrypted():
		s.transport = sipstack.TLS
	}
	return s, nil
}

// looseRoute returns the value of a Route header that leads through this server (RFC 3261 16.12).
func (s serverURI) looseRoute() string { return "<" + s.uri.String() + ";lr>" }
