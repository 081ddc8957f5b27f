// Package api holds the JSON of the gateway's HTTP API, and a client for it.
// internal/operator/httpapi/openapi.yaml describes the same for other languages.
package api

import (
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// AlertState is the stage that an alert has reached in the gateway.
type AlertState string

// The states of an alert.
const (
	Open AlertState = "open"
	// Cancelling is an alert that has been cancelled, but not yet everywhere.
	Cancelling AlertState = "cancelling"
	Closed     AlertState = "closed"
	// Unrouted is an alert that the gateway has turned away. It has no legs, and is
	// listed in Status.TurnedAway, not among the open alerts.
	Unrouted AlertState = "turned_away"
)

// Subject names the user and the group that an alert, a call or an event is about.
type Subject struct {
	MCID         alert.ID `json:"mc_id,omitempty"`
	Name         string   `json:"name,omitempty"`
	Organization string   `json:"organization,omitempty"`
	// System and Unit identify the radio, or the unit under which radios see an MC user.
	System    string        `json:"system,omitempty"`
	Unit      string        `json:"unit,omitempty"`
	Service   alert.Service `json:"service,omitempty"`
	Group     alert.ID      `json:"group,omitempty"`
	GroupName string        `json:"group_name,omitempty"`
	Talkgroup string        `json:"talkgroup,omitempty"`
}

// Alert is one emergency of one user on one group.
type Alert struct {
	ID     string     `json:"alert_id"`
	Origin alert.Side `json:"origin"`
	State  AlertState `json:"state"`
	Subject
	// SelectedTalkgroup is the talkgroup as the radio sent it. It differs from Talkgroup
	// when an emergency_group or a fallback_group was used.
	SelectedTalkgroup string    `json:"selected_talkgroup,omitempty"`
	Cause             string    `json:"cause,omitempty"`
	RaisedAt          time.Time `json:"raised_at"`
	// Press counts the presses of the button from 1. PressedAt is the time of the latest.
	Press             int             `json:"press"`
	PressedAt         time.Time       `json:"pressed_at,omitzero"`
	LocationAvailable bool            `json:"location_available"`
	Location          *alert.Location `json:"location,omitempty"`
	ContactLost       bool            `json:"contact_lost"`
	Cancelled         *Cancellation   `json:"cancelled,omitempty"`
	ClosedAt          time.Time       `json:"closed_at,omitzero"`
	Legs              []Leg           `json:"legs"`
	// Trouble says why the alert needs someone to look at it. It is empty if nothing does.
	Trouble []Trouble `json:"trouble,omitempty"`
}

// Trouble is one reason why an alert is in trouble.
type Trouble struct {
	Kind TroubleKind `json:"kind"`
	// Link and To name the leg that is in trouble. They are empty if the trouble concerns the whole alert.
	Link string `json:"link,omitempty"`
	To   string `json:"to,omitempty"`
	// Detail is a sentence for people, without the link's name.
	Detail string `json:"detail"`
	// Advice says what an operator can do about it.
	Advice string `json:"advice,omitempty"`
}

// TroubleKind names a kind of Trouble.
type TroubleKind string

// The kinds of trouble. The first three concern one leg, and the others the whole alert.
const (
	TroubleRetrying    TroubleKind = "retrying"
	TroubleRefused     TroubleKind = "refused"
	TroubleNoReceipt   TroubleKind = "no_receipt"
	TroubleContactLost TroubleKind = "contact_lost"
	// TroubleClash is an alert from a sender whose unit or ID the mapping gives to someone else.
	TroubleClash TroubleKind = "clash"
	// TroubleCancelRefused is an alert that someone tried to cancel without the right.
	TroubleCancelRefused TroubleKind = "cancel_refused"
	TroubleReachedNobody TroubleKind = "reached_nobody"
)

// TurnedAway is an alert that the gateway refused, with all that is known of it.
type TurnedAway struct {
	ID     string     `json:"alert_id"`
	Origin alert.Side `json:"origin"`
	// Link is where it came from, as in Leg.
	Link   string       `json:"link"`
	Reason alert.Reason `json:"reason"`
	Detail string       `json:"detail,omitempty"`
	// Advice says what an operator can do about it.
	Advice string `json:"advice,omitempty"`
	// Subject has the unit and the talkgroup as they were sent.
	Subject
	Cause    string          `json:"cause,omitempty"`
	Location *alert.Location `json:"location,omitempty"`
	// The sender has sent the alert Count times: first at RaisedAt, and most recently at LastAt.
	RaisedAt time.Time `json:"raised_at"`
	LastAt   time.Time `json:"last_at"`
	Count    int       `json:"count"`
	// CancelledAt is set if the sender has cancelled it since. It can then only be dismissed.
	CancelledAt time.Time `json:"cancelled_at,omitzero"`
}

// Cancellation says who ended an alert.
type Cancellation struct {
	At time.Time `json:"at"`
	By alert.ID  `json:"by"`
	// Link is where the cancel came from. It is empty if an operator cancelled the alert.
	Link     string `json:"link,omitempty"`
	Operator string `json:"operator,omitempty"`
	Note     string `json:"note,omitempty"`
}

// LegState says how far the delivery of an alert to one destination has come.
type LegState string

// The states of a leg.
const (
	LegOrigin     LegState = "origin"
	LegPending    LegState = "pending"
	LegRetrying   LegState = "retrying"
	LegDelivered  LegState = "delivered"
	LegRefused    LegState = "refused"
	LegCancelling LegState = "cancelling"
	LegCancelled  LegState = "cancelled"
	// LegAbandoned means that the destination never accepted the cancel, and the gateway has stopped
	// trying.
	LegAbandoned LegState = "abandoned"
)

// Leg is the delivery of an alert to one destination.
type Leg struct {
	// Link is "mc", "offnet" or "lmr/" and a system's name.
	Link string `json:"link"`
	// To is the talkgroup, member or multicast address. It is empty for the MC server.
	To    string   `json:"to,omitempty"`
	State LegState `json:"state"`
	// Doubt says why the alert is being sent again to a destination that has already answered:
	// "new_press", "peer_returned", "refusal", "settings_changed", "abandoned_attempt", "cut_off_node" or
	// "resend".
	Doubt string `json:"doubt,omitempty"`
	// Attempts counts how often the latest request has been sent.
	Attempts int          `json:"attempts"`
	Reason   alert.Reason `json:"reason,omitempty"`
	Detail   string       `json:"detail,omitempty"`
	// LatencyMS is the time from the alert's arrival to this destination's first confirmation.
	LatencyMS *float64 `json:"latency_ms,omitempty"`
	// Receipt is "awaited", "received" or "missing", on the MC server's leg.
	Receipt       string     `json:"receipt,omitempty"`
	Acknowledgers []alert.ID `json:"acknowledgers,omitempty"`
	// Note is what else an operator should know about this leg.
	Note string `json:"note,omitempty"`
}

// Milliseconds converts a duration to the unit of the API, keeping whole microseconds.
func Milliseconds(d time.Duration) *float64 { return new(float64(d.Microseconds()) / 1000) }

// Selection names the alerts that a list holds.
type Selection string

// The selections. SelectOpen is every alert that is not closed.
const (
	SelectOpen   Selection = "open"
	SelectClosed Selection = "closed"
	SelectAll    Selection = "all"
)

// The sizes of a page.
const (
	DefaultLimit = 100
	MaxLimit     = 1000
)

// Query asks for one page of alerts.
type Query struct {
	State Selection `json:"state"`
	Limit int       `json:"limit"`
	// Cursor is the Next field of the previous page. It is empty for the first page.
	Cursor string `json:"cursor,omitempty"`
	// Filter must be empty unless State is SelectOpen.
	Filter
}

// Page is part of a list of alerts, newest first.
type Page struct {
	Alerts []Alert `json:"alerts"`
	// Open counts all the alerts that are not closed.
	Open int `json:"open"`
	// Matching counts those that pass the query's Filter, if it has one.
	Matching *int `json:"matching,omitempty"`
	// Cancellable counts the Matching alerts that are still raised. A BulkCancel with the same Filter ends them.
	Cancellable *int `json:"cancellable,omitempty"`
	// Next is empty on the last page.
	Next string `json:"next,omitempty"`
}

// AlertDetail is an alert with its events, oldest first.
type AlertDetail struct {
	Alert
	Events []Event `json:"events"`
	// HistoryProblem says why Events could not be read.
	HistoryProblem string `json:"history_problem,omitempty"`
}
