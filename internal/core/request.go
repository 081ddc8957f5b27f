package core

import (
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// Kind says what a request asks for.
type Kind string

// The kinds of request.
const (
	nothing    Kind = ""
	KindAlert  Kind = "alert"
	KindCancel Kind = "cancel"
	// KindStatus tells an LMR system what the MC server said.
	KindStatus Kind = "status"
	// KindReceipt tells a member that the request in Status was accepted.
	KindReceipt Kind = "receipt"
	// KindGroupState says what is in progress in a group, and KindGroupCancel asks to end that.
	KindGroupState  Kind = "group_state"
	KindGroupCancel Kind = "group_cancel"
	KindCall        Kind = "call"
	KindCallEnd     Kind = "call_end"
	// KindAffiliation is only ever received.
	KindAffiliation Kind = "affiliation"
)

// Request is one attempt to tell one party something.
type Request struct {
	Kind  Kind
	Party Party
	// Attempt counts from 1.
	Attempt int

	// Notice is what a request says if it is not on an alert's leg, and otherwise nil.
	Notice *Notice
	// Dialog names the established call that a KindCall or KindCallEnd to the MC server is in.
	Dialog string

	Alert Facts
	// Sender is the user in whose name an alert or cancel goes to the MC side.
	Sender   alert.ID
	ClientID string
	Status   Status
	// Doubt says why the party is told again, if it is.
	Doubt Doubt
	// StillExpected goes with an off-network cancel, which stops TFE1, if the device has alerted since.
	StillExpected []Contact

	delivery *delivery
	receipt  *awaitedReceipt
	// hellos is the link's count when the request left.
	hellos int
	// paced is set if the request came from its lane's queue of resends.
	paced bool
	// stateBefore is the leg's state before the request left.
	stateBefore LegState
	// overtakenBy is a doubt that came up after the request left, so its answer does not settle it.
	overtakenBy Doubt
	// sentBefore and firstSent are what the log of sent requests held before, which is put back if this one fails.
	sentBefore time.Time
	firstSent  bool
	// acceptedLate counts the AcceptedLate events so far.
	acceptedLate int
}

// Outcome is the event that ends a Request.
type Outcome struct {
	Request *Request
	// Failure is nil if the party confirmed. The reasons alert.Unreachable,
	// alert.Unavailable and alert.Overloaded lead to another attempt; any other is a refusal.
	Failure *alert.Refusal
	// RetryAfter is how long the party asked to be left alone.
	RetryAfter time.Duration
	// Unanswered counts the copies that left and were given up without an answer. It can be
	// set on a success too, after a failover.
	Unanswered int
	// NotFound is set if the refusal is a 404, and Warned if that has a Warning.
	NotFound, Warned bool
	// SDP is the answer to a KindCall, and Dialog the call that the MC server has accepted.
	SDP, Dialog string
}

func (o Outcome) note() Note {
	note := Note{Kind: Delivered, Party: o.Request.Party, Request: o.Request.Kind, Attempt: o.Request.Attempt, Refusal: o.Failure}
	switch {
	case o.temporary():
		note.Kind = Retrying
	case o.Failure != nil:
		note.Kind = Refused
	}
	return note
}

func (o Outcome) temporary() bool {
	if o.Failure == nil {
		return false
	}
	reason := o.Failure.Reason
	return reason == alert.Unreachable || reason == alert.Unavailable || reason == alert.Overloaded
}

// findsNothingToCancel reports whether a refusal says that the party has no such alert.
// Only the owner's cancel can tell: a server that ignores originated-by answers 404 to
// anyone else's, and keeps the alert. A withdrawn leg never expected to find one.
func (o Outcome) findsNothingToCancel() bool {
	request := o.Request
	if request.Kind != KindCancel || !o.NotFound || o.temporary() {
		return false
	}
	return request.mayFindNothing() || request.Sender == request.Alert.User && !o.Warned
}

func (r *Request) mayFindNothing() bool {
	return r.stateBefore == legWithdrawn || r.stateBefore == legWithdrawalSent
}
