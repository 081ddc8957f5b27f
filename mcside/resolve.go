package mcside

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

// srvServices are by a site's transport (RFC 3263 4.1). Where that is open TCP comes
// first, because an alert is too large for one datagram.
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

// locator finds a site's addresses. Wherever a look-up fails, the last good answer stands.
type locator struct {
	site
	resolver *net.Resolver
	// records and addresses are those answers. Only refresh uses them, one call at a time.
	records   map[srvService][]net.SRV
	addresses map[string][]netip.Addr

	mu      sync.Mutex
	found   []sipstack.Destination
	failure error
}

func newLocator(s site, resolver *net.Resolver) *locator {
	return &locator{site: s, resolver: resolver, records: map[srvService][]net.SRV{}}
}

// isNamed is false for a site given by its address.
func (l *locator) isNamed() bool {
	_, err := netip.ParseAddr(l.uri.Host)
	return err != nil
}

// result returns the destinations in order of preference, and why the latest look-up failed, if it did.
func (l *locator) result() ([]sipstack.Destination, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.found, l.failure
}

func (l *locator) isAt(address netip.Addr) bool {
	found, _ := l.result()
	return slices.ContainsFunc(found, func(to sipstack.Destination) bool { return to.Address.Addr().WithZone("") == address })
}

// hostPort is a place to send to, before its addresses are known.
type hostPort struct {
	host      string
	port      uint16
	transport sipstack.Transport
}

// refresh looks the site up anew. Of each host's addresses, those of own's family come first.
func (l *locator) refresh(ctx context.Context, own netip.Addr) {
	hosts, failure := l.hosts(ctx)
	var found []sipstack.Destination
	known := map[string][]netip.Addr{}
	for _, h := range hosts {
		addresses, err := l.addressesOf(ctx, h.host, own.Is4() || own.IsUnspecified())
		known[h.host], failure = addresses, cmp.Or(failure, err)
		for _, address := range addresses {
			// The name to check is never an SRV target, which unsigned DNS could choose (RFC 5922 4).
			to := sipstack.Destination{Transport: h.transport, Address: netip.AddrPortFrom(address, h.port), Name: l.uri.Host}
			if !slices.Contains(found, to) {
				found = append(found, to)
			}
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.failure = failure; len(found) > 0 {
		l.found, l.addresses = found, known
	}
}

// hosts follows RFC 3263 4.2: SRV records if there is no port, and otherwise the site's own host.
func (l *locator) hosts(ctx context.Context) (hosts []hostPort, failure error) {
	if l.uri.Port == 0 && l.isNamed() && l.uri.Host != "localhost" {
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
	if failure, found := errors.AsType[*net.DNSError](err); len(answer) == 0 && err != nil && (!found || !failure.IsNotFound) {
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
		if address = address.Unmap(); address.Is4() == wantIPv4 {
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

// lookupError leaves out the name server, which Go takes from the system's settings even when it asked another.
func lookupError(err error) error {
	if failure, found := errors.AsType[*net.DNSError](err); found {
		return fmt.Errorf("cannot look up %s: %s", failure.Name, failure.Err)
	}
	return err
}
