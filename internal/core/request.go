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

// Request is one attempt to tell one place something.
type Request struct {
	Kind  Kind
	Place Place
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
	// MayBeOver is set on a cancel to a place that never confirmed the alert, or
	// that may have had the cancel before.
	MayBeOver bool

	delivery *delivery
	receipt  *awaitedReceipt
	// again is set on an alert to a place that may already show it.
	again bool
}

// Outcome is the event that ends a Request.
type Outcome struct {
	Request *Request
	// Failure is nil if the place confirmed. The reasons alert.Unreachable,
	// alert.Unavailable and alert.Overloaded lead to another attempt; any other is final.
	Failure *alert.Refusal
	// RetryAfter is how long the place asked to be left alone.
	RetryAfter time.Duration
	// SDP is the answer to a KindCall, and Dialog the call that the MC server has accepted.
	SDP, Dialog string
}

func (o Outcome) note() Note {
	note := Note{Kind: Delivered, Place: o.Request.Place, Request: o.Request.Kind, Attempt: o.Request.Attempt, Refusal: o.Failure}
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
