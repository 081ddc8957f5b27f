package affiliation

import (
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// maxRetryAfter bounds how long a server's Retry-After can put off an affiliation.
const maxRetryAfter = 30 * time.Second

// handleResult updates an entry's state and schedules from the result of its request.
func (c *Client) handleResult(e *entry, x exchange, r result) {
	if r.message == nil {
		x.schedule.unanswered++
	} else {
		x.schedule.unanswered = 0
	}
	switch {
	case x.subscription != nil && x.withdrawing:
		c.forgetSubscription(e) // If the server missed the request, its next NOTIFY gets a 481.
	case x.subscription != nil:
		c.handleSubscribeResult(e, x, r)
	case x.withdrawing:
		c.handleWithdrawalResult(e, x, r)
	default:
		c.handlePublishResult(e, x, r)
	}
}

func (c *Client) handleSubscribeResult(e *entry, x exchange, r result) {
	s := e.subscription
	if s != x.subscription {
		return // A NOTIFY has ended the subscription meanwhile.
	}
	s.dialog.Sequence = x.dialog.Sequence
	switch {
	case r.OK():
		if to := r.message.To(); to != nil {
			s.establish(r.message, sipmsg.Tag(to.Params), r.message.Contact())
		}
		e.subscriptionProblem = ""
		c.scheduleRenewal(x.schedule, x.sent, sipmsg.GrantedSeconds(r.message, x.schedule.expires))
		return
	case r.Status == sip.StatusCallTransactionDoesNotExists && x.dialog.RemoteTag != "":
		// A server that has forgotten the dialog has probably forgotten the affiliation too.
		c.forgetSubscription(e)
		e.subscribe.dueBy(x.due)
		e.publish.dueBy(x.due)
		c.markLost(e, "the server has lost the subscription")
		return
	case x.needsOtherExpires(r):
		x.retryWithExpires(r.minExpires())
	case r.worthRetrying():
		x.retry(r)
	default:
		s.established, e.subscriptionProblem = false, "the SUBSCRIBE was refused: "+r.text
		e.subscribe.dueBy(c.retryTimeAfterRefusal())
		if e.isAccepted() {
			c.setState(e, Published, e.subscriptionProblem)
		}
	}
	if !s.established {
		c.forgetSubscription(e)
	}
}

func (c *Client) handlePublishResult(e *entry, x exchange, r result) {
	switch {
	case r.OK():
		e.etag = sipmsg.Printable(sipmsg.HeaderValue(r.message, "SIP-ETag"))
		c.scheduleRenewal(x.schedule, x.sent, sipmsg.GrantedSeconds(r.message, x.schedule.expires))
		if e.state != Confirmed {
			c.setState(e, Published, e.subscriptionProblem)
		}
	case r.Status == sipmsg.StatusStaleETag && e.etag != "":
		e.etag = ""
		e.publish.dueBy(x.due)
		if e.state == Confirmed {
			e.subscribe.dueBy(x.due)
		}
		c.markLost(e, "the server has lost the publication")
	case x.needsOtherExpires(r):
		x.retryWithExpires(r.minExpires())
	case r.worthRetrying():
		x.retry(r)
		if e.state == Confirmed {
			e.subscribe.dueBy(e.publish.due) // Only a new NOTIFY can confirm the affiliation again.
		}
		if e.state != Pending || e.detail == "" {
			c.setState(e, Pending, r.text)
		}
	default:
		e.publish.dueBy(c.retryTimeAfterRefusal())
		c.setState(e, Refused, r.text)
	}
}

func (c *Client) handleWithdrawalResult(e *entry, x exchange, r result) {
	switch {
	case e.wanted: // It is wanted again, and already due.
		e.etag = ""
		c.setState(e, Pending, "")
	case r.Status == sipmsg.StatusStaleETag && e.etag != "":
		e.etag = ""
		e.publish.dueBy(x.due)
	case r.worthRetrying():
		x.retry(r)
	default:
		delete(c.entries, e.Membership)
		detail := r.text
		if r.OK() {
			detail = ""
		}
		c.setState(e, Withdrawn, detail)
		if e.successor != nil {
			e.successor.publish.dueBy(time.Now())
			c.reschedule(e.successor)
		}
	}
}

// scheduleRenewal makes a request due again after the renewal interval, or after half of the
// granted time if that is sooner. A grant of no time is throttled like a failure.
func (c *Client) scheduleRenewal(s *schedule, from time.Time, grantedSeconds uint32) {
	if grantedSeconds == 0 {
		s.dueBy(s.retries.next(time.Now()))
		return
	}
	s.dueBy(from.Add(min(c.renewalInterval(), time.Duration(grantedSeconds)*time.Second/2)))
}

// retryTimeAfterRefusal returns when to ask again for what the server has refused.
func (c *Client) retryTimeAfterRefusal() time.Time {
	return time.Now().Add(max(c.renewalInterval(), throttleDelays.Limit))
}

// retry schedules the request again after a temporary failure.
func (x exchange) retry(r result) {
	now := time.Now()
	x.schedule.dueBy(later(x.schedule.retries.next(now), now.Add(min(r.RetryAfter, maxRetryAfter))))
}

// minExpires returns the Min-Expires of a 423, and otherwise 0.
func (r result) minExpires() uint32 {
	if r.Status != sip.StatusIntervalToBrief {
		return 0
	}
	minimum, _ := sipmsg.ParseSeconds(sipmsg.HeaderValue(r.message, "Min-Expires"))
	return minimum
}

// needsOtherExpires reports whether the response is a 423 that names an Expires which has not just been tried.
func (x exchange) needsOtherExpires(r result) bool {
	minimum := r.minExpires()
	return minimum != 0 && minimum != x.schedule.expires
}

// retryWithExpires schedules the request again with another Expires. Unless it is throttled, it keeps its place in the queue.
func (x exchange) retryWithExpires(seconds uint32) {
	x.schedule.expires = seconds
	now := time.Now()
	allowed := x.schedule.retries.next(now)
	if allowed.After(now) {
		x.schedule.dueBy(allowed)
	} else {
		x.schedule.dueBy(x.due)
	}
}
