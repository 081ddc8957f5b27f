// Package api holds the JSON of the gateway's HTTP API, and a client for it.
// internal/httpapi/openapi.yaml describes the same for other languages.
package api

import (
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// AlertState is how far an alert has come.
type AlertState string

// The states of an alert.
const (
	Open AlertState = "open"
	// Cancelling is an alert that has been cancelled, but not yet everywhere.
	Cancelling AlertState = "cancelling"
	Closed     AlertState = "closed"
)

// Subject says whom an alert, a call or an event is about.
type Subject struct {
	MCID         alert.ID `json:"mc_id,omitempty"`
	Name         string   `json:"name,omitempty"`
	Organization string   `json:"organization,omitempty"`
	// System and Unit are the radio, or the unit that stands for an MC user.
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
	Cause             string          `json:"cause,omitempty"`
	RaisedAt          time.Time       `json:"raised_at"`
	LocationAvailable bool            `json:"location_available"`
	Location          *alert.Location `json:"location,omitempty"`
	ContactLost       bool            `json:"contact_lost"`
	Cancelled         *Cancellation   `json:"cancelled,omitempty"`
	ClosedAt          time.Time       `json:"closed_at,omitzero"`
	Legs              []Leg           `json:"legs"`
}

// Cancellation says who ended an alert.
type Cancellation struct {
	At time.Time `json:"at"`
	By alert.ID  `json:"by"`
	// Link is where the cancel came from. It is empty for an operator's.
	Link     string `json:"link,omitempty"`
	Operator string `json:"operator,omitempty"`
	Note     string `json:"note,omitempty"`
}

// LegState is what one place knows of an alert.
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
)

// Leg is the way of an alert to one place.
type Leg struct {
	// Link is "mc", "offnet" or "lmr/" and a system's name.
	Link string `json:"link"`
	// To is the talkgroup, member or multicast address. It is empty for the MC server.
	To    string   `json:"to,omitempty"`
	State LegState `json:"state"`
	// Attempts counts the tries at the latest request.
	Attempts int          `json:"attempts"`
	Reason   alert.Reason `json:"reason,omitempty"`
	Detail   string       `json:"detail,omitempty"`
	// LatencyMS is the time from the alert's arrival to this place's first confirmation.
	LatencyMS *float64 `json:"latency_ms,omitempty"`
	// Receipt is "awaited", "received" or "missing", on the MC server's leg.
	Receipt       string     `json:"receipt,omitempty"`
	Acknowledgers []alert.ID `json:"acknowledgers,omitempty"`
	// Note is what else an operator should know about this leg.
	Note string `json:"note,omitempty"`
}

// Milliseconds gives a duration as the API does, to a microsecond.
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
	// Cursor is the Next of the page before.
	Cursor string `json:"cursor,omitempty"`
	// Filter goes only with SelectOpen.
	Filter
}

// Page is part of a list of alerts, newest first.
type Page struct {
	Alerts []Alert `json:"alerts"`
	// Open counts all the alerts that are not closed.
	Open int `json:"open"`
	// Matching counts those that pass the query's Filter, if it has one.
	Matching *int `json:"matching,omitempty"`
	// Next is empty on the last page.
	Next string `json:"next,omitempty"`
}

// AlertDetail is an alert with its story, oldest event first.
type AlertDetail struct {
	Alert
	Events []Event `json:"events"`
	// HistoryProblem says why Events could not be read.
	HistoryProblem string `json:"history_problem,omitempty"`
}

// Cancel is an operator's request to end an alert.
type Cancel struct {
	By   string `json:"by"`
	Note string `json:"note,omitempty"`
}

// Cancelled answers a Cancel.
type Cancelled struct {
	AlertID string `json:"alert_id"`
	// Already is set if the alert had been cancelled before.
	Already bool `json:"already_cancelled"`
}
