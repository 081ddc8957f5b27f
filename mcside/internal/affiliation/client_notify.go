package affiliation

import (
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// notifyGrace is how long a client waits for a second NOTIFY, when the first after its PUBLISH
// lacks the affiliation. The server may have sent that one before it saw the PUBLISH.
const notifyGrace = 2 * time.Second

// handleNotify takes in a NOTIFY, and returns its response. It ignores the p-id, which some servers make up.
func (c *Client) handleNotify(request *sip.Request, presence *mcbody.Presence) sipmsg.Response {
	e := c.byCallID[request.CallID().Value()]
	if e == nil || sipmsg.DialogKeyOf(request) != e.subscription.dialog.Key() {
		return sipmsg.Response{Status: sip.StatusCallTransactionDoesNotExists}
	}
	s, remoteTag := e.subscription, sipmsg.Tag(request.From().Params)
	s.establish(request, remoteTag, request.Contact())
	if remoteTag == s.dialog.RemoteTag {
		if request.CSeq().SeqNo < s.remoteSequence { // RFC 3261 12.2.2
			return sipmsg.Response{Status: sip.StatusInternalServerError, Warning: "the NOTIFY is out of order"}
		}
		s.remoteSequence = request.CSeq().SeqNo
	}
	subscriptionState := sipmsg.HeaderValue(request, "Subscription-State")
	switch {
	case sipmsg.LeadingToken(subscriptionState) == "terminated":
		c.handleTermination(e, subscriptionState)
	case e.wanted:
		if left, stated := sipmsg.ParseSeconds(sipmsg.Parameter(subscriptionState, "expires")); stated {
			c.scheduleRenewal(&e.subscribe, time.Now(), left)
		}
		if sipmsg.LeadingToken(subscriptionState) != "pending" {
			c.handleStatus(e, e.statusIn(presence))
		}
	}
	c.reschedule(e)
	return sipmsg.Response{Status: sip.StatusOK}
}

// handleStatus confirms an affiliation that a NOTIFY shows, and arranges to restore one that it lacks.
func (c *Client) handleStatus(e *entry, status mcbody.AffiliationStatus) {
	if status == mcbody.Affiliated {
		e.restoreAt = never
		c.setState(e, Confirmed, "")
		return
	}
	alreadyRestoring := !e.restoreAt.Equal(never)
	if status != mcbody.Deaffiliating || alreadyRestoring {
		return
	}
	now := time.Now()
	switch e.state {
	case Confirmed:
		e.restoreAt = e.publish.retries.next(now)
		c.markLost(e, "the server has dropped the affiliation")
	case Published:
		e.restoreAt = later(e.publish.retries.next(now), now.Add(notifyGrace))
	}
}

// handleTermination deals with a subscription that the server has ended. It subscribes again
// when RFC 6665 4.1.3 allows, and publishes again in case the affiliation has ended too.
func (c *Client) handleTermination(e *entry, subscriptionState string) {
	c.forgetSubscription(e)
	if !e.wanted {
		return
	}
	now := time.Now()
	again := e.subscribe.retries.next(now)
	if e.state != Refused {
		e.publish.dueBy(again)
	}
	e.subscriptionProblem = "the server has ended the subscription: " + sipmsg.Printable(subscriptionState)
	c.markLost(e, e.subscriptionProblem)
	switch strings.ToLower(sipmsg.Parameter(subscriptionState, "reason")) {
	case "rejected", "noresource", "invariant":
		again = c.retryTimeAfterRefusal()
	default:
		wait, _ := sipmsg.ParseSeconds(sipmsg.Parameter(subscriptionState, "retry-after"))
		again = later(again, now.Add(min(time.Duration(wait)*time.Second, c.renewalInterval())))
	}
	e.subscribe.due = again
}
