package core

import (
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// NoteKind says what happened.
type NoteKind string

// What happens to an alert.
const (
	Raised          NoteKind = "raised"
	Repeated        NoteKind = "repeated"
	PressedAgain    NoteKind = "pressed_again"
	Moved           NoteKind = "moved"
	ContactLost     NoteKind = "contact_lost"
	ContactRegained NoteKind = "contact_regained"
	Cancelled       NoteKind = "cancelled"
	// CancelRefused is the first attempt to cancel by someone without the right.
	CancelRefused NoteKind = "cancel_refused"
	// Rerouted means that a change of the mapping has moved the alert to another group or identity.
	Rerouted NoteKind = "rerouted"
	// Repaired means that a closed alert is cancelled once more, as a copy of it may have arrived since.
	Repaired NoteKind = "repaired"
	// TurnedAway means that a refused alert has been listed for the operator.
	TurnedAway NoteKind = "turned_away"
	// Closed means that no party has anything more to hear of the alert.
	Closed NoteKind = "closed"
)

// What an operator does, apart from cancelling.
const (
	Resent     NoteKind = "resent"
	GivenUp    NoteKind = "given_up"
	Dismissed  NoteKind = "dismissed"
	GroupEnded NoteKind = "group_ended"
)

// What happens on a leg.
const (
	// Doubted means that the party will be told again. The note's Detail is the Doubt.
	Doubted   NoteKind = "doubted"
	Sent      NoteKind = "sent"
	Delivered NoteKind = "delivered"
	Retrying  NoteKind = "retrying"
	Refused   NoteKind = "refused"
	Receipted NoteKind = "receipt"
	NoReceipt NoteKind = "no_receipt"
	// Acknowledged is an off-network user's ACK.
	Acknowledged NoteKind = "acknowledged"
	// Merged means that a newer alert took over what this leg had left to do.
	Merged NoteKind = "merged"
	// Abandoned means that a refused cancel, a status or a message to a member is not tried any longer.
	Abandoned NoteKind = "abandoned"
)

// What happens to groups and calls. The note's Alert names the service, group and user.
const (
	GroupChanged NoteKind = "group_state"
	CallChanged  NoteKind = "call_state"
	CallTaken    NoteKind = "call_taken"
	CallEnded    NoteKind = "call_ended"
	Affiliated   NoteKind = "affiliated"
	Deaffiliated NoteKind = "deaffiliated"
)

// What happens to the gateway.
const (
	// Rejected is input that was refused or dropped.
	Rejected NoteKind = "rejected"
	// Overtaken is a request that was dropped because a later one had come first.
	Overtaken      NoteKind = "overtaken"
	StoreDegraded  NoteKind = "store_degraded"
	StoreRecovered NoteKind = "store_recovered"
)

// Note reports something that happened, for the log, the history and the metrics. Nothing
// that the gateway does depends on a note. Fields that do not apply are zero.
type Note struct {
	Time    time.Time
	Kind    NoteKind
	Alert   Facts
	Party   Party
	Request Kind
	Attempt int
	Refusal *alert.Refusal
	// By is who cancelled or acknowledged.
	By       alert.ID
	Operator string
	Detail   string
	CallID   string
	Priority Priority

	// Latency is set on a leg's first delivery of the alert, and on that of its cancel.
	Latency time.Duration
	// Repetitive marks the notes of a leg that keeps being sent new positions or repeats.
	Repetitive bool
	// Final is the whole alert, on the last note about it.
	Final *AlertSnapshot

	// The states of TS 24.281 annex G after the event. State is set on the MC leg
	// only, and Emergency goes with it and with CallState.
	State      SenderState
	GroupState GroupState
	CallState  CallState
	Emergency  bool
}

func (c *Core) note(note Note) {
	note.Time = c.now
	c.effects.Notes = append(c.effects.Notes, note)
}

func (c *Core) noteLeg(l *Leg, note Note) {
	note.Alert, note.Party = l.alert.Facts, l.Party
	l.annotate(c.now, &note)
	if l.toServer() {
		note.State, note.Emergency = l.State.rule().sender, c.inEmergency(l.alert.Service, l.alert.User)
	}
	c.note(note)
}
