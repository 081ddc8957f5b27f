package mcside

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/sync/errgroup"

	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

const (
	// resolveInterval is the longest time between look-ups of a name.
	resolveInterval = 10 * time.Second
	// eagerInterval is the longest time between tries of a hop that is down, or a name with no address.
	eagerInterval = time.Second
	// maxProbes may await one hop's answer at a time.
	maxProbes = 4
	// extraProbeBurst is how many closed connections in a row each set off a probe. After
	// that one does in each probe interval, so a peer that closes them all causes no loop.
	extraProbeBurst = 3
)

// watchServer keeps a server's hops up to date and probed, away from any alert's path.
func (e *Endpoint) watchServer(ctx context.Context, s *mcServer) {
	probed := map[*hop]context.CancelFunc{}
	for {
		hops := *s.hops.Load()
		e.reviewHops(s)
		for h, stop := range probed {
			if !slices.Contains(hops, h) {
				stop()
				delete(probed, h)
			}
		}
		for _, h := range hops {
			if probed[h] == nil && e.config.ProbeInterval > 0 {
				probing, stop := context.WithCancel(ctx)
				probed[h] = stop
				e.background.Go(func() { e.keepProbing(probing, h) })
			}
		}
		interval := resolveInterval
		if len(hops) == 0 {
			interval = eagerInterval
		}
		if e.config.ProbeInterval > 0 {
			interval = min(interval, 2*e.config.ProbeInterval)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(interval):
			e.lookUp(ctx, s)
		}
	}
}

// lookUp refreshes a server's hops. One that stays keeps what is known of it.
func (e *Endpoint) lookUp(ctx context.Context, s *mcServer) {
	e.refreshLocator(ctx, s.next)
	old := *s.hops.Load()
	destinations, _ := s.next.result()
	hops := make([]*hop, len(destinations))
	for i, to := range destinations {
		if known := slices.IndexFunc(old, func(h *hop) bool { return h.to == to }); known >= 0 {
			hops[i] = old[known]
		} else {
			hops[i] = newHop(s, to, e.config.ProbeInterval)
		}
	}
	s.hops.Store(&hops)
	if s.behindProxy() && len(e.config.Trusted) == 0 {
		e.refreshLocator(ctx, s.own) // Only to trust it.
	}
}

func (e *Endpoint) refreshLocator(ctx context.Context, l *locator) {
	_, before := l.result()
	l.refresh(ctx, e.Addr().Addr())
	if found, err := l.result(); err != nil && before == nil && !errors.Is(ctx.Err(), context.Canceled) {
		e.log.Warn().Err(err).Str("host", l.uri.Host).Int("addresses_in_use", len(found)).Msg("a DNS look-up failed")
	}
}

// keepProbing does not wait for one probe before the next, so a silent hop is asked as often as any.
func (e *Endpoint) keepProbing(ctx context.Context, h *hop) {
	var probes errgroup.Group
	probes.SetLimit(maxProbes)
	defer func() { _ = probes.Wait() }()
	for ctx.Err() == nil {
		start := time.Now()
		h.probing(start)
		probes.TryGo(func() error {
			e.probe(ctx, h)
			return nil
		})
		e.awaitNextProbe(ctx, h, start)
	}
}

func (e *Endpoint) awaitNextProbe(ctx context.Context, h *hop, last time.Time) {
	for remaining := e.config.ProbeInterval; remaining > 0; remaining = time.Until(last.Add(e.config.ProbeInterval)) {
		select {
		case <-ctx.Done():
			return
		case <-h.doubted:
			return
		case <-time.After(min(remaining, eagerInterval)):
			if h.is(linkDown) {
				return
			}
		}
	}
}

// disconnected has a hop probed at once when it closes our connection. A server that is
// restarting then refuses the next one and shows as down, even if it is back before the
// next regular probe. A hop that is down is probed often enough already.
func (e *Endpoint) disconnected(from sipstack.Destination) {
	for h := range e.allHops() {
		if h.to.Address == from.Address && !h.is(linkDown) && h.extraProbes.Allow() {
			signal(h.doubted)
		}
	}
}

// probe asks whether a hop is there (RFC 3261 11). Any response says so, and heard notes it.
func (e *Endpoint) probe(ctx context.Context, h *hop) {
	request := outgoing{method: sip.OPTIONS, target: h.server.own.uri, role: probeRequest}
	// A hop that ignores OPTIONS would never get another chance while others work, and
	// no alert should be spent on finding out. An empty MESSAGE gets some refusal.
	if h.is(linkDown) && !h.answersOptions.Load() && !e.bestHopIsDown() && h.emptyMessageDue.Swap(false) {
		request.method = sip.MESSAGE
	} else {
		h.emptyMessageDue.Store(true)
	}
	if h.server.behindProxy() {
		_, _ = e.converse(ctx, h, request, trial{}) // The proxy's challenge says nothing of the server.
	} else {
		_, _ = e.ask(ctx, h, request, nil, trial{})
	}
}
