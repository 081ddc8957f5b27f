package gateway

import (
	"cmp"
	"maps"
	"slices"
	"sync"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
)

const (
	// maxUnanswered is how many of one link's requests may await their reply. Cancels may
	// take twice as many places, so they still get in when alerts do not.
	maxUnanswered = 20_000
	// maxRemarks is how many of one link's remarks may wait for the core.
	maxRemarks = 20_000
)

var (
	errStopping     = alert.Refuse(alert.Overloaded, "this node is stopping")
	errRebuilt      = alert.Refuse(alert.Overloaded, "the gateway has recovered from an internal error")
	errReconnecting = alert.Refuse(alert.Overloaded, "this node has been cut off, and another may have taken over")
)

// inbox queues the core's events in their order of arrival. Posting never blocks. Each
// link's share of it is bounded, and so is the time that its flood can cost another.
type inbox struct {
	// filled has a value when there may be events to take.
	filled chan struct{}

	mu         sync.Mutex
	entries    []entry
	unanswered map[*ticket]bool
	// fromLink counts each link's unanswered requests, and remarks its queued remarks.
	fromLink, remarks map[core.Place]int
	lastSerial        uint64
	closed            bool
}

type entry struct {
	event core.Event
	// ticket is nil unless the event is a request.
	ticket *ticket
}

// ticket is a request that awaits its reply.
type ticket struct {
	inbox *inbox
	link  core.Place
	kind  core.Kind
	event core.Event
	reply core.Replier
	// serial is its place in the order of arrival.
	serial uint64
}

func newInbox() *inbox {
	return &inbox{filled: make(chan struct{}, 1), unanswered: map[*ticket]bool{}, fromLink: map[core.Place]int{}, remarks: map[core.Place]int{}}
}

// remarkFrom names the link of a remark: an event with no reply that a peer can cause at
// will, and whose loss ends no alert. All others follow from what has a limit already.
func remarkFrom(event core.Event) (link core.Place, isRemark bool) {
	switch event := event.(type) {
	case core.Acknowledgement:
		return offnetLink, true
	case core.Receipt, core.GroupReceipt:
		return mcLink, true
	case core.LinkUp:
		return event.Place, true
	case core.UnusableAlert:
		return core.Place{Side: event.From.Side}, true // Senders choose the names of unknown systems.
	case core.UnusableCancel:
		return offnetLink, true
	}
	return link, false
}

func (in *inbox) post(event core.Event) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.push(entry{event: event})
}

// postRemark reports whether there was room.
func (in *inbox) postRemark(link core.Place, event core.Event) bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.remarks[link] >= maxRemarks {
		return false
	}
	in.push(entry{event: event})
	return true
}

// push needs the lock held.
func (in *inbox) push(e entry) {
	if link, isRemark := remarkFrom(e.event); isRemark {
		in.remarks[link]++
	}
	in.entries = append(in.entries, e)
	in.ring()
}

func (in *inbox) ring() {
	select {
	case in.filled <- struct{}{}:
	default:
	}
}

// next takes the oldest entry, if there is one.
func (in *inbox) next() (oldest entry, found bool) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if len(in.entries) == 0 {
		return oldest, false
	}
	oldest, in.entries[0], in.entries = in.entries[0], entry{}, in.entries[1:]
	if link, isRemark := remarkFrom(oldest.event); isRemark {
		in.remarks[link]--
	}
	return oldest, true
}

func (in *inbox) empty() bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	return len(in.entries) == 0
}

// admit queues a request in one of its link's places, or says why there is none.
func (in *inbox) admit(t *ticket) *alert.Refusal {
	limit := maxUnanswered
	if t.kind == core.KindCancel || t.kind == core.KindGroupCancel || t.kind == core.KindCallEnd {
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
	in.lastSerial++
	t.serial = in.lastSerial
	in.push(entry{t.event, t})
	return nil
}

// answer counts only the first time.
func (t *ticket) answer(answer core.Answer) {
	in := t.inbox
	in.mu.Lock()
	awaited := in.unanswered[t]
	if awaited {
		delete(in.unanswered, t)
		in.fromLink[t.link]--
	}
	in.mu.Unlock()
	if awaited {
		t.reply(answer)
	}
}

// rewind readies the inbox for a new core. The alerts and cancels that the old one took
// and did not answer are queued again, in front. It returns its other unanswered requests.
func (in *inbox) rewind() (orphans []*ticket) {
	in.mu.Lock()
	defer in.mu.Unlock()
	taken := maps.Clone(in.unanswered)
	waiting := slices.DeleteFunc(in.entries, func(e entry) bool {
		delete(taken, e.ticket)
		switch e.event.(type) {
		case core.Outcome, core.AcceptedLate, core.Stored: // They are about the old core's work.
			return true
		}
		return false
	})
	var again []entry
	for _, t := range slices.SortedFunc(maps.Keys(taken), func(a, b *ticket) int { return cmp.Compare(a.serial, b.serial) }) {
		if t.kind == core.KindAlert || t.kind == core.KindCancel {
			again = append(again, entry{t.event, t})
		} else {
			orphans = append(orphans, t)
		}
	}
	in.entries = slices.Concat(again, waiting)
	return orphans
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
	if n.overNATS(link) && !n.bus.Embedded() {
		publish := reply
		reply = func(answer core.Answer) { n.outbox.post(func() { publish(answer) }) }
	}
	in := n.engine.Load().inbox
	t := &ticket{inbox: in, link: link, kind: kind, reply: reply}
	t.event = event(t.answer)
	refusal := errReconnecting
	if !n.overNATS(link) || !n.election.Offline() {
		refusal = in.admit(t)
	}
	if refusal != nil {
		n.rejected(link, refusal)
		reply(core.Answer{Refusal: refusal})
	}
}

// tell gives the core, if this node has one, an event that has no answer.
func (n *node) tell(event core.Event) {
	e := n.engine.Load()
	switch link, isRemark := remarkFrom(event); {
	case e == nil:
	case !isRemark:
		e.inbox.post(event)
	case !e.inbox.postRemark(link, event):
		n.rejected(link, alert.Refuse(alert.Overloaded, "the limit of %d waiting acknowledgements, receipts and unusable alerts from %s is reached", maxRemarks, link))
	}
}
