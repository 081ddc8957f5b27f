// Package lmradapter joins land mobile radio systems to the gateway. It holds the
// interface that every adapter implements, and the adapter that speaks JSON over NATS.
package lmradapter

import (
	"context"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// Adapter carries messages between the gateway and one or more LMR systems.
// It keeps no alert state and need not retry: the gateway does both.
//
// Only the active node of a redundant gateway listens, and a node can lose that role and
// win it back. So Start may be called again after Close.
//
// Package adaptertest checks an adapter against this contract and that of [Gateway].
type Adapter interface {
	// Start begins handing what the radios send to the gateway, and returns once it listens.
	// A system that is away is no error: report its link down, and keep trying.
	Start(gateway Gateway) error
	// Send makes one attempt to deliver a message, and returns the system's reply.
	// An error means that there was no reply, and the gateway tries again. Any reply but
	// Rejected counts as a delivery. Send must return soon after ctx ends.
	//
	// It is called from many goroutines, but for each alert and system one call
	// ends before the next begins.
	Send(ctx context.Context, message Down) (Reply, error)
	// Close stops listening and sends off the replies already given. It does not wait for
	// the others. Once it has returned, the adapter makes no more calls to the Gateway.
	Close() error
}

// Declaration is what an adapter says about itself. The zero value suits most.
type Declaration struct {
	// CannotCancel is set if the radios cannot be told that an alert has ended. It is a sentence
	// for the operator, who sees it on each such leg. Send is still given the cancel, and accepts it.
	CannotCancel string
	// SaysHello is set if the adapter sends a hello whenever its system needs to be told of the
	// open alerts again. Otherwise a link that goes down and comes up has that effect too.
	SaysHello bool
}

// Declarer is an Adapter with something to declare.
type Declarer interface {
	// Declare may be called at any time, and always gives the same result.
	Declare() Declaration
}

// Traffic counts what an adapter has heard since Start.
type Traffic struct {
	// Alarms includes retries and copies.
	Alarms uint64
	// Ignored is undamaged traffic that is not an alarm, such as voice.
	Ignored uint64
	// Damaged is traffic from the system that could not be decoded.
	Damaged uint64
	// Unauthenticated is failed logins, and anything else from a sender that is not part of the system.
	Unauthenticated uint64
	// LastHeard is when the system last sent anything.
	LastHeard time.Time
}

// TrafficCounter is an Adapter whose counts are shown with its link, in the gateway's status.
type TrafficCounter interface {
	// Traffic may be called from any goroutine.
	Traffic() Traffic
}

// Gateway is what an adapter may call between Start and Close, from any goroutine.
// Every field is set, except that TurnedAway may be nil.
type Gateway struct {
	// Receive takes one message. Call it in the order of arrival. The gateway calls
	// reply once, later and from another goroutine; reply must not block, even if it
	// comes before Receive has returned or after Close. Acknowledge a radio only when
	// the reply says Accepted.
	Receive func(message Up, reply func(Reply))
	// Refused reports input that the adapter itself refused, so that it is logged and counted.
	// The system is empty if the input named none that is known.
	Refused func(system string, refusal *alert.Refusal)
	// TurnedAway takes the place of Refused when the input is recognisably an alert, so that
	// an operator learns of the emergency. The message holds what could be read, as printable
	// text of bounded length. Its System is the name as it was sent, which may be unknown.
	TurnedAway func(message Up, refusal *alert.Refusal)
	// LinkChanged reports that a system has become reachable, or unreachable.
	LinkChanged func(link Link)
}

// Link says whether an LMR system can be reached.
type Link struct {
	System string
	// Peer names one of several parts of the system, such as a repeater. It is empty for the whole.
	Peer string
	Up   bool
	// Detail says why the link is down.
	Detail string
}
