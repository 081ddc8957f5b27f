package mcside

import (
	"context"
	"errors"

	"github.com/lmr-iwf/iwf/alert"
)

// Priority is what a call declares of its group. An ordinary call has none.
type Priority string

// The priorities (TS 24.281 annex G).
const (
	Emergency     Priority = "emergency"
	ImminentPeril Priority = "imminent_peril"
)

// Call is the meaning of an INVITE to a group call, in either direction. As with a
// [Message], one without a Recipient goes to the group's controlling function, and one
// with a Recipient comes from it.
type Call struct {
	// ID names the call between an endpoint and its user. It is not sent.
	ID      string
	Service alert.Service
	// Target is the Request-URI: the public service identity of the function addressed.
	Target alert.ID
	Group  alert.ID
	// User is who calls, or who changes the call's priority.
	User      alert.ID
	Recipient alert.ID
	ClientID  string
	Priority  Priority
	SDP       string
	// Dialog is set in a call that comes in. Hangup takes it, once the call has been accepted.
	Dialog string

	// Alert has User raise an alert inside an emergency call that is sent, with this
	// Organization and Location. One that comes in reaches Handlers.Message instead.
	Alert        bool
	Organization string
	Location     *alert.Location
}

// Answer is the final response to an INVITE. Only a 2xx has the rest.
type Answer struct {
	Response
	SDP string
	// Dialog is all that Hangup needs to know. It may be stored.
	Dialog string
}

// ResourcePriority holds the Resource-Priority header (RFC 8101) of each kind of call,
// such as "mcpttp.15". An empty one is left out.
type ResourcePriority struct{ Emergency, ImminentPeril, Normal string }

// Invite makes a call.
func (e *Endpoint) Invite(context.Context, Call) (Answer, error) {
	return Answer{}, errors.ErrUnsupported
}

// Reinvite changes a call.
func (e *Endpoint) Reinvite(context.Context, Call) (Answer, error) {
	return Answer{}, errors.ErrUnsupported
}

// Downgrade ends a call's priority.
func (e *Endpoint) Downgrade(context.Context, Call) (Answer, error) {
	return Answer{}, errors.ErrUnsupported
}

// Hangup ends a call.
func (e *Endpoint) Hangup(context.Context, string) (Response, error) {
	return Response{}, errors.ErrUnsupported
}
