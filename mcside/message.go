package mcside

import "github.com/lmr-iwf/iwf/alert"

// Kind says what a message is for.
type Kind string

// The kinds of message (TS 24.379 12.1, TS 24.281 11.2, TS 24.282 16.2).
const (
	Alert  Kind = "alert"
	Cancel Kind = "cancel"
	// Receipt is sent by the controlling function to confirm that it has had a user's alert or cancel.
	Receipt Kind = "receipt"
	// GroupState declares or ends a group's emergency or imminent peril.
	GroupState Kind = "group_state"
	// GroupReceipt is sent by the controlling function to a user who asked to end a group's emergency.
	GroupReceipt Kind = "group_receipt"
)

// Message is the meaning of a SIP MESSAGE request, in either direction, or of the flags
// in a call's request. A request that is about both a group and an alert comes in as two messages.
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
	// Raised says, in a receipt, that the alert is raised. If the receipt is for a cancel, the cancel was refused.
	Raised bool
	// Emergency and ImminentPeril are the flags of a GroupState, and each is nil if it is
	// absent. In a GroupReceipt, Emergency says whether the group is still in emergency.
	Emergency, ImminentPeril *bool
}
