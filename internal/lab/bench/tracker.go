package bench

import (
	"cmp"
	"sync"
	"time"

	"github.com/lmr-iwf/iwf/internal/support/wake"
)

// events is a set of the things that can happen to an alert or a cancel.
type events uint8

const (
	// answered means that the target has acknowledged it to the sender.
	answered events = 1 << iota
	// delivered means that it has reached the LMR system or the MC server.
	delivered
	// broadcast means that it has been heard off-network.
	broadcast
	// receipted means that the gateway has answered the server's receipt.
	receipted
	// reported means that the radio has been told of the delivery.
	reported
	// refused means that the target has rejected it, or its receipt.
	refused
	// wrong means that it arrived with the wrong group or position.
	wrong
)

func (s events) has(all events) bool { return s&all == all }

// phase is a series of alerts, or of their cancels, from consecutive users.
type phase struct {
	name  string
	first requestID
	// needs is what must happen to each request before it counts as settled. A refusal settles it too.
	needs events
	// load gives the number of requests and their pace.
	load Load
	send func(requestID)
	// oneSettled wakes the sender, which may be waiting for room in its window.
	oneSettled wake.Signal

	// The rest is guarded by the tracker's mutex. Durations count from start.
	start time.Time
	// due and seen hold, for each request, when it was to be sent and what has happened to it.
	due  []time.Duration
	seen []events

	settled, statuses, duplicated, resent int
	lastProgress, lastSettled             time.Duration
	// delays is indexed by answered, delivered and broadcast.
	delays       [broadcast + 1][]time.Duration
	lateness     []time.Duration
	firstRefusal string
	repeats      repeatLog
}

func (p *phase) isSettled(index int) bool {
	return p.seen[index].has(p.needs) || p.seen[index].has(refused)
}

func (p *phase) requestID(index int) requestID {
	return requestID{p.first.user + user(index), p.first.cancel}
}

func (p *phase) record(index int, event events) {
	now := time.Since(p.start)
	if event == broadcast {
		p.repeats.add(index, now)
	}
	if p.seen[index].has(event) {
		if event == delivered {
			p.duplicated++
		}
		return
	}
	wasSettled := p.isSettled(index)
	p.seen[index] |= event
	p.lastProgress = now
	switch event {
	case answered, delivered, broadcast:
		p.delays[event] = append(p.delays[event], now-p.due[index])
	case reported:
		p.statuses++
	}
	if !wasSettled && p.isSettled(index) {
		p.settled++
		p.lastSettled = now
		p.oneSettled.Send()
	}
}

// tracker records what the simulated peers see of each request. It is safe for concurrent use.
type tracker struct {
	mu     sync.Mutex
	phases []*phase
	// strays counts what arrived without having been sent.
	strays int
}

func (t *tracker) begin(p *phase) {
	count := p.load.Count
	p.oneSettled, p.seen, p.due = wake.New(), make([]events, count), make([]time.Duration, 0, count)
	if p.needs.has(broadcast) {
		p.repeats.lastHeard = make([]time.Duration, count)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	p.start = time.Now()
	t.phases = append(t.phases, p)
}

// find returns a request's phase and its index there, or nil if it has not been sent. It needs the lock held.
func (t *tracker) find(id requestID) (*phase, int) {
	for _, p := range t.phases {
		index := int(id.user - p.first.user)
		if id.cancel == p.first.cancel && index >= 0 && index < len(p.due) {
			return p, index
		}
	}
	return nil, 0
}

func (t *tracker) record(id requestID, event events) {
	t.mu.Lock()
	defer t.mu.Unlock()
	p, index := t.find(id)
	if p != nil {
		p.record(index, event)
	}
}

func (t *tracker) recordRefusal(id requestID, why string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	p, index := t.find(id)
	if p != nil {
		p.firstRefusal = cmp.Or(p.firstRefusal, why)
		p.record(index, refused)
	}
}

func (t *tracker) recordArrival(seen arrival, event events) {
	t.mu.Lock()
	defer t.mu.Unlock()
	p, index := t.find(seen.requestID)
	if p == nil || !p.needs.has(event) {
		t.strays++
		return
	}
	if !seen.correct() {
		p.seen[index] |= wrong
	}
	p.record(index, event)
}
