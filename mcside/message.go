package mcside

import (
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// Kind says what a message is for.
type Kind string

// The kinds of message (TS 24.379 12.1, TS 24.281 11.2, TS 24.282 16.2).
const (
	Alert  Kind = "alert"
	Cancel Kind = "cancel"
	// Receipt is the controlling function's word to the sender of an alert or cancel.
	Receipt Kind = "receipt"
	// GroupState declares or ends a group's emergency or imminent peril.
	GroupState Kind = "group_state"
	// GroupReceipt is the controlling function's word to a user who asked to end a group's emergency.
	GroupReceipt Kind = "group_receipt"
)

// Message is the meaning of a SIP MESSAGE request, in either direction, or of the flags
// in a call's request. One that is about both a group and an alert comes in as two.
//
// A message without a Recipient asks a group's controlling function to act. One
// with a Recipient is that function's notification or receipt to one user.
type Message struct {
	Kind    Kind
	Service alert.Service
	// Target is the Request-URI: the public service identity of the function addressed.
	Target    alert.ID
	Recipient alert.ID
	// Group may be empty in a receipt.
	Group alert.ID
	// User is who raised the alert, cancels it, or changes the group's state. It is empty
	// in a receipt, and may be in a GroupState.
	User alert.ID
	// OriginatedBy is whose alert a cancel ends, when that is not User's own.
	OriginatedBy alert.ID
	ClientID     string
	Organization string
	// Location is nil when it is not available.
	Location *alert.Location
	// Raised says, in a receipt, that the alert stands. In answer to a cancel that is a refusal.
	Raised bool
	// Emergency and ImminentPeril are the flags of a GroupState, and nil if they are left
	// unsaid. In a GroupReceipt, Emergency says whether the emergency stands.
	Emergency, ImminentPeril *bool
}

// Response is the final answer to a request.
type Response struct {
	Status int
	Phrase string
	// Warning is the text of the Warning header, such as "120 user is not affiliated to this group".
	Warning    string
	RetryAfter time.Duration
	// Raised is the alert-ind in the body of a refusal, and nil when there is none.
	Raised *bool
	// Emergency and ImminentPeril are likewise the group's flags as they stay. In a 403 to
	// a GroupState, the endpoint fills in the opposite of what was asked.
	Emergency, ImminentPeril *bool

	// retryAtOnce is set when a Retry-After that asks for no wait is all that makes a failure temporary.
	retryAtOnce bool
}
