package gateway

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/lmr-iwf/iwf/alert"
)

const (
	// forwardPatience is how long a request is kept for an active node. It outlasts a takeover.
	forwardPatience = 8 * time.Second
	forwardRetry    = 50 * time.Millisecond
	parcelTimeout   = time.Second
	// parcelBytes keeps a parcel, with its last request, under NATS's usual 1 MB.
	parcelBytes = 256 << 10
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

	mu     sync.Mutex
	active string
	// waiting holds the requests that have no answer yet, oldest first.
	waiting    []*forwarded
	lastNumber uint64
}

type forwarded struct {
	Number  uint64          `json:"number"`
	Handoff json.RawMessage `json:"handoff"`

	handoff handoff
	done    func(handback)
	expires time.Time
	// queuedAt is the node that has taken the request.
	queuedAt string
}

// parcel is what one node sends another. Nodes of different releases must be able to read it.
type parcel struct {
	From     string       `json:"from"`
	Requests []*forwarded `json:"requests,omitempty"`
	// Answer is that to the request with the number Answers.
	Answers uint64    `json:"answers,omitempty"`
	Answer  *handback `json:"answer,omitempty"`
	// HangUp is a dialog of the receiver's that the active node has ended.
	HangUp string `json:"hang_up,omitempty"`
}

func nodeSubject(id string) string { return fmt.Sprintf("iwf.node.%.8x", sha256.Sum256([]byte(id))) }

func (n *node) startForwarder(context.Context) error {
	f := &forwarder{node: n, conn: n.bus.Conn(), wake: make(chan struct{}, 1)}
	n.forwarder = f
	if n.bus.Embedded() {
		return nil
	}
	subscription, err := f.conn.Subscribe(nodeSubject(n.id), f.receive)
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { f.run(ctx) })
	n.opened.add(func() error {
		stop()
		running.Wait()
		return subscription.Unsubscribe()
	})
	return nil
}

// take calls done exactly once, or not at all if the node stops first.
func (f *forwarder) take(h handoff, done func(handback)) {
	if f.local.Load() {
		f.node.handle(h, "", done)
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	switch {
	case f.local.Load():
		f.node.handle(h, "", done)
	case !f.conn.IsConnected():
		f.refuse(done, "this standby node cannot reach NATS")
	case len(f.waiting) >= maxUnanswered:
		f.refuse(done, fmt.Sprintf("the limit of %d requests waiting for the active node is reached", maxUnanswered))
	default:
		f.lastNumber++
		encoded, _ := json.Marshal(h) // It holds only text and numbers that were read from text.
		f.waiting = append(f.waiting, &forwarded{Number: f.lastNumber, Handoff: encoded, handoff: h, done: done, expires: time.Now().Add(forwardPatience)})
		f.stir()
	}
}

func (f *forwarder) refuse(done func(handback), why string) {
	refusal := alert.Refuse(alert.Unavailable, "%s", why)
	f.node.turnedAway(mcLink, refusal)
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
		f.node.handle(request.handoff, "", request.done)
	}
	f.waiting, f.active = nil, ""
	f.local.Store(true)
	f.serving.Store(true)
}

// stopServing leaves the standbys' requests with them, for the next active node.
func (f *forwarder) stopServing() { f.serving.Store(false) }

func (f *forwarder) run(ctx context.Context) {
	for {
		if active, requests := f.nextParcel(); len(requests) > 0 && f.deliver(ctx, active, requests) {
			continue
		}
		select {
		case <-ctx.Done():
			return
		case <-f.wake:
		case <-time.After(forwardRetry):
		}
	}
}

func (f *forwarder) nextParcel() (active string, requests []*forwarded) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for len(f.waiting) > 0 && time.Now().After(f.waiting[0].expires) {
		f.refuse(f.waiting[0].done, fmt.Sprintf("no active node answered within %s", forwardPatience))
		f.waiting = f.waiting[1:]
	}
	size := 0
	for _, request := range f.waiting {
		if f.active != "" && request.queuedAt != f.active && size < parcelBytes {
			requests, size = append(requests, request), size+len(request.Handoff)
		}
	}
	return f.active, requests
}

func (f *forwarder) deliver(ctx context.Context, active string, requests []*forwarded) bool {
	ctx, cancel := context.WithTimeout(ctx, parcelTimeout)
	defer cancel()
	data, _ := json.Marshal(parcel{From: f.node.id, Requests: requests})
	reply, err := f.conn.RequestWithContext(ctx, nodeSubject(active), data)
	if err != nil || string(reply.Data) != queued {
		return false
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, request := range requests {
		request.queuedAt = active
	}
	return true
}

const queued = "queued"

// publish is for what can be lost: a request then expires, and a session runs out.
func (f *forwarder) publish(to string, p parcel) {
	p.From = f.node.id
	data, _ := json.Marshal(p)
	_ = f.conn.Publish(nodeSubject(to), data)
}

func (f *forwarder) receive(message *nats.Msg) {
	var p parcel
	if err := json.Unmarshal(message.Data, &p); err != nil {
		f.node.turnedAway(mcLink, alert.Refuse(alert.Malformed, "a message from another node is unreadable: %v", err))
		return
	}
	switch {
	case p.Answer != nil:
		f.answered(p.Answers, *p.Answer)
	case p.HangUp != "":
		f.node.forgetDialog(p.HangUp)
	case f.serving.Load() && f.node.maySend():
		for _, request := range p.Requests {
			f.serve(p.From, request)
		}
		_ = message.Respond([]byte(queued)) // If it is lost the parcel comes again.
	default:
		_ = message.Respond(nil)
	}
}

func (f *forwarder) serve(from string, request *forwarded) {
	var h handoff
	if request == nil || json.Unmarshal(request.Handoff, &h) != nil {
		return
	}
	f.node.handle(h, from, func(answer handback) {
		// What this node gives up on is left for the standby to take to the next.
		if !answer.gaveUp {
			f.publish(from, parcel{Answers: request.Number, Answer: &answer})
		}
	})
}

func (f *forwarder) answered(number uint64, answer handback) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if i := slices.IndexFunc(f.waiting, func(request *forwarded) bool { return request.Number == number }); i >= 0 {
		f.waiting[i].done(answer)
		f.waiting = slices.Delete(f.waiting, i, i+1)
	}
}
