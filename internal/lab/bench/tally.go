package bench

import (
	"cmp"
	"sync"
	"time"
)

// steps is a set of the things that can happen to an alert or a cancel.
type steps uint8

const (
	answered steps = 1 << iota
	delivered
	broadcast
	// receipted is the gateway's answer to the server's receipt.
	receipted
	// reported is the status that tells the radio of the delivery.
	reported
	refused
	// garbled is an arrival with the wrong group or position.
	garbled
)

func (s steps) has(all steps) bool { return s&all == all }

// wave is a series of alerts, or of their cancels, from consecutive users.
type wave struct {
	name  string
	first ticket
	// needs is what must happen to each before it is settled.
	needs steps
	pace  Load
	send  func(ticket)
	// freed is signalled when one is settled.
	freed chan struct{}

	// The rest is guarded by the tally's mutex. Durations count from start.
	start                                time.Time
	due                                  []time.Duration
	seen                                 []steps
	settled, statuses, duplicated, again int
	lastNews, lastSettled                time.Duration
	delays                               [broadcast + 1][]time.Duration
	lateness                             []time.Duration
	firstRefusal                         string
	air                                  airtime
}

func (w *wave) isSettled(index int) bool {
	return w.seen[index].has(w.needs) || w.seen[index].has(refused)
}

func (w *wave) ticket(index int) ticket { return ticket{w.first.user + user(index), w.first.cancel} }

func (w *wave) record(index int, step steps) {
	now := time.Since(w.start)
	if step == broadcast {
		w.air.hear(index, now)
	}
	if w.seen[index].has(step) {
		if step == delivered {
			w.duplicated++
		}
		return
	}
	wasSettled := w.isSettled(index)
	w.seen[index] |= step
	w.lastNews = now
	switch step {
	case answered, delivered, broadcast:
		w.delays[step] = append(w.delays[step], now-w.due[index])
	case reported:
		w.statuses++
	}
	if !wasSettled && w.isSettled(index) {
		w.settled++
		w.lastSettled = now
		select {
		case w.freed <- struct{}{}:
		default:
		}
	}
}

// tally is where the far sides say what they have seen.
type tally struct {
	mu    sync.Mutex
	waves []*wave
	// strays counts what arrived without having been sent.
	strays int
}

func (t *tally) begin(w *wave) {
	count := w.pace.Count
	w.freed, w.seen, w.due = make(chan struct{}, 1), make([]steps, count), make([]time.Duration, 0, count)
	if w.needs.has(broadcast) {
		w.air.lastHeard = make([]time.Duration, count)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	w.start = time.Now()
	t.waves = append(t.waves, w)
}

// find gives nil for what has not been sent.
func (t *tally) find(what ticket) (*wave, int) {
	for _, w := range t.waves {
		if index := int(what.user - w.first.user); what.cancel == w.first.cancel && index >= 0 && index < len(w.due) {
			return w, index
		}
	}
	return nil, 0
}

func (t *tally) reach(what ticket, step steps) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if w, index := t.find(what); w != nil {
		w.record(index, step)
	}
}

func (t *tally) refuse(what ticket, why string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if w, index := t.find(what); w != nil {
		w.firstRefusal = cmp.Or(w.firstRefusal, why)
		w.record(index, refused)
	}
}

func (t *tally) sight(seen sighting, step steps) {
	t.mu.Lock()
	defer t.mu.Unlock()
	w, index := t.find(seen.ticket)
	if w == nil || !w.needs.has(step) {
		t.strays++
		return
	}
	if !seen.correct() {
		w.seen[index] |= garbled
	}
	w.record(index, step)
}
