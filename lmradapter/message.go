package lmradapter

import "github.com/lmr-iwf/iwf/alert"

// Type says what a message is.
type Type string

// The message types.
const (
	TypeAlert  Type = "alert"
	TypeCancel Type = "cancel"
	// TypeStatus tells the origin of a request what the MC server said to it.
	TypeStatus Type = "status"
	// TypeCall asks for an emergency or imminent peril call, and TypeCallEnd ends it.
	TypeCall    Type = "call"
	TypeCallEnd Type = "call_end"
	// TypeGroupState says whether a group is in emergency or imminent peril, and
	// TypeGroupCancel asks to end that.
	TypeGroupState  Type = "group_state"
	TypeGroupCancel Type = "group_cancel"
	// TypeHello says that a system may have forgotten what it was sent, and asks for its
	// open alerts and group states again. It has no other field.
	TypeHello Type = "hello"
	// TypePing asks an idle system for any reply, to learn whether it is still there.
	TypePing Type = "ping"
)

// Priority is the urgency of a call, or a state that a group can be in.
type Priority string

// The priorities.
const (
	Emergency     Priority = "emergency"
	ImminentPeril Priority = "imminent_peril"
)

// Up is a message from an LMR system to the gateway. Unit and talkgroup IDs are
// text in the system's radix.
type Up struct {
	// System is the name of the system in the mapping. On NATS it is in the subject.
	System    string          `json:"-"`
	Type      Type            `json:"type"`
	Unit      string          `json:"unit,omitempty"`
	Talkgroup string          `json:"talkgroup,omitempty"`
	Cause     string          `json:"cause,omitempty"`
	Location  *alert.Location `json:"location,omitempty"`
	// Update marks an alert as a mere new position for the radio's open alerts. It is
	// never a press of the button, and raises nothing.
	Update bool `json:"update,omitempty"`
	// AlertID narrows a cancel to one alert.
	AlertID string `json:"alert_id,omitempty"`
	// By is the unit that cancels, when that is not the alert's own.
	By string `json:"by,omitempty"`

	// Priority belongs to a call or a group cancel, and SDP to a call.
	Priority Priority `json:"priority,omitempty"`
	SDP      string   `json:"sdp,omitempty"`
	// Emergency and ImminentPeril belong to a group state.
	Emergency     bool `json:"emergency,omitempty"`
	ImminentPeril bool `json:"imminent_peril,omitempty"`
}

// isPress reports whether the message can raise an alert, which an update cannot.
func (u Up) isPress() bool { return u.Type == TypeAlert && !u.Update }

// Down is a message from the gateway to an LMR system.
type Down struct {
	System       string     `json:"-"`
	Type         Type       `json:"type"`
	AlertID      string     `json:"alert_id,omitempty"`
	Origin       alert.Side `json:"origin,omitempty"`
	Unit         string     `json:"unit,omitempty"`
	Talkgroup    string     `json:"talkgroup,omitempty"`
	MCID         alert.ID   `json:"mc_id,omitempty"`
	Name         string     `json:"name,omitempty"`
	Organization string     `json:"organization,omitempty"`
	Cause        string     `json:"cause,omitempty"`
	// Location is nil when it is not available. In JSON an alert also says so in "location_available".
	Location *alert.Location `json:"location,omitempty"`
	// Press counts the presses of an alert, from 1. A higher one is to be signalled again.
	Press int `json:"press,omitempty"`
	// Resend says that an operator wants the alert signalled again, although its AlertID and Press are known.
	Resend bool `json:"resend,omitempty"`

	// Request, State, Reason and Detail belong to a status.
	Request Type         `json:"request,omitempty"`
	State   State        `json:"state,omitempty"`
	Reason  alert.Reason `json:"reason,omitempty"`
	Detail  string       `json:"detail,omitempty"`

	// Priority and SDP belong to a call, and to the status of one.
	Priority Priority `json:"priority,omitempty"`
	SDP      string   `json:"sdp,omitempty"`
	// Emergency and ImminentPeril belong to a group state. In JSON it always has both.
	Emergency     bool `json:"emergency,omitempty"`
	ImminentPeril bool `json:"imminent_peril,omitempty"`
}

// State is what became of a request at the MC server.
type State string

// The states that a status reports.
const (
	StateDelivered State = "delivered"
	StateRejected  State = "rejected"
	// StateGranted takes the place of StateDelivered for a call.
	StateGranted State = "granted"
)

// Reply answers a message, in either direction.
type Reply struct {
	Status  Status       `json:"status"`
	AlertID string       `json:"alert_id,omitempty"`
	Reason  alert.Reason `json:"reason,omitempty"`
	Detail  string       `json:"detail,omitempty"`
	// SDP, in the reply to a call from the gateway, takes that call.
	SDP string `json:"sdp,omitempty"`
}

// Status says whether a message was taken.
type Status string

// The statuses of a reply.
const (
	Accepted Status = "accepted"
	Rejected Status = "rejected"
)
