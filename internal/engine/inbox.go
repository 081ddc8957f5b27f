package engine

import (
	"cmp"
	"maps"
	"slices"
	"sync"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/support/wake"
)

const (
	// maxUnanswered is how many of one link's requests may await their reply. Cancels may
	// go up to twice that number, so they still get in when alerts do not.
	maxUnanswered = 20_000
	// maxDroppable is how many of one link's droppable events may wait for the core.
	maxDroppable = 20_000
)

// Internal stands in the place of a side for the events that the gateway itself causes.
const Internal alert.Side = ""

// queueOrder has the side of each of an inbox's queues.
var queueOrder = [...]alert.Side{Internal, alert.LMR, alert.MC, alert.Offnet}

// inbox queues the core's events. Each side's keep their order of arrival, and the sides take
// turns, so that a flood from one keeps no other waiting. Posting never blocks, and each link's share is bounded.
type inbox struct {
	// filled is sent when there may be events to take.
	filled wake.Signal

	mu     sync.Mutex
	queues [len(queueOrder)][]entry
	// turn is the index of the queue that was served last.
	turn       int
	unanswered map[*pendingRequest]bool
	// fromLink counts each link's unanswered requests, and droppable its queued droppable events.
	fromLink, droppable map[core.Party]int
	lastSerial          uint64
	closed              bool
}

type entry struct {
	side  alert.Side
	event core.Event
	// request is nil unless the event is a request.
	request *pendingRequest
}

// pendingRequest is a request that awaits its reply.
type pendingRequest struct {
	inbox *inbox
	link  core.Party
	kind  core.Kind
	event core.Event
	reply core.Replier
	// serial is its position in the order of arrival.
	serial uint64
}

func newInbox() *inbox {
	return &inbox{filled: wake.New(), unanswered: map[*pendingRequest]bool{}, fromLink: map[core.Party]int{}, droppable: map[core.Party]int{}}
}

// droppableFrom names the link of an event that is limited by maxDroppable: one with no reply,
// which a peer can cause at will, and whose loss ends no alert. Every other event follows
// from something that has a limit already.
func droppableFrom(event core.Event) (link core.Party, isDroppable bool) {
	switch event := event.(type) {
	case core.Acknowledgement:
		return core.OffnetLink, true
	case core.Receipt, core.GroupReceipt:
		return core.MCLink, true
	case core.LinkUp:
		return event.Party, true
	case core.UnusableAlert:
		return core.Party{Side: event.From.Side}, true // Senders choose the names of unknown systems.
	case core.UnusableCancel:
		return core.OffnetLink, true
	}
	return link, false
}

func (in *inbox) post(side alert.Side, event core.Event) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.push(entry{side: side, event: event})
}

// postIfRoom reports whether there was room.
func (in *inbox) postIfRoom(link core.Party, event core.Event) bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.droppable[link] >= maxDroppable {
		return false
	}
	in.push(entry{side: link.Side, event: event})
	return true
}

// push needs the lock held.
func (in *inbox) push(e entry) {
	if link, isDroppable := droppableFrom(e.event); isDroppable {
		in.droppable[link]++
	}
	queue := in.queueOf(e.side)
	*queue = append(*queue, e)
	in.filled.Send()
}

// queueOf needs the lock held. Another release may name a side that this one does not know.
func (in *inbox) queueOf(side alert.Side) *[]entry {
	return &in.queues[max(0, slices.Index(queueOrder[:], side))]
}

// next takes the oldest entry of the next side that has one.
func (in *inbox) next() (oldest entry, found bool) {
	in.mu.Lock()
	defer in.mu.Unlock()
	for range in.queues {
		in.turn = (in.turn + 1) % len(in.queues)
		queue := in.queues[in.turn]
		if len(queue) == 0 {
			continue
		}
		oldest, queue[0], in.queues[in.turn] = queue[0], entry{}, queue[1:]
		if link, isDroppable := droppableFrom(oldest.event); isDroppable {
			in.droppable[link]--
		}
		return oldest, true
	}
	return oldest, false
}

func (in *inbox) empty() bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	return !slices.ContainsFunc(in.queues[:], func(queue []entry) bool { return len(queue) > 0 })
}

// admit queues a request unless its link is at its limit, and then says so.
func (in *inbox) admit(r *pendingRequest) *alert.Refusal {
	limit := maxUnanswered
	if r.kind == core.KindCancel || r.kind == core.KindGroupCancel || r.kind == core.KindCallEnd {
		limit *= 2
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	switch {
	case in.closed:
		return ErrStopping
	case in.fromLink[r.link] >= limit:
		return alert.Refuse(alert.Overloaded, "the limit of %d unanswered requests from %s is reached", limit, r.link)
	}
	in.unanswered[r] = true
	in.fromLink[r.link]++
	in.lastSerial++
	r.serial = in.lastSerial
	in.push(entry{r.link.Side, r.event, r})
	return nil
}

// answer replies to the request. Only the first call has any effect.
func (r *pendingRequest) answer(answer core.Answer) {
	in := r.inbox
	in.mu.Lock()
	awaited := in.unanswered[r]
	if awaited {
		delete(in.unanswered, r)
		in.fromLink[r.link]--
	}
	in.mu.Unlock()
	if awaited {
		r.reply(answer)
	}
}

// rewind readies the inbox for a new core. The alerts and cancels that the old one took
// and did not answer are queued again, in front. It returns the old core's other unanswered requests.
func (in *inbox) rewind() (others []*pendingRequest) {
	in.mu.Lock()
	defer in.mu.Unlock()
	taken := maps.Clone(in.unanswered)
	waiting := slices.DeleteFunc(slices.Concat(in.queues[:]...), func(e entry) bool {
		delete(taken, e.request)
		switch e.event.(type) {
		case core.Outcome, core.AcceptedLate, core.Stored: // They are about the old core's work.
			return true
		}
		return false
	})
	var again []entry
	for _, r := range slices.SortedFunc(maps.Keys(taken), func(a, b *pendingRequest) int { return cmp.Compare(a.serial, b.serial) }) {
		if r.kind == core.KindAlert || r.kind == core.KindCancel {
			again = append(again, entry{r.link.Side, r.event, r})
		} else {
			others = append(others, r)
		}
	}
	clear(in.queues[:])
	for _, e := range slices.Concat(again, waiting) {
		queue := in.queueOf(e.side)
		*queue = append(*queue, e)
	}
	return others
}

// close turns all later requests away. Other events are still taken.
func (in *inbox) close() {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.closed = true
}

func (in *inbox) allUnanswered() []*pendingRequest {
	in.mu.Lock()
	defer in.mu.Unlock()
	return slices.Collect(maps.Keys(in.unanswered))
}
