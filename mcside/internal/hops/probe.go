package hops

import (
	"context"
	"time"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/sync/errgroup"

	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

const (
	// maxProbes is how many probes may await one hop's answer at a time.
	maxProbes = 4
	// extraProbeBurst is how many closed connections in a row each set off a probe. After
	// that one does in each probe interval, so a peer that closes them all causes no loop.
	extraProbeBurst = 3
)

// keepProbing probes a hop until ctx ends. It does not wait for one probe to finish before it
// sends the next, so a silent hop is probed as often as any other.
func (p *Pool) keepProbing(ctx context.Context, h *hop) {
	var probes errgroup.Group
	probes.SetLimit(maxProbes)
	defer func() { _ = probes.Wait() }()
	for ctx.Err() == nil {
		start := time.Now()
		h.recordProbe(start)
		probes.TryGo(func() error {
			p.probe(ctx, h)
			return nil
		})
		awaitNextProbe(ctx, h, start.Add(p.config.ProbeInterval))
	}
}

// awaitNextProbe returns when the next probe is due. It returns sooner if a probe is asked for, or the hop is down.
func awaitNextProbe(ctx context.Context, h *hop, due time.Time) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-h.probeNow:
			return
		case <-time.After(min(time.Until(due), retryInterval)):
			if h.is(linkDown) || !time.Now().Before(due) {
				return
			}
		}
	}
}

// Disconnected must be told when a peer closes a connection that was dialled. It has that hop
// probed at once. A server that is restarting then refuses the new connection and shows as down,
// even if it is back before the next regular probe. A hop that is down is probed often enough already.
func (p *Pool) Disconnected(from sipstack.Destination) {
	for h := range p.allHops() {
		if h.to.Address == from.Address && !h.is(linkDown) && h.extraProbes.Allow() {
			h.probeNow.Send()
		}
	}
}

// probe asks whether a hop is there (RFC 3261 11). It ignores the result, because
// ResponseReceived marks the hop up and a failed transaction marks it down.
func (p *Pool) probe(ctx context.Context, h *hop) {
	request := sipmsg.Request{Method: sip.OPTIONS, Target: h.server.own.uri, Purpose: sipmsg.Probe}
	// A hop that ignores OPTIONS would stay down for as long as other hops work, and no alert
	// should be spent on finding out whether it is back. Any server answers an empty MESSAGE, if only to refuse it.
	sendEmptyMessage := h.is(linkDown) && !h.answersOptions.Load() && p.hasUsableHop() && h.emptyMessageDue.Swap(false)
	if sendEmptyMessage {
		request.Method = sip.MESSAGE
	} else {
		h.emptyMessageDue.Store(true)
	}
	if h.server.behindProxy() {
		_, _ = p.sendAuthenticated(ctx, h, request, progress{}) // The proxy's challenge says nothing of the server.
	} else {
		_, _ = p.sendOnce(ctx, h, request, nil, progress{})
	}
}
