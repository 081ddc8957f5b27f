package mcside

import "github.com/lmr-iwf/iwf/alert"

// Handlers are the callbacks through which an endpoint reports what it receives. Any may be nil.
// A socket is not read while a handler runs for it, so no handler may block for long, send
// anything, or call Close.
type Handlers struct {
	// Message gets messages of every kind one at a time, in the order of their
	// arrival. It must see that respond is called, which any goroutine may do at any
	// time without blocking. After 32 s the endpoint answers 504 by itself.
	Message func(message Message, respond func(Response))
	// MessageWithID takes the place of Message, if it is set. The ID identifies the request that
	// brought the message. It is the same when that request comes again, by any path and at any
	// endpoint (RFC 3261 8.2.2.2). It is empty if the request lacks the headers for one.
	MessageWithID func(message Message, requestID string, respond func(Response))
	// Call gets each group call that has SDP, after Message has had the call's flags. It gets
	// the call again, under the same ID, when the peer offers other SDP. answer is like Message's
	// respond, but a call is accepted only if the answer has SDP.
	Call func(call Call, answer func(response Response, sdp string))
	// CallEnded is told when a call ends, whichever end made it and even if it was not yet answered.
	// It is not told of an end by Hangup, by Close or by a refusal from Call. It may be told before
	// Invite has returned.
	CallEnded func(id string)
	// Affiliation gets users' requests about the groups that this endpoint controls. It never runs
	// at the same time as Message. If it accepts a request, it also passes respond all the groups
	// that the user is then affiliated to.
	Affiliation func(request AffiliationRequest, respond func(Response, []alert.ID))
	// MembershipChanged is told of each change in the state of this endpoint's own affiliations.
	MembershipChanged func(membership Membership, state MembershipState, detail string)
	// Refused is told of input that the endpoint refuses by itself, without asking Message.
	Refused func(*alert.Refusal)
	// TurnedAway is told in place of Refused when that input is a trusted sender's MESSAGE,
	// INVITE or UPDATE that is, or may well be, an emergency alert. The message is an Alert with
	// whatever could be read, so any other field may be empty, even Service.
	TurnedAway func(message Message, refusal *alert.Refusal)
	// LinkChanged is told when one of Servers is first found to be up or down, and of each
	// change. A server is up while any of its addresses is. It is told likewise of the
	// "registration", and of each service's authorisation, such as "mcptt authorisation".
	LinkChanged func(hop string, up bool, detail string)
}

// The methods below call a handler if it is set.

func (h *Handlers) callEnded(id string) {
	if h.CallEnded != nil {
		h.CallEnded(id)
	}
}

func (h *Handlers) membershipChanged(membership Membership, state MembershipState, detail string) {
	if h.MembershipChanged != nil {
		h.MembershipChanged(membership, state, detail)
	}
}

func (h *Handlers) refused(refusal *alert.Refusal) {
	if h.Refused != nil {
		h.Refused(refusal)
	}
}

func (h *Handlers) linkChanged(name string, up bool, detail string) {
	if h.LinkChanged != nil {
		h.LinkChanged(name, up, detail)
	}
}
