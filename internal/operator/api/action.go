package api

import "github.com/lmr-iwf/iwf/alert"

// Action says which operator acts, and why. The gateway records both in the history.
type Action struct {
	By   string `json:"by"`
	Note string `json:"note,omitempty"`
}

// Cancel is an operator's request to end an alert.
type Cancel = Action

// Cancelled is the response to a Cancel.
type Cancelled struct {
	AlertID string `json:"alert_id"`
	// Already is set if the alert had been cancelled before.
	Already bool `json:"already_cancelled"`
}

// Resend is an operator's request to send an alert to its destinations again, or to route a turned-away
// alert again.
type Resend struct {
	Action
	// Link and To name one leg, as in Leg. If they are empty, the request is for every leg.
	Link string `json:"link,omitempty"`
	To   string `json:"to,omitempty"`
}

// Acted is the response to a resend, a close or a dismissal.
type Acted struct {
	// AlertID differs from the request's if a resend has merged the alert into another, or moved it to another group.
	AlertID string `json:"alert_id"`
	// Already is set if the alert had been closed or dismissed before.
	Already bool `json:"already_done"`
}

// BulkCancel is an operator's request to end every open alert that passes a filter.
type BulkCancel struct {
	Action
	Filter
	// All must be set if the Filter is empty, so that a forgotten filter ends nothing.
	All bool `json:"all,omitempty"`
}

// BulkCancelled is the response to a BulkCancel.
type BulkCancelled struct {
	// Cancelled counts the alerts that the request ended.
	Cancelled int `json:"cancelled"`
	// Already counts those that passed the filter and were cancelling already.
	Already int `json:"already_cancelled"`
}

// GroupEnd is an operator's request to end a group's emergency or imminent peril.
type GroupEnd struct {
	Action
	Service alert.Service `json:"service,omitempty"`
	Group   alert.ID      `json:"group"`
	// Local ends the state at the radios alone. It is for an MC server that has
	// forgotten the state, and so refuses to end it.
	Local bool `json:"local,omitempty"`
}

// GroupEnded is the response to a GroupEnd.
type GroupEnded struct {
	Service alert.Service `json:"service"`
	Group   alert.ID      `json:"group"`
	// Pending is set while the MC server has yet to agree.
	Pending bool `json:"pending"`
}
