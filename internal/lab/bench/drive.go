package bench

import (
	"context"
	"time"
)

const (
	// tick is how often a wave that waits looks at the clock.
	tick = 20 * time.Millisecond
	// repeatAfter is the silence after which an adapter sends again what has had no reply.
	repeatAfter = 2 * time.Second
	// batch bounds what is sent between two looks at the clock.
	batch = 256
)

// drive sends a wave, and returns when all of it is settled or the patience has run out.
// repeat says whether what goes unanswered is sent again.
func (t *tally) drive(ctx context.Context, w *wave, repeat bool) error {
	t.begin(w)
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	var lastRepeat time.Duration
	for ctx.Err() == nil {
		from, to := t.release(w)
		for index := from; index < to; index++ {
			w.send(w.ticket(index))
		}
		t.mu.Lock()
		now := time.Since(w.start)
		settled, silence := w.settled, now-max(w.lastNews, w.due[to-1])
		t.mu.Unlock()

		switch scheduled := w.pace.InFlight == 0 && to < w.pace.Count; {
		case settled == w.pace.Count:
			return nil
		case to-from == batch:
		case scheduled:
			sleepExactly(min(w.scheduled(to)-now, tick))
		case silence > w.pace.Patience:
			return nil
		case repeat && min(silence, now-lastRepeat) > repeatAfter:
			lastRepeat = now
			for _, unanswered := range t.unanswered(w) {
				w.send(unanswered)
			}
		default:
			select {
			case <-w.freed:
			case <-ticker.C:
			}
		}
	}
	return context.Cause(ctx)
}

func (w *wave) scheduled(index int) time.Duration {
	if w.pace.Rate == 0 {
		return 0
	}
	return time.Duration(float64(index) / w.pace.Rate * float64(time.Second))
}

// release starts the clocks of those that may go now, and returns their range.
func (t *tally) release(w *wave) (from, to int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	from, now := len(w.due), time.Since(w.start)
	for to = from; to < min(w.pace.Count, from+batch); to++ {
		due := now
		if w.pace.InFlight == 0 {
			if due = w.scheduled(to); due > now {
				break
			}
			w.lateness = append(w.lateness, now-due)
		} else if to-w.settled >= w.pace.InFlight {
			break
		}
		w.due = append(w.due, due)
	}
	return from, to
}

func (t *tally) unanswered(w *wave) (tickets []ticket) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for index := range w.due {
		if w.seen[index]&(answered|refused) == 0 {
			tickets = append(tickets, w.ticket(index))
		}
	}
	w.again += len(tickets)
	return tickets
}

// awaitStatuses waits until every radio has been told of its delivery, or the patience has run out.
func (t *tally) awaitStatuses(ctx context.Context, w *wave) error {
	for {
		t.mu.Lock()
		over := w.statuses >= len(w.delays[delivered]) || time.Since(w.start)-w.lastNews > w.pace.Patience
		t.mu.Unlock()
		if over {
			return nil
		}
		if err := sleep(ctx, tick); err != nil {
			return err
		}
	}
}

func sleep(ctx context.Context, duration time.Duration) error {
	select {
	case <-time.After(duration):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
