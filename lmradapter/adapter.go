// Package lmradapter joins land mobile radio systems to the gateway. It holds the
// interface that every adapter implements, and the adapter that speaks JSON over NATS.
package lmradapter

import (
	"context"

	"github.com/lmr-iwf/iwf/alert"
)

// Adapter carries messages between the gateway and one or more LMR systems.
// It keeps no alert state and need not retry: the gateway does both.
type Adapter interface {
	// Start begins handing what the radios send to the gateway, and returns once it listens.
	Start(gateway Gateway) error
	// Send makes one attempt to deliver a message, and returns the system's reply.
	// An error means that there was none. Send is called from many goroutines, but
	// for each alert and system one call ends before the next begins.
	Send(ctx context.Context, message Down) (Reply, error)
	// Close stops listening and sends off the replies already given.
	Close() error
}

// Gateway is what an adapter may call between Start and Close, from any goroutine.
// Every field is set, except that TurnedAway may be nil.
type Gateway struct {
	// Receive takes one message. Call it in the order of arrival. The gateway calls
	// reply once, later and from another goroutine; reply must not block. Acknowledge
	// a radio only when the reply says Accepted.
	Receive func(message Up, reply func(Reply))
	// Refused reports input that the adapter itself refused, so that it is logged and counted.
	// The system is empty if the input named none that is known.
	Refused func(system string, refusal *alert.Refusal)
	// TurnedAway takes the place of Refused when the input is recognisably an alert, so that
	// an operator learns of the emergency. The message holds what could be read, as printable
	// text of bounded length. Its System is the name as it was sent, which may be unknown.
	TurnedAway func(message Up, refusal *alert.Refusal)
	// LinkChanged reports that the way to a system has come or gone.
	LinkChanged func(link Link)
}

// Link is the state of the way to an LMR system.
type Link struct {
	System string
	// Peer names one of several parts of the system, such as a repeater. It is empty for the whole.
	Peer string
	Up   bool
	// Detail says why the link is down.
	Detail string
}
