package gateway

import (
	"sync"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
)

// maxUnanswered is how many of one link's alerts may await their reply. Cancels may
// take twice as many places, so they still get in when alerts do not.
const maxUnanswered = 20_000

// inbox queues the core's events in their order of arrival. Posting never blocks.
type inbox struct {
	// filled has a value when there may be events to take.
	filled chan struct{}

	mu         sync.Mutex
	events     []core.Event
	unanswered map[core.Place]int
	closed     bool
}

func newInbox() *inbox {
	return &inbox{filled: make(chan struct{}, 1), unanswered: map[core.Place]int{}}
}

func (in *inbox) post(event core.Event) {
	in.mu.Lock()
	in.events = append(in.events, event)
	in.mu.Unlock()
	select {
	case in.filled <- struct{}{}:
	default:
	}
}

func (in *inbox) take() []core.Event {
	in.mu.Lock()
	defer in.mu.Unlock()
	events := in.events
	in.events = nil
	return events
}

// reserve takes one of a link's places for a request, or says why there is none.
func (in *inbox) reserve(link core.Place, kind core.Kind) *alert.Refusal {
	limit := maxUnanswered
	if kind == core.KindCancel || kind == core.KindGroupCancel || kind == core.KindCallEnd {
		limit *= 2
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	switch {
	case in.closed:
		return alert.Refuse(alert.Overloaded, "the gateway is stopping")
	case in.unanswered[link] >= limit:
		return alert.Refuse(alert.Overloaded, "the limit of %d unanswered requests from %s is reached", limit, link)
	}
	in.unanswered[link]++
	return nil
}

func (in *inbox) release(link core.Place) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.unanswered[link]--; in.unanswered[link] == 0 {
		delete(in.unanswered, link)
	}
}

// close turns all later requests away. Other events are still taken.
func (in *inbox) close() {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.closed = true
}

// ask puts a request from a link to the core. reply is called exactly once.
func (g *Gateway) ask(link core.Place, kind core.Kind, reply core.Replier, event func(core.Replier) core.Event) {
	in := g.engine.inbox
	if refusal := in.reserve(link, kind); refusal != nil {
		g.turnedAway(link, refusal)
		reply(core.Answer{Refusal: refusal})
		return
	}
	in.post(event(func(answer core.Answer) {
		in.release(link)
		reply(answer)
	}))
}

// tell gives the core an event that has no answer.
func (g *Gateway) tell(event core.Event) { g.engine.inbox.post(event) }
