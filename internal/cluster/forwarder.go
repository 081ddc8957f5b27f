package cluster

import (
	"context"
	"encoding/json"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/support/wake"
)

const (
	// maxWaiting is how many requests a standby keeps for the active node.
	maxWaiting   = 20_000
	forwardRetry = 50 * time.Millisecond
	batchTimeout = time.Second
	// batchBytes keeps a batch, with its last request, under NATS's usual 1 MB.
	batchBytes = 256 << 10
	// complainEvery is how often a standby logs that its LMR systems are not the active node's.
	complainEvery = time.Minute
)

// forwarder takes SIP requests to the active node: this one, or another.
//
// One batch of requests is under way at a time, until the active node says that it has
// queued them. That keeps their order. Their responses come back one by one.
type forwarder struct {
	node    *Node
	timeout time.Duration
	// local is set once this node is active and nothing older is waiting.
	local      atomic.Bool
	changed    wake.Signal
	complaints rate.Sometimes

	mu sync.Mutex
	// active is the ID of the node to forward to, or empty if none is known.
	active string
	// waiting holds the requests that have no response yet, oldest first.
	waiting    []*waitingRequest
	lastNumber uint64
}

type waitingRequest struct {
	Request
	number  uint64
	encoded json.RawMessage
	respond func(Response)
	// expires is zero for a request that nobody would repeat, until an active node has queued it.
	expires time.Time
	// queuedAt is the node that has queued the request.
	queuedAt string
	// overtaken is set once a later request about the same alert has been accepted.
	overtaken bool
}

func newForwarder(n *Node, timeout time.Duration) *forwarder {
	return &forwarder{node: n, timeout: timeout, changed: wake.New(), complaints: rate.Sometimes{Interval: complainEvery}}
}

// start puts a deposed predecessor's handovers first in the queue. Nobody would repeat
// those, so they wait for as long as it takes.
func (f *forwarder) start(handovers []core.Handover) (stop func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, h := range handovers {
		f.enqueue(Request{Handover: &h, Heard: h.Heard}, func(Response) {}, time.Time{})
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { f.run(ctx) })
	return func() {
		cancel()
		running.Wait()
	}
}

func (f *forwarder) submit(request Request, respond func(Response)) {
	request.Heard = time.Now()
	if f.local.Load() {
		f.node.handle(request, "", respond)
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	// The senders of these have had their response already, so they would not repeat them.
	neverRepeated := request.CallEnded != "" || request.TurnedAway != nil && len(f.waiting) < maxWaiting
	switch {
	case f.local.Load():
		f.node.handle(request, "", respond)
	case neverRepeated:
		f.enqueue(request, respond, time.Time{})
	case !f.node.cluster.Connected():
		f.node.refuse(respond, "this standby node cannot reach NATS")
	case f.node.election.JustWoke():
		f.node.refuse(respond, "this standby node was paused, so the request may be out of date")
	case len(f.waiting) >= maxWaiting:
		f.node.refuse(respond, "the limit of %d requests waiting for the active node is reached", maxWaiting)
	default:
		f.enqueue(request, respond, request.Heard.Add(f.timeout))
	}
}

// enqueue needs the lock held.
func (f *forwarder) enqueue(request Request, respond func(Response), expires time.Time) {
	f.lastNumber++
	encoded, _ := json.Marshal(request) // It holds only text, and numbers that were read from text.
	f.waiting = append(f.waiting, &waitingRequest{Request: request, number: f.lastNumber, encoded: encoded, respond: respond, expires: expires})
	f.changed.Send()
}

// setActive names the active node. What an earlier one did not respond to goes to it again.
func (f *forwarder) setActive(id string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.active = id
	f.changed.Send()
}

func (f *forwarder) activeID() string {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.active
}

// takeOver has this node handle its own requests, beginning with those that wait.
func (f *forwarder) takeOver() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, request := range f.waiting {
		if request.overtaken {
			f.node.refuse(request.respond, "the answer was lost with the node that was active")
		} else {
			f.node.handle(request.Request, "", request.respond)
		}
	}
	f.waiting, f.active = nil, ""
	f.local.Store(true)
}

// run ends when ctx does, or when this node has become the active one.
func (f *forwarder) run(ctx context.Context) {
	for ctx.Err() == nil && !f.local.Load() {
		f.expire()
		active, batch := f.nextBatch()
		if len(batch) > 0 {
			queued := f.send(ctx, active, batch)
			if queued {
				continue
			}
		}
		select {
		case <-ctx.Done():
		case <-f.changed:
		case <-time.After(forwardRetry):
		}
	}
}

func (f *forwarder) expire() {
	f.mu.Lock()
	defer f.mu.Unlock()
	now := time.Now()
	f.waiting = slices.DeleteFunc(f.waiting, func(request *waitingRequest) bool {
		expired := !request.expires.IsZero() && now.After(request.expires)
		if expired {
			f.node.refuse(request.respond, "no active node answered within %s", f.timeout)
		}
		return expired
	})
}

// nextBatch returns the oldest requests that the active node has not queued yet.
func (f *forwarder) nextBatch() (active string, batch []*waitingRequest) {
	f.mu.Lock()
	defer f.mu.Unlock()
	size := 0
	for _, request := range f.waiting {
		if f.active != "" && request.queuedAt != f.active && !request.overtaken && size < batchBytes {
			batch, size = append(batch, request), size+len(request.encoded)
		}
	}
	return f.active, batch
}

// send reports whether the active node has queued a batch.
func (f *forwarder) send(ctx context.Context, active string, batch []*waitingRequest) bool {
	// Any wait for the connection is spent here, so that the requests' ages are right when they leave.
	connected := f.node.cluster.AwaitConnection()
	if !connected {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, batchTimeout)
	defer cancel()
	m := message{From: f.node.id}
	for _, request := range batch {
		m.Requests = append(m.Requests, numberedRequest{request.number, time.Since(request.Heard), request.encoded})
	}
	data, _ := json.Marshal(m) // It holds only numbers and JSON.
	response, err := f.node.cluster.Request(ctx, active, data)
	if err != nil || string(response) != batchQueued {
		return false
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, request := range batch {
		request.queuedAt = active
		if request.expires.IsZero() {
			request.expires = time.Now().Add(f.timeout)
		}
	}
	return true
}

func (f *forwarder) handleResponse(number uint64, response Response) {
	f.mu.Lock()
	defer f.mu.Unlock()
	i := slices.IndexFunc(f.waiting, func(request *waitingRequest) bool { return request.number == number })
	if i < 0 {
		return
	}
	// An earlier request whose response was lost must not undo this one at the next active node.
	key, aboutAlert := f.waiting[i].alertKey()
	if aboutAlert && response.SIP.OK() {
		for _, earlier := range f.waiting[:i] {
			other, _ := earlier.alertKey()
			earlier.overtaken = earlier.overtaken || other == key
		}
	}
	f.waiting[i].respond(response)
	f.waiting = slices.Delete(f.waiting, i, i+1)
}

// compareSystems logs an error on a standby that was meant to be a gateway of its own, or
// whose mapping is out of date.
func (f *forwarder) compareSystems(active string, theirs []string) {
	ours := f.node.host.Systems()
	unserved, toBeUnserved := without(ours, theirs), without(theirs, ours)
	if len(unserved)+len(toBeUnserved) == 0 {
		return
	}
	f.complaints.Do(func() {
		f.node.log.Error().Str("active", active).Strs("unserved", unserved).Strs("unserved_after_takeover", toBeUnserved).
			Msg("ALERTS WILL BE MISSED: the active node has this node's mc.identity but other LMR systems; " +
				"give the nodes the same mapping, or give separate gateways each their own mc.identity")
	})
}

func without(names, others []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return slices.Contains(others, name) })
}
