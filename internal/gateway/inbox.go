package gateway

import (
	"maps"
	"slices"
	"sync"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
)

// maxUnanswered is how many of one link's requests may await their reply. Cancels may
// take twice as many places, so they still get in when alerts do not.
const maxUnanswered = 20_000

var (
	errStopping     = alert.Refuse(alert.Overloaded, "this node is stopping")
	errReconnecting = alert.Refuse(alert.Overloaded, "this node has been cut off, and another may have taken over")
)

// inbox queues the core's events in their order of arrival. Posting never blocks.
type inbox struct {
	// filled has a value when there may be events to take.
	filled chan struct{}

	mu         sync.Mutex
	events     []core.Event
	unanswered map[*ticket]bool
	fromLink   map[core.Place]int
	closed     bool
}

// ticket is a request that awaits its reply.
type ticket struct {
	inbox *inbox
	link  core.Place
	reply core.Replier
}

func newInbox() *inbox {
	return &inbox{filled: make(chan struct{}, 1), unanswered: map[*ticket]bool{}, fromLink: map[core.Place]int{}}
}

func (in *inbox) post(event core.Event) {
	in.mu.Lock()
	in.events = append(in.events, event)
	in.mu.Unlock()
	in.ring()
}

func (in *inbox) ring() {
	select {
	case in.filled <- struct{}{}:
	default:
	}
}

// take returns the oldest events, up to a number.
func (in *inbox) take(most int) []core.Event {
	in.mu.Lock()
	defer in.mu.Unlock()
	events := in.events
	if len(events) > most {
		in.events = events[most:]
		in.ring()
		return events[:most]
	}
	in.events = nil
	return events
}

func (in *inbox) empty() bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	return len(in.events) == 0
}

// admit takes one of a link's places for a request, or says why there is none.
func (in *inbox) admit(t *ticket, kind core.Kind) *alert.Refusal {
	limit := maxUnanswered
	if kind == core.KindCancel || kind == core.KindGroupCancel || kind == core.KindCallEnd {
		limit *= 2
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	switch {
	case in.closed:
		return errStopping
	case in.fromLink[t.link] >= limit:
		return alert.Refuse(alert.Overloaded, "the limit of %d unanswered requests from %s is reached", limit, t.link)
	}
	in.unanswered[t] = true
	in.fromLink[t.link]++
	return nil
}

func (t *ticket) answer(answer core.Answer) {
	in := t.inbox
	in.mu.Lock()
	delete(in.unanswered, t)
	in.fromLink[t.link]--
	in.mu.Unlock()
	t.reply(answer)
}

// close turns all later requests away. Other events are still taken.
func (in *inbox) close() {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.closed = true
}

// refuseAll answers the requests that a core which has stopped never will.
func (in *inbox) refuseAll() {
	in.mu.Lock()
	in.closed = true
	tickets := slices.Collect(maps.Keys(in.unanswered))
	in.mu.Unlock()
	for _, t := range tickets {
		t.answer(core.Answer{Refusal: errStopping})
	}
}

// ask puts a request from a link to the core of an active node. reply is called exactly once.
func (n *node) ask(link core.Place, kind core.Kind, reply core.Replier, event func(core.Replier) core.Event) {
	if link.Side == alert.LMR && !n.bus.Embedded() {
		publish := reply
		reply = func(answer core.Answer) { n.outbox.post(func() { publish(answer) }) }
	}
	in := n.engine.Load().inbox
	t := &ticket{in, link, reply}
	refusal := errReconnecting
	if link.Side != alert.LMR || !n.election.Offline() {
		refusal = in.admit(t, kind)
	}
	if refusal != nil {
		n.turnedAway(link, refusal)
		reply(core.Answer{Refusal: refusal})
		return
	}
	in.post(event(t.answer))
}

// tell gives the core, if this node has one, an event that has no answer.
func (n *node) tell(event core.Event) {
	if e := n.engine.Load(); e != nil {
		e.inbox.post(event)
	}
}
