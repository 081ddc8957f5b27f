package api

import (
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// The kinds of event that the core does not name. See core.NoteKind for the rest.
const (
	KindLinkUp       = "link_up"
	KindLinkDown     = "link_down"
	KindReloaded     = "reloaded"
	KindReloadFailed = "reload_failed"
	// KindActive says that a node has become the active one, at its start or by taking over from another.
	KindActive = "active"
	// KindDropped says that the history lost some events. Event.Suppressed has their number.
	KindDropped = "events_dropped"
	// KindHeartbeat is sent only on the event stream.
	KindHeartbeat = "heartbeat"
)

// Event is one thing that happened. Fields that do not apply are left out.
type Event struct {
	Time    time.Time  `json:"time"`
	Kind    string     `json:"kind"`
	AlertID string     `json:"alert_id,omitempty"`
	CallID  string     `json:"call_id,omitempty"`
	Origin  alert.Side `json:"origin,omitempty"`
	Subject
	// Press is set on a "pressed_again" event.
	Press    int             `json:"press,omitempty"`
	Cause    string          `json:"cause,omitempty"`
	Location *alert.Location `json:"location,omitempty"`

	Link string `json:"link,omitempty"`
	// To is as in Leg, or the peer whose link went up or down.
	To string `json:"to,omitempty"`
	// Request is what was sent or received: "alert", "cancel", "status" and so on.
	Request string `json:"request,omitempty"`
	Attempt int    `json:"attempt,omitempty"`
	// LatencyMS is set when a leg first delivers the alert, and when it first delivers the cancel.
	LatencyMS *float64     `json:"latency_ms,omitempty"`
	State     string       `json:"state,omitempty"`
	Reason    alert.Reason `json:"reason,omitempty"`
	Detail    string       `json:"detail,omitempty"`
	By        alert.ID     `json:"by,omitempty"`
	Operator  string       `json:"operator,omitempty"`
	Note      string       `json:"note,omitempty"`
	// Suppressed is set on a summary event. It counts the similar events that were left out.
	Suppressed int `json:"suppressed,omitempty"`
	// Alert is the final state of the alert. It is set on a "closed" event.
	Alert *Alert `json:"alert,omitempty"`
}

// Format is the file format of an export.
type Format string

// The formats of an export.
const (
	CSV       Format = "csv"
	JSONLines Format = "jsonl"
)

// Period bounds an export. A zero time is no bound, and Until is not included.
type Period struct{ Since, Until time.Time }

// Holds reports whether a time is in the period.
func (p Period) Holds(t time.Time) bool {
	return !t.Before(p.Since) && (p.Until.IsZero() || t.Before(p.Until))
}
