package mcside

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

// resolveInterval is how often names are looked up again, away from any alert's path.
const resolveInterval = 10 * time.Second

// resolve looks up the hop's addresses. A failure leaves the last known ones in use.
func (h *hop) resolve(ctx context.Context) error {
	found, err := net.DefaultResolver.LookupNetIP(ctx, "ip", h.host)
	if err != nil {
		return err
	}
	addresses := make([]netip.Addr, len(found))
	for i, address := range found {
		addresses[i] = address.Unmap()
	}
	h.addresses.Store(&addresses)
	return nil
}

// address returns where to send, preferring the address family of own.
func (h *hop) address(ctx context.Context, own netip.Addr) (netip.AddrPort, error) {
	if len(*h.addresses.Load()) == 0 {
		if err := h.resolve(ctx); err != nil {
			return netip.AddrPort{}, err
		}
	}
	addresses := *h.addresses.Load()
	wantIPv4 := own.Is4() || own.IsUnspecified()
	best := max(slices.IndexFunc(addresses, func(address netip.Addr) bool { return address.Is4() == wantIPv4 }), 0)
	return netip.AddrPortFrom(addresses[best], h.port), nil
}

func (h *hop) isAt(address netip.Addr) bool {
	return slices.ContainsFunc(*h.addresses.Load(), func(own netip.Addr) bool { return own.WithZone("") == address })
}

func (e *Endpoint) resolveAll(hops []*hop) {
	ctx, cancel := context.WithTimeout(e.lifetime, e.config.Timeout)
	defer cancel()
	var lookups sync.WaitGroup
	for _, h := range hops {
		lookups.Go(func() {
			if err := h.resolve(ctx); err != nil && e.lifetime.Err() == nil {
				e.log.Warn().Err(err).Str("hop", h.name).Msg("could not look up an MC server")
			}
		})
	}
	lookups.Wait()
}

func (e *Endpoint) keepResolving() {
	for {
		select {
		case <-e.lifetime.Done():
			return
		case <-time.After(resolveInterval):
			e.resolveAll(*e.hops.Load())
		}
	}
}
