// Package parse reads the values that people type in more than one place: in the settings,
// the mapping, a flag or an HTTP request. Its functions only say whether the text is valid.
// Each caller words its own error, since only it knows whether the text may hold a secret.
package parse

import (
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var hostName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]*$`)

// IsHost reports whether text is an IP address or a host name. Digits and dots that make no
// address, such as 127.0.0.256, are a mistyped address and not a name.
func IsHost(text string) bool {
	_, err := netip.ParseAddr(text)
	return err == nil || hostName.MatchString(text) && strings.Trim(text, "0123456789.") != ""
}

// IsPeer reports whether a host and a port name something to connect to. The port may be
// empty, for the protocol's default, but it may not be 0.
func IsPeer(host, port string) bool {
	number, err := strconv.ParseUint(port, 10, 16)
	return IsHost(host) && (port == "" || err == nil && number > 0)
}

// IsLoopback reports whether a host is "localhost" or a loopback address. It looks up no name.
func IsLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && address.IsLoopback()
}

// ListenAddress reads host:port. An empty host means every address, and port 0 any free port.
func ListenAddress(text string) (host string, port int, ok bool) {
	host, portText, err := net.SplitHostPort(text)
	if err != nil || host != "" && !IsHost(host) {
		return "", 0, false
	}
	number, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return "", 0, false
	}
	return host, int(number), true
}

// Multicast reads a multicast address that has no port and no zone.
func Multicast(text string) (address netip.Addr, ok bool) {
	address, err := netip.ParseAddr(text)
	if err != nil || !address.IsMulticast() || address.Zone() != "" {
		return netip.Addr{}, false
	}
	return address, true
}

// NATSURL reads the URL of one NATS server.
func NATSURL(text string) (server *url.URL, ok bool) {
	server, err := url.Parse(text)
	if err != nil || !slices.Contains([]string{"nats", "tls", "ws", "wss"}, server.Scheme) || !IsPeer(server.Hostname(), server.Port()) {
		return nil, false
	}
	return server, true
}
