package gateway

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"golang.org/x/time/rate"

	"github.com/lmr-iwf/iwf/alert"
)

const (
	// forwardPatience is how long a request is kept for an active node. It outlasts a takeover.
	forwardPatience = 8 * time.Second
	forwardRetry    = 50 * time.Millisecond
	parcelTimeout   = time.Second
	// parcelBytes keeps a parcel, with its last request, under NATS's usual 1 MB.
	parcelBytes = 256 << 10
	// The active node names its LMR systems this often, and a standby complains of others this often.
	announceEvery, complainEvery = time.Second, time.Minute
)

// forwarder takes SIP requests to the active node: this one, or another over NATS.
//
// One parcel of requests is under way at a time, until the active node says that it has
// queued them. That keeps their order. Their answers come back one by one.
type forwarder struct {
	node *node
	conn *nats.Conn
	// local is set once this node is active and nothing older is waiting.
	local   atomic.Bool
	serving atomic.Bool
	wake    chan struct{}
	// disconnected saves asking the connection, which blocks while it dials.
	disconnected atomic.Bool
	// listening is set once the node has its SIP endpoint.
	listening atomic.Bool

	// served is the number of each standby's last request. Only the node's own subscription uses it.
	served     map[string]uint64
	complaints rate.Sometimes

	mu     sync.Mutex
	active string
	// waiting holds the requests that have no answer yet, oldest first.
	waiting    []*forwarded
	lastNumber uint64
}

type forwarded struct {
	number  uint64
	handoff handoff
	encoded json.RawMessage
	done    func(handback)
	// expires is zero, until it has been queued, for a request that nobody would repeat.
	expires time.Time
	// queuedAt is the node that has taken the request.
	queuedAt string
	// overtaken is set once a later request about the same alert has been answered.
	overtaken bool
}

func (n *node) newForwarder() *forwarder {
	return &forwarder{
		node: n, conn: n.bus.Conn(), wake: make(chan struct{}, 1),
		served: map[string]uint64{}, complaints: rate.Sometimes{Interval: complainEvery},
	}
}

func (n *node) startForwarder(context.Context) error {
	f := n.newForwarder()
	if n.forwarder = f; n.bus.Embedded() {
		return nil
	}
	for _, id := range []string{n.id, n.name()} {
		subscription, err := f.conn.Subscribe(nodeSubject(id), f.receive)
		if err != nil {
			return err
		}
		n.opened.add(subscription.Unsubscribe)
	}
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { f.run(ctx) })
	running.Go(func() { f.watchConnection(ctx) })
	n.opened.add(func() error {
		stop()
		running.Wait()
		return nil
	})
	return nil
}

func (f *forwarder) watchConnection(ctx context.Context) {
	statuses := f.conn.StatusChanged()
	defer f.conn.RemoveStatusListener(statuses)
	for status := f.conn.Status(); ; {
		f.disconnected.Store(status != nats.CONNECTED)
		select {
		case status = <-statuses:
		case <-ctx.Done():
			return
		}
	}
}

// take calls done exactly once, or not at all if the node stops first.
func (f *forwarder) take(h handoff, done func(handback)) {
	h.heard = time.Now()
	if f.local.Load() {
		f.node.handle(h, "", done)
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	switch {
	case f.local.Load():
		f.node.handle(h, "", done)
	case h.CallEnded != "" || h.TurnedAway != nil && len(f.waiting) < maxUnanswered: // Its sender has had an answer already.
		f.enqueue(h, done, time.Time{})
	case f.disconnected.Load():
		f.refuse(done, "this standby node cannot reach NATS")
	case f.node.election.JustWoke():
		f.refuse(done, "this standby node was paused, so the request may be out of date")
	case len(f.waiting) >= maxUnanswered:
		f.refuse(done, fmt.Sprintf("the limit of %d requests waiting for the active node is reached", maxUnanswered))
	default:
		f.enqueue(h, done, h.heard.Add(forwardPatience))
	}
}

// enqueue needs the lock held.
func (f *forwarder) enqueue(h handoff, done func(handback), expires time.Time) {
	f.lastNumber++
	encoded, _ := json.Marshal(h) // It holds only text and numbers that were read from text.
	f.waiting = append(f.waiting, &forwarded{number: f.lastNumber, handoff: h, encoded: encoded, done: done, expires: expires})
	f.stir()
}

func (f *forwarder) refuse(done func(handback), why string) {
	refusal := alert.Refuse(alert.Unavailable, "%s", why)
	f.node.rejected(mcLink, refusal)
	done(handback{Response: tryElsewhere(refusal)})
}

func (f *forwarder) stir() {
	select {
	case f.wake <- struct{}{}:
	default:
	}
}

// aimAt names the active node. What an earlier one did not answer goes to it again.
func (f *forwarder) aimAt(active string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.active = active
	f.stir()
}

// takeOver makes this node the one that handles requests, its own and its standbys'.
func (f *forwarder) takeOver() {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, request := range f.waiting {
		if request.overtaken {
			f.refuse(request.done, "the answer was lost with the node that was active")
		} else {
			f.node.handle(request.handoff, "", request.done)
		}
	}
	f.waiting, f.active = nil, ""
	f.local.Store(true)
	f.serving.Store(true)
}

// stopServing leaves the standbys' requests with them, for the next active node.
func (f *forwarder) stopServing() { f.serving.Store(false) }

func (f *forwarder) run(ctx context.Context) {
	announcements := rate.Sometimes{Interval: announceEvery}
	for ctx.Err() == nil {
		if f.serving.Load() {
			announcements.Do(func() { f.publish(f.node.name(), parcel{Systems: f.node.systems()}) })
		}
		if active, requests := f.nextParcel(); len(requests) > 0 && f.deliver(ctx, active, requests) {
			continue
		}
		select {
		case <-ctx.Done():
		case <-f.wake:
		case <-time.After(forwardRetry):
		}
	}
}

func (f *forwarder) nextParcel() (active string, requests []*forwarded) {
	f.mu.Lock()
	defer f.mu.Unlock()
	now := time.Now()
	f.waiting = slices.DeleteFunc(f.waiting, func(request *forwarded) bool {
		expired := !request.expires.IsZero() && now.After(request.expires)
		if expired {
			f.refuse(request.done, fmt.Sprintf("no active node answered within %s", forwardPatience))
		}
		return expired
	})
	size := 0
	for _, request := range f.waiting {
		if f.active != "" && request.queuedAt != f.active && !request.overtaken && size < parcelBytes {
			requests, size = append(requests, request), size+len(request.encoded)
		}
	}
	return f.active, requests
}

func (f *forwarder) deliver(ctx context.Context, active string, requests []*forwarded) bool {
	if !f.conn.IsConnected() { // Any wait for the connection is spent here, before the ages are taken.
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, parcelTimeout)
	defer cancel()
	p := parcel{From: f.node.id}
	for _, request := range requests {
		p.Requests = append(p.Requests, packedRequest{request.number, time.Since(request.handoff.heard), request.encoded})
	}
	data, _ := json.Marshal(p)
	reply, err := f.conn.RequestWithContext(ctx, nodeSubject(active), data)
	if err != nil || string(reply.Data) != queued {
		return false
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, request := range requests {
		if request.queuedAt = active; request.expires.IsZero() {
			request.expires = time.Now().Add(forwardPatience)
		}
	}
	return true
}

func (f *forwarder) answered(number uint64, answer handback) {
	f.mu.Lock()
	defer f.mu.Unlock()
	i := slices.IndexFunc(f.waiting, func(request *forwarded) bool { return request.number == number })
	if i < 0 {
		return
	}
	// An earlier request whose answer was lost must not undo this one at the next active node.
	if key, ok := f.waiting[i].handoff.about(); ok && answer.Response.OK() {
		for _, earlier := range f.waiting[:i] {
			if other, _ := earlier.handoff.about(); other == key {
				earlier.overtaken = true
			}
		}
	}
	f.waiting[i].done(answer)
	f.waiting = slices.Delete(f.waiting, i, i+1)
}
