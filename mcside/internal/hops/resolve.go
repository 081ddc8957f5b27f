package hops

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// srvService is an SRV name's prefix, and the transport that its records stand for.
type srvService struct {
	service, protocol string
	transport         sipstack.Transport
}

// srvServices lists the SRV names to look up for each configured transport (RFC 3263 4.1).
// If none is configured TCP comes first, because an alert is too large for one datagram.
var srvServices = map[sipstack.Transport][]srvService{
	"":           {{"sip", "tcp", sipstack.TCP}, {"sip", "udp", sipstack.UDP}},
	sipstack.UDP: {{"sip", "udp", sipstack.UDP}},
	sipstack.TCP: {{"sip", "tcp", sipstack.TCP}},
	sipstack.TLS: {{"sips", "tcp", sipstack.TLS}},
}

func newResolver(server string) *net.Resolver {
	if server == "" {
		return net.DefaultResolver
	}
	return &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, server)
		if err == nil {
			// An abandoned look-up would otherwise hold its socket for the resolver's own time-out.
			context.AfterFunc(ctx, func() { _ = conn.Close() })
		}
		return conn, err
	}}
}

// locator looks up the addresses of a server or proxy. If a look-up fails, it keeps the last good answer.
type locator struct {
	serverURI
	resolver *net.Resolver
	// records and addresses are the last good SRV and address answers. Only refresh uses them, one call at a time.
	records   map[srvService][]net.SRV
	addresses map[string][]netip.Addr

	mu      sync.Mutex
	found   []sipstack.Destination
	failure error
}

func newLocator(uri serverURI, resolver *net.Resolver) *locator {
	return &locator{serverURI: uri, resolver: resolver, records: map[srvService][]net.SRV{}}
}

// hasHostName reports whether the URI has a host name, and not an IP address.
func (l *locator) hasHostName() bool {
	_, err := netip.ParseAddr(l.uri.Host)
	return err != nil
}

// result returns the destinations in order of preference, and why the latest look-up failed, if it did.
func (l *locator) result() ([]sipstack.Destination, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.found, l.failure
}

func (l *locator) hasAddress(address netip.Addr) bool {
	found, _ := l.result()
	return slices.ContainsFunc(found, func(to sipstack.Destination) bool { return to.Address.Addr().WithZone("") == address })
}

// hostPort is a place to send to, before its addresses are known.
type hostPort struct {
	host      string
	port      uint16
	transport sipstack.Transport
}

// refresh repeats the look-up. Of each host's addresses, those of the same IP version as
// own, the local address, come first.
func (l *locator) refresh(ctx context.Context, own netip.Addr) {
	hosts, failure := l.hosts(ctx)
	var found []sipstack.Destination
	known := map[string][]netip.Addr{}
	for _, h := range hosts {
		addresses, err := l.addressesOf(ctx, h.host, own.Is4() || own.IsUnspecified())
		known[h.host], failure = addresses, cmp.Or(failure, err)
		for _, address := range addresses {
			// A certificate must bear the configured name. It is never checked against an SRV target,
			// which whoever forges a DNS answer could choose (RFC 5922 4).
			to := sipstack.Destination{Transport: h.transport, Address: netip.AddrPortFrom(address, h.port), Name: l.uri.Host}
			if !slices.Contains(found, to) {
				found = append(found, to)
			}
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.failure = failure
	if len(found) > 0 {
		l.found, l.addresses = found, known
	}
}

// hosts returns the hosts to look up (RFC 3263 4.2). They come from SRV records if the URI has
// no port. Otherwise, or if there are no records, the URI's own host is the only one.
func (l *locator) hosts(ctx context.Context) (hosts []hostPort, failure error) {
	if l.uri.Port == 0 && l.hasHostName() && l.uri.Host != "localhost" {
		for _, service := range srvServices[l.transport] {
			failure = cmp.Or(failure, l.refreshRecords(ctx, service))
			for _, record := range l.records[service] {
				hosts = append(hosts, hostPort{record.Target, record.Port, service.transport})
			}
		}
	}
	if len(hosts) == 0 {
		port := cmp.Or(l.uri.Port, sip.DefaultPort(strings.ToLower(string(l.transport))))
		hosts = []hostPort{{l.uri.Host, uint16(port), l.transport}}
	}
	return hosts, failure
}

func (l *locator) refreshRecords(ctx context.Context, service srvService) error {
	// The answer is sorted by priority, and drawn by weight within each (RFC 2782).
	_, answer, err := l.resolver.LookupSRV(ctx, service.service, service.protocol, l.uri.Host)
	failure, isDNSError := errors.AsType[*net.DNSError](err)
	hasNoRecords := isDNSError && failure.IsNotFound
	if len(answer) == 0 && err != nil && !hasNoRecords {
		return lookupError(err)
	}
	var records []net.SRV
	for _, record := range answer {
		if record.Target != "." {
			records = append(records, *record)
		}
	}
	l.records[service] = keepOrder(l.records[service], records)
	return nil
}

func (l *locator) addressesOf(ctx context.Context, host string, wantIPv4 bool) ([]netip.Addr, error) {
	if address, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{address.Unmap()}, nil
	}
	answer, err := l.resolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return l.addresses[host], lookupError(err)
	}
	var wanted, others []netip.Addr
	for _, address := range answer {
		address = address.Unmap()
		if address.Is4() == wantIPv4 {
			wanted = append(wanted, address)
		} else {
			others = append(others, address)
		}
	}
	return keepOrder(l.addresses[host], append(wanted, others...)), nil
}

// keepOrder returns old if fresh is only a shuffle of it, so that requests stay with one hop.
func keepOrder[T comparable](old, fresh []T) []T {
	if len(old) != len(fresh) || slices.ContainsFunc(fresh, func(item T) bool { return !slices.Contains(old, item) }) {
		return fresh
	}
	return old
}

// lookupError words a DNS error without the name server. Go would name the system's server
// even when it has asked another.
func lookupError(err error) error {
	if failure, found := errors.AsType[*net.DNSError](err); found {
		return fmt.Errorf("cannot look up %s: %s", failure.Name, failure.Err)
	}
	return err
}
