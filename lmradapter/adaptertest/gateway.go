package adaptertest

import (
	"fmt"
	"sync/atomic"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/lmradapter"
)

var (
	accepted   = lmradapter.Reply{Status: lmradapter.Accepted, AlertID: "adaptertest"}
	rejected   = lmradapter.Reply{Status: lmradapter.Rejected, Reason: alert.UnknownGroup, Detail: "rejected by adaptertest"}
	overloaded = lmradapter.Reply{Status: lmradapter.Rejected, Reason: alert.Overloaded, Detail: "rejected by adaptertest"}
)

// maxQueuedAlerts is far more than any check raises, so it is reached only by an adapter that repeats itself without end.
const maxQueuedAlerts = 1024

// gateway records what an adapter calls, from one Start on.
type gateway struct {
	system string
	// alerts wait for the check to reply to them. Every other message is accepted at once.
	alerts chan *receivedAlert
	// holdReceive keeps Receive from returning until its alert has been answered, or closing is closed.
	holdReceive atomic.Bool
	closing     chan struct{}

	hellos   atomic.Int64
	linkDown atomic.Bool
	// refusal is the latest one, which may explain an alert that did not arrive.
	refusal atomic.Pointer[alert.Refusal]

	closed atomic.Bool
	// calledAfterClose is the name of a Gateway function that was called after Close, or nil.
	calledAfterClose atomic.Pointer[string]
}

func newGateway(system string) *gateway {
	return &gateway{system: system, alerts: make(chan *receivedAlert, maxQueuedAlerts), closing: make(chan struct{})}
}

// functions leaves TurnedAway nil, which an adapter has to allow for.
func (g *gateway) functions() lmradapter.Gateway {
	return lmradapter.Gateway{Receive: g.receive, Refused: g.refused, LinkChanged: g.linkChanged}
}

func (g *gateway) noteCall(name string) {
	if g.closed.Load() {
		g.calledAfterClose.Store(&name)
	}
}

func (g *gateway) receive(message lmradapter.Up, reply func(lmradapter.Reply)) {
	g.noteCall("Receive")
	if message.Type == lmradapter.TypeHello && message.System == g.system {
		g.hellos.Add(1)
	}
	if message.Type != lmradapter.TypeAlert || message.Update {
		go reply(lmradapter.Reply{Status: lmradapter.Accepted})
		return
	}
	received := &receivedAlert{Up: message, reply: reply, answered: make(chan struct{})}
	select {
	case g.alerts <- received:
	default:
		return
	}
	if g.holdReceive.Load() {
		select {
		case <-received.answered:
		case <-g.closing:
		}
	}
}

func (g *gateway) refused(_ string, refusal *alert.Refusal) {
	g.noteCall("Refused")
	g.refusal.Store(refusal)
}

func (g *gateway) linkChanged(link lmradapter.Link) {
	g.noteCall("LinkChanged")
	if link.System == g.system && link.Peer == "" {
		g.linkDown.Store(!link.Up)
	}
}

func (g *gateway) checkNotCalledAfterClose() error {
	if name := g.calledAfterClose.Load(); name != nil {
		return fmt.Errorf("the adapter called Gateway.%s after Close had returned", *name)
	}
	return nil
}

// receivedAlert is one call of Receive.
type receivedAlert struct {
	lmradapter.Up
	reply    func(lmradapter.Reply)
	answered chan struct{}
}

// answer calls reply from another goroutine, and fails if it blocks.
func (r *receivedAlert) answer(reply lmradapter.Reply) error {
	defer close(r.answered)
	return callAdapter("reply", func() error {
		r.reply(reply)
		return nil
	})
}
