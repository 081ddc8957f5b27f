package hops

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/internal/support/sleep"
)

const (
	// lookupInterval is the longest time between look-ups of a name.
	lookupInterval = 10 * time.Second
	// retryInterval is the longest time between probes of a hop that is down, and between
	// look-ups of a name that has no address.
	retryInterval = time.Second
)

// monitor keeps a server's hops up to date, and runs a prober for each, until ctx ends. It
// works in the background so that no alert waits for DNS.
func (p *Pool) monitor(ctx context.Context, s *server) {
	probers := map[*hop]context.CancelFunc{}
	for {
		hops := *s.hops.Load()
		p.reviewLookup(s)
		for h, stop := range probers {
			if !slices.Contains(hops, h) {
				stop()
				delete(probers, h)
			}
		}
		for _, h := range hops {
			if probers[h] == nil && p.config.ProbeInterval > 0 {
				proberCtx, stop := context.WithCancel(ctx)
				probers[h] = stop
				p.tasks.Go(func() { p.keepProbing(proberCtx, h) })
			}
		}
		interval := lookupInterval
		if len(hops) == 0 {
			interval = retryInterval
		}
		if p.config.ProbeInterval > 0 {
			interval = min(interval, 2*p.config.ProbeInterval)
		}
		if !sleep.For(ctx, interval) {
			return
		}
		p.refreshHops(ctx, s)
	}
}

// refreshHops looks a server's hops up again. A hop that is still listed keeps its health and its nonces.
func (p *Pool) refreshHops(ctx context.Context, s *server) {
	p.refreshLocator(ctx, s.next)
	old := *s.hops.Load()
	destinations, _ := s.next.result()
	hops := make([]*hop, len(destinations))
	for i, to := range destinations {
		known := slices.IndexFunc(old, func(h *hop) bool { return h.to == to })
		if known >= 0 {
			hops[i] = old[known]
		} else {
			hops[i] = newHop(s, to, p.config.ProbeInterval)
		}
	}
	s.hops.Store(&hops)
	if s.behindProxy() && len(p.config.Trusted) == 0 {
		p.refreshLocator(ctx, s.own) // Nothing is sent to these addresses, but requests from them are trusted.
	}
}

// refreshLocator logs only the first of a run of failures.
func (p *Pool) refreshLocator(ctx context.Context, l *locator) {
	_, previousErr := l.result()
	l.refresh(ctx, p.stack.Addr().Addr())
	found, err := l.result()
	if err != nil && previousErr == nil && !errors.Is(ctx.Err(), context.Canceled) {
		p.config.Log.Warn().Err(err).Str("host", l.uri.Host).Int("addresses_in_use", len(found)).Msg("a DNS look-up failed")
	}
}
