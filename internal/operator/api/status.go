package api

import (
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// Role says whether a node of a redundant gateway handles the alerts, or is ready to take over.
type Role string

// The roles.
const (
	Active  Role = "active"
	Standby Role = "standby"
)

// Status is the health of a gateway. Node, Role, Version, StartedAt and Reload are
// those of the node that was asked; the rest is the active node's.
type Status struct {
	Time       time.Time `json:"time"`
	Node       string    `json:"node"`
	Role       Role      `json:"role"`
	ActiveNode string    `json:"active_node"`
	Version    string    `json:"version"`
	StartedAt  time.Time `json:"started_at"`

	Store   Store  `json:"store"`
	History Store  `json:"history"`
	Counts  Counts `json:"counts"`
	// TurnedAway lists every alert that was refused and not yet dismissed or resent, newest first.
	TurnedAway []TurnedAway `json:"turned_away"`
	// InTrouble lists up to 20 of the Counts.InTrouble alerts that are in trouble.
	InTrouble []Alert `json:"in_trouble"`
	Links     []Link  `json:"links"`
	// Affiliations counts the gateway's own affiliations at the MC server, by state.
	Affiliations map[string]int `json:"affiliations"`
	// Groups lists the groups that have an emergency or imminent peril in progress.
	Groups []Group `json:"group_emergencies"`
	Calls  []Call  `json:"calls"`
	// Refusals lists the most recent refusals, newest first.
	Refusals []Event `json:"refusals"`
	Reload   *Reload `json:"last_reload,omitempty"`
	// Demo is set under "iwf demo", where the console has buttons for the simulated sides.
	Demo bool `json:"demo,omitempty"`
}

// Store is the health of the journal or of the history.
type Store struct {
	Healthy bool   `json:"healthy"`
	Detail  string `json:"detail,omitempty"`
}

// Counts are the sizes of what a gateway holds.
type Counts struct {
	// Open counts the alerts that are not closed, so it includes the next three.
	Open        int `json:"open"`
	Cancelling  int `json:"cancelling"`
	ContactLost int `json:"contact_lost"`
	InTrouble   int `json:"in_trouble"`
	TurnedAway  int `json:"turned_away"`
	// TurnedAwayUnlisted counts the messages that were turned away while their link's share
	// of the list was full. Dismissing or resending one of that link's alerts resets its part.
	TurnedAwayUnlisted int `json:"turned_away_unlisted"`
	Groups             int `json:"group_emergencies"`
	Calls              int `json:"calls"`
}

// Health says whether a peer can be reached.
type Health string

// The states of a link or peer.
const (
	Up   Health = "up"
	Down Health = "down"
	// Unknown means that no message has yet been exchanged with the peer.
	Unknown Health = "unknown"
)

// Link is the connection to the MC system, to one LMR system or to the off-network devices.
type Link struct {
	Link      string    `json:"link"`
	State     Health    `json:"state"`
	Detail    string    `json:"detail,omitempty"`
	LastHeard time.Time `json:"last_heard,omitzero"`
	// Waiting counts the legs that still have an alert or a cancel to deliver here.
	Waiting              int     `json:"waiting"`
	OldestWaitingSeconds float64 `json:"oldest_waiting_seconds"`
	Peers                []Peer  `json:"peers"`
	// Traffic is set on the link of a DMR system.
	Traffic *Traffic `json:"traffic,omitempty"`
}

// Traffic counts the datagrams that a DMR system's address has received since this node became active.
type Traffic struct {
	Alarms          uint64 `json:"alarms"`
	Ignored         uint64 `json:"ignored"`
	Damaged         uint64 `json:"damaged"`
	Unauthenticated uint64 `json:"unauthenticated"`
}

// Peer is one part of a link: a SIP next hop, the registration, a repeater or an interface.
type Peer struct {
	Name   string    `json:"name"`
	State  Health    `json:"state"`
	Detail string    `json:"detail,omitempty"`
	Since  time.Time `json:"since"`
}

// Group is a group that has an emergency or imminent peril in progress.
type Group struct {
	// Subject names the group, and the user who began it if that is known.
	Subject
	// State is "emergency" or "imminent_peril".
	State string `json:"state"`
}

// Call is an emergency or imminent peril call.
type Call struct {
	ID     string     `json:"call_id"`
	Origin alert.Side `json:"origin"`
	Subject
	Priority string `json:"priority"`
	// State is "ringing", "established" or "ending".
	State string `json:"state"`
}

// Reload is the result of reading the settings again.
type Reload struct {
	At time.Time `json:"at"`
	// OK is false if nothing was changed, because of Problems.
	OK       bool     `json:"ok"`
	Problems []string `json:"problems,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
	// RestartNeeded lists the changed settings that a reload does not apply.
	RestartNeeded []string `json:"restart_needed,omitempty"`
}

// Error is the body of every response that is not a success. Only a failed reload has another: a Reload.
type Error struct {
	// Status is the HTTP status.
	Status  int    `json:"status"`
	Message string `json:"error"`
	// ActiveNode is set by a standby node that cannot reach the active one.
	ActiveNode string `json:"active_node,omitempty"`
}

func (e *Error) Error() string { return e.Message }
