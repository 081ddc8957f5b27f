package sides

import (
	"context"
	"errors"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mapping"
)

var errCutOff = alert.Refuse(alert.Overloaded, "this node has been cut off, and another may have taken over")

// SharedNATS is the NATS adapter on an external server, where other nodes and other
// gateways may hear the same subjects.
type SharedNATS struct {
	DefaultAdapter
	Table func() *mapping.Table
	// Offline reports whether another node may have taken over while this one was disconnected.
	Offline func() bool
	// Later runs a call on the connection without blocking its caller.
	Later func(call func())
}

// Start implements lmradapter.Adapter.
func (s SharedNATS) Start(gateway lmradapter.Gateway) error {
	filtered := gateway
	filtered.Receive = func(m lmradapter.Up, publish func(lmradapter.Reply)) {
		_, mapped := s.Table().System(m.System)
		if !mapped && m.Type != lmradapter.TypeCancel {
			// The system has left the mapping, perhaps for another gateway's. A sender takes
			// the first reply, so the message is left to that gateway and not passed on.
			return
		}
		reply := func(reply lmradapter.Reply) { s.Later(func() { publish(reply) }) }
		if s.Offline() {
			gateway.Refused(m.System, errCutOff)
			reply(rejection(errCutOff))
			return
		}
		gateway.Receive(m, reply)
	}
	return s.DefaultAdapter.Start(filtered)
}

// Send implements lmradapter.Adapter.
func (s SharedNATS) Send(ctx context.Context, message lmradapter.Down) (lmradapter.Reply, error) {
	if s.Offline() {
		return lmradapter.Reply{}, errors.New("no connection to NATS")
	}
	return s.DefaultAdapter.Send(ctx, message)
}
