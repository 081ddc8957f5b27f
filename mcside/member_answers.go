package mcside

import (
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
)

const (
	// longestRetryAfter bounds how long a server can put off an affiliation.
	longestRetryAfter = 30 * time.Second
	// notifyGrace is the time that the NOTIFY which confirms a PUBLISH has to follow
	// one from before it.
	notifyGrace = 2 * time.Second
)

func (p *publisher) takeAnswer(m *member, s step, response *sip.Response, err error) {
	a := replyOf(response, err)
	if s.routine.failures++; err == nil {
		s.routine.failures = 0
	}
	switch {
	case s.watch != nil && s.ending:
		p.dropWatch(m) // If the server missed it, its next NOTIFY gets a 481.
	case s.watch != nil:
		p.subscribeAnswered(m, s, a)
	case s.ending:
		p.withdrawalAnswered(m, s, a)
	default:
		p.publishAnswered(m, s, a)
	}
}

func (p *publisher) subscribeAnswered(m *member, s step, a reply) {
	w := m.watch
	if w != s.watch {
		return // A NOTIFY has ended it meanwhile.
	}
	w.sequence = s.dialog.sequence
	switch {
	case a.OK():
		if to := a.message.To(); to != nil {
			w.establish(a.message, tagOf(to.Params), a.message.Contact())
		}
		m.unwatched = ""
		p.scheduleRenewal(s, a)
		return
	case a.Status == sip.StatusCallTransactionDoesNotExists && s.dialog.remoteTag != "":
		// A server that has forgotten the dialog has probably forgotten the affiliation.
		p.dropWatch(m)
		m.subscribe.dueBy(s.due)
		m.publish.dueBy(s.due)
		p.doubt(m, "the server has lost the subscription")
		return
	case s.obeyMinimum(a):
	case a.worthRetrying():
		s.retry(a)
	default:
		w.established, m.unwatched = false, "the SUBSCRIBE was refused: "+a.text
		m.subscribe.dueBy(p.slowRetry())
		if m.state == MembershipConfirmed || m.state == MembershipPublished {
			p.setState(m, MembershipPublished, m.unwatched)
		}
	}
	if !w.established {
		p.dropWatch(m)
	}
}

func (p *publisher) publishAnswered(m *member, s step, a reply) {
	switch {
	case a.OK():
		m.etag = printable(headerText(a.message, "SIP-ETag"))
		p.scheduleRenewal(s, a)
		if m.state != MembershipConfirmed {
			p.setState(m, MembershipPublished, m.unwatched)
		}
	case a.Status == statusStaleETag && m.etag != "":
		m.etag = ""
		m.publish.dueBy(s.due)
		if m.state == MembershipConfirmed {
			m.subscribe.dueBy(s.due)
		}
		p.doubt(m, "the server has lost the publication")
	case s.obeyMinimum(a):
	case a.worthRetrying():
		s.retry(a)
		if m.state == MembershipConfirmed {
			m.subscribe.dueBy(m.publish.due) // Only a fresh NOTIFY can confirm it again.
		}
		if m.state != MembershipPending || m.detail == "" {
			p.setState(m, MembershipPending, a.text)
		}
	default:
		m.publish.dueBy(p.slowRetry())
		p.setState(m, MembershipRefused, a.text)
	}
}

func (p *publisher) withdrawalAnswered(m *member, s step, a reply) {
	switch {
	case m.wanted: // It is wanted again, and already due.
		m.etag = ""
		p.setState(m, MembershipPending, "")
	case a.Status == statusStaleETag && m.etag != "":
		m.etag = ""
		m.publish.dueBy(s.due)
	case a.worthRetrying():
		s.retry(a)
	default:
		delete(p.members, m.Membership)
		if a.OK() {
			a.text = ""
		}
		p.setState(m, MembershipWithdrawn, a.text)
		if m.successor != nil {
			m.successor.publish.dueBy(time.Now())
			p.reschedule(m.successor)
		}
	}
}

// doubt takes back the claim that a member is affiliated.
func (p *publisher) doubt(m *member, why string) {
	if m.state == MembershipConfirmed || m.state == MembershipPublished {
		p.setState(m, MembershipPending, why)
	}
}

// scheduleRenewal goes by the time granted, which may be less than was asked for.
func (p *publisher) scheduleRenewal(s step, a reply) {
	granted, stated := parseSeconds(headerText(a.message, "Expires"))
	if !stated {
		granted = s.routine.expires
	}
	p.renewWithin(s.routine, s.sent, granted)
}

func (p *publisher) renewWithin(r *routine, from time.Time, seconds uint32) {
	if seconds == 0 {
		r.dueBy(r.setbacks.next(time.Now()))
		return
	}
	r.dueBy(from.Add(min(p.interval(), time.Duration(seconds)*time.Second/2)))
}

// slowRetry returns when to ask again for what has been refused.
func (p *publisher) slowRetry() time.Time { return time.Now().Add(max(p.interval(), longestHoldOff)) }

func (s step) retry(a reply) {
	now := time.Now()
	s.routine.dueBy(later(s.routine.setbacks.next(now), now.Add(min(a.RetryAfter, longestRetryAfter))))
}

// obeyMinimum reports whether the answer is a 423 that names another Expires to try.
func (s step) obeyMinimum(a reply) bool {
	if a.Status != sip.StatusIntervalToBrief {
		return false
	}
	minimum, _ := parseSeconds(headerText(a.message, "Min-Expires"))
	if minimum == 0 || minimum == s.routine.expires {
		return false
	}
	now := time.Now()
	s.routine.expires = minimum
	if due := s.routine.setbacks.next(now); due.After(now) {
		s.routine.dueBy(due)
	} else {
		s.routine.dueBy(s.due)
	}
	return true
}

// takeNotify returns the answer to a NOTIFY. It ignores the p-id, which some servers make up.
func (p *publisher) takeNotify(request *sip.Request, presence *mcbody.Presence) Response {
	m := p.watches[request.CallID().Value()]
	if m == nil || tagOf(request.To().Params) != m.watch.localTag {
		return Response{Status: sip.StatusCallTransactionDoesNotExists}
	}
	w, remoteTag := m.watch, tagOf(request.From().Params)
	if w.establish(request, remoteTag, request.Contact()); remoteTag == w.remoteTag {
		if request.CSeq().SeqNo < w.notified { // RFC 3261 12.2.2
			return Response{Status: sip.StatusInternalServerError, Warning: "the NOTIFY is out of order"}
		}
		w.notified = request.CSeq().SeqNo
	}
	state := headerText(request, "Subscription-State")
	switch {
	case leadingToken(state) == "terminated":
		p.watchEnded(m, state)
	case m.wanted:
		if left, stated := parseSeconds(tokenParameter(state, "expires")); stated {
			p.renewWithin(&m.subscribe, time.Now(), left)
		}
		if leadingToken(state) != "pending" {
			p.takeStatus(m, shownStatus(presence, m.Membership))
		}
	}
	p.reschedule(m)
	return Response{Status: sip.StatusOK}
}

func (p *publisher) takeStatus(m *member, status mcbody.AffiliationStatus) {
	switch now := time.Now(); {
	case status == mcbody.Affiliated:
		m.restoreAt = never
		p.setState(m, MembershipConfirmed, "")
	case status != mcbody.Deaffiliating || !m.restoreAt.Equal(never):
	case m.state == MembershipConfirmed:
		m.restoreAt = m.publish.setbacks.next(now)
		p.doubt(m, "the server has dropped the affiliation")
	case m.state == MembershipPublished:
		m.restoreAt = later(m.publish.setbacks.next(now), now.Add(notifyGrace))
	}
}

// watchEnded subscribes again when RFC 6665 4.1.3 allows, and publishes again in
// case the affiliation has ended too.
func (p *publisher) watchEnded(m *member, state string) {
	if p.dropWatch(m); !m.wanted {
		return
	}
	now := time.Now()
	again := m.subscribe.setbacks.next(now)
	if m.state != MembershipRefused {
		m.publish.dueBy(again)
	}
	m.unwatched = "the server has ended the subscription: " + printable(state)
	p.doubt(m, m.unwatched)
	switch strings.ToLower(tokenParameter(state, "reason")) {
	case "rejected", "noresource", "invariant":
		again = p.slowRetry()
	default:
		wait, _ := parseSeconds(tokenParameter(state, "retry-after"))
		again = later(again, now.Add(min(time.Duration(wait)*time.Second, p.interval())))
	}
	m.subscribe.due = again
}
