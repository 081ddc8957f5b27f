package bench

import (
	"context"
	"time"

	"github.com/lmr-iwf/iwf/internal/support/sleep"
)

const (
	// tick is how often the sender checks its timers while it waits.
	tick = 20 * time.Millisecond
	// repeatAfter is how long the LMR system waits, with no progress, before it repeats unanswered requests.
	repeatAfter = 2 * time.Second
	// maxBatch is the most requests that are sent between two readings of the clock.
	maxBatch = 256
)

// sendPhase sends a phase's requests. It returns when all are settled, or when nothing has
// happened for Load.Patience. If repeat is set, unanswered requests are sent again.
func (t *tracker) sendPhase(ctx context.Context, p *phase, repeat bool) error {
	t.begin(p)
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	var lastRepeat time.Duration
	for ctx.Err() == nil {
		from, to := t.release(p)
		for index := from; index < to; index++ {
			p.send(p.requestID(index))
		}
		t.mu.Lock()
		now := time.Since(p.start)
		settled, silence := p.settled, now-max(p.lastProgress, p.due[to-1])
		t.mu.Unlock()

		scheduled := p.load.InFlight == 0 && to < p.load.Count
		switch {
		case settled == p.load.Count:
			return nil
		case to-from == maxBatch: // More may be due already.
		case scheduled:
			sleepExactly(min(p.scheduled(to)-now, tick))
		case silence > p.load.Patience:
			return nil
		case repeat && min(silence, now-lastRepeat) > repeatAfter:
			lastRepeat = now
			for _, unanswered := range t.unanswered(p) {
				p.send(unanswered)
			}
		default:
			select {
			case <-p.oneSettled:
			case <-ticker.C:
			}
		}
	}
	return context.Cause(ctx)
}

// scheduled returns when a request is due, if there is no window.
func (p *phase) scheduled(index int) time.Duration {
	if p.load.Rate == 0 {
		return 0
	}
	return time.Duration(float64(index) / p.load.Rate * float64(time.Second))
}

// release returns the range of the requests that may be sent now, and records when each was due.
func (t *tracker) release(p *phase) (from, to int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	from, now := len(p.due), time.Since(p.start)
	for to = from; to < min(p.load.Count, from+maxBatch); to++ {
		due := now
		if p.load.InFlight == 0 {
			due = p.scheduled(to)
			if due > now {
				break
			}
			p.lateness = append(p.lateness, now-due)
		} else if to-p.settled >= p.load.InFlight {
			break
		}
		p.due = append(p.due, due)
	}
	return from, to
}

// unanswered returns the requests to send again, and counts them as resent.
func (t *tracker) unanswered(p *phase) (ids []requestID) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for index := range p.due {
		if p.seen[index]&(answered|refused) == 0 {
			ids = append(ids, p.requestID(index))
		}
	}
	p.resent += len(ids)
	return ids
}

// awaitStatuses waits until every radio has been told of its delivery, or nothing has happened for Load.Patience.
func (t *tracker) awaitStatuses(ctx context.Context, p *phase) error {
	for {
		t.mu.Lock()
		over := p.statuses >= len(p.delays[delivered]) || time.Since(p.start)-p.lastProgress > p.load.Patience
		t.mu.Unlock()
		if over {
			return nil
		}
		if err := pause(ctx, tick); err != nil {
			return err
		}
	}
}

// pause waits for a duration. If ctx ends first, it returns the cause, such as a peer's failure.
func pause(ctx context.Context, duration time.Duration) error {
	if sleep.For(ctx, duration) {
		return nil
	}
	return context.Cause(ctx)
}
