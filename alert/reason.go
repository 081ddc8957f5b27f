package alert

import "fmt"

// Reason names why something was refused, dropped or retried. The same word
// appears in replies, logs and metrics.
type Reason string

// Reasons for refusing a request. Only after Overloaded is it worth sending the request again.
const (
	Malformed     Reason = "malformed"
	TooLarge      Reason = "too_large"
	UnknownSystem Reason = "unknown_system"
	UnknownGroup  Reason = "unknown_group"
	UnknownUser   Reason = "unknown_user"
	NotAuthorized Reason = "not_authorized"
	Overloaded    Reason = "overloaded"
	// NotMember is for an MC user outside the members of a group that the gateway controls.
	NotMember Reason = "not_member"
	// Declined is for a call that nobody on the LMR side takes.
	Declined Reason = "declined"
	// Refused means that the far side said no.
	Refused Reason = "refused"
)

// Reasons for dropping input.
const (
	// Echo is the gateway's own alert or cancel coming back.
	Echo Reason = "echo"
	// Unsupported is well-formed input that the gateway cannot act on, such as encrypted content.
	Unsupported Reason = "unsupported"
)

// Reasons for trying again.
const (
	// Unreachable means that the far side gave no answer.
	Unreachable Reason = "unreachable"
	// Unavailable means that the far side answered "not now".
	Unavailable Reason = "unavailable"
)

// Refusal is an error with a named reason.
type Refusal struct {
	Reason Reason `json:"reason"`
	// Detail names the cause and its place, for people.
	Detail string `json:"detail,omitempty"`
}

// Refuse makes a Refusal whose detail is formatted as by fmt.Sprintf.
func Refuse(reason Reason, format string, args ...any) *Refusal {
	return &Refusal{Reason: reason, Detail: fmt.Sprintf(format, args...)}
}

func (r *Refusal) Error() string { return string(r.Reason) + ": " + r.Detail }
