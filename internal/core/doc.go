// Package core holds the gateway's rules about alerts, calls and group states, as one deterministic
// state machine. It does no I/O, reads no clock and starts no goroutine.
//
// An alert is state, not a message. It has one leg for each party that its group
// reaches, a leg records what that party has confirmed, and the core asks for
// requests to be sent until every leg agrees with the alert. Repeats, retries and
// restarts are all that one mechanism. What a party has confirmed can go stale, and
// then something casts doubt on its leg, which says the alert's present state again.
//
// A round is one alert of one user on one group, from the press to the end of its cancel.
// A party hears of a user's rounds in order. See rounds.go.
//
// Begin with alert.go, party.go, legstate.go and doubt.go.
//
// The caller, from one goroutine:
//
//  1. calls New, then Restore with what the journal holds;
//  2. calls Step for each event, in the order of arrival;
//  3. calls Advance after any steps, and whenever the time that it last named comes;
//  4. carries out the Effects, and steps one Stored event for each Write and one
//     Outcome for each Request.
//
// Effects may be carried out in any order. "Store, then acknowledge and send" is
// the core's job: it holds replies and requests back until their Write is stored.
package core
