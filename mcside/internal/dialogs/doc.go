// Package dialogs keeps the SIP dialog of each group call, from its INVITE to its BYE, whichever
// end makes the call. It passes SDP on unread, and handles no media.
//
// A [Table] holds a [Session] for each call. The endpoint's own requests begin with
// [Table.Invite], [Session.Reinvite] and [Table.Hangup]. A peer's INVITE, UPDATE or INFO takes two steps,
// so that no lock is held while the application decides: [Table.Receive] returns a [Plan], and
// the caller passes the application's [Decision] to that plan.
//
// sipgo's own dialog types do not serve: a 200 that crosses their CANCEL blocks the socket's
// reader, they refuse a peer whose CSeq starts below ours, and they cannot be stored.
package dialogs
