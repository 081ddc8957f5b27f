package affiliation

import (
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/internal/support/deadline"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// never is later than anything that is due.
var never = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

// entry is a client's record of one membership. It has at most one request in flight.
type entry struct {
	Membership
	// wanted is false while the membership is being withdrawn.
	wanted bool
	// successor is the wanted entry, if any, that differs from this one only in its target. The server
	// takes the two for the same, so the successor is published again once this one is withdrawn.
	successor *entry
	// state and detail are what was last reported.
	state  State
	detail string

	subscribe, publish schedule
	// etag is the server's name for the publication, which a renewal repeats (RFC 3903 4.1).
	etag string
	// restoreAt is when to publish again, unless a NOTIFY confirms the affiliation first.
	restoreAt time.Time
	// subscription is nil while there is none, and subscriptionProblem may then say why.
	subscription        *clientSubscription
	subscriptionProblem string

	// serial counts the entries in the order of their creation.
	serial int
	// queued is the entry's place in the client's queue. It is nil while a request is in flight.
	queued *deadline.Entry[*entry]
}

// newEntry returns an entry that is not wanted, and so is due to be withdrawn.
func newEntry(membership Membership, serial int) *entry {
	return &entry{
		Membership: membership, serial: serial, restoreAt: never,
		subscribe: schedule{due: never, expires: sipmsg.MaxExpires},
		publish:   schedule{due: time.Now(), expires: sipmsg.MaxExpires},
	}
}

// due returns when the entry's next request should be sent.
func (e *entry) due() time.Time {
	if !e.wanted {
		return e.publish.due
	}
	return earlier(e.subscribe.due, earlier(e.publish.due, e.restoreAt))
}

// queueKey orders the entries by when they are due, and the older first among those due together.
// The queue's own tie-break would send an entry to the back after each request. Then its PUBLISH
// would wait for the SUBSCRIBE of every other entry, and no affiliation would be in force for minutes.
func (e *entry) queueKey() time.Time { return e.due().Add(time.Duration(e.serial) * time.Nanosecond) }

// isAccepted reports whether the server is thought to hold the affiliation.
func (e *entry) isAccepted() bool { return e.state == Confirmed || e.state == Published }

// schedule times one of an entry's two recurring requests: its SUBSCRIBE or its PUBLISH.
type schedule struct {
	// due is set to never when the request is sent, so that it can fall due again while it is in flight.
	due time.Time
	// expires is the lifetime to ask for, in seconds.
	expires uint32
	retries throttle
	// unanswered counts the requests in a row that no hop answered.
	unanswered int
}

// dueBy makes the request due no later than a moment.
func (s *schedule) dueBy(moment time.Time) { s.due = earlier(s.due, moment) }

// clientSubscription is a client's subscription to the status of one membership.
type clientSubscription struct {
	dialog sipmsg.Dialog
	// target is the Request-URI of the next SUBSCRIBE.
	target      sip.Uri
	established bool
	// remoteSequence is the CSeq of the latest NOTIFY.
	remoteSequence uint32
}

// establish completes the dialog from the 200 or from a NOTIFY, whichever comes first
// (RFC 6665 4.1.2.4). A later message in that dialog may only change the target.
func (s *clientSubscription) establish(message sip.Message, remoteTag string, contact *sip.ContactHeader) {
	if !s.established {
		s.established, s.dialog.RemoteTag, s.dialog.Routes = true, remoteTag, sipmsg.RouteSet(message)
	}
	if remoteTag == s.dialog.RemoteTag {
		s.target = sipmsg.RemoteTarget(contact, s.target)
	}
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
