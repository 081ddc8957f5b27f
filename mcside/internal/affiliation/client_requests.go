package affiliation

import (
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// exchange is what a client remembers of a request in flight.
type exchange struct {
	// schedule is the entry's schedule for this kind of request.
	schedule *schedule
	// due is when the request fell due. A request that follows from the response takes the same
	// time, and so keeps the entry's place in the queue.
	due, sent time.Time
	attempt   int
	// withdrawing is set for a request with Expires 0.
	withdrawing bool
	// subscription and dialog are set for a SUBSCRIBE. The dialog is a copy, in which the sender counts up the CSeq.
	subscription *clientSubscription
	dialog       *sipmsg.Dialog
}

// nextRequest makes the request that is due for an entry. If both are due the SUBSCRIBE goes
// first, as some servers require.
func (c *Client) nextRequest(e *entry) (exchange, sipmsg.Request) {
	x := exchange{schedule: &e.publish, due: e.due(), sent: time.Now(), withdrawing: !e.wanted}
	subscribing := e.wanted && e.subscribe.due.Equal(x.due) || x.withdrawing && e.subscription != nil
	if subscribing {
		x.schedule = &e.subscribe
	}
	x.attempt, x.schedule.due = x.schedule.unanswered+1, never
	expires := x.schedule.expires
	if x.withdrawing {
		expires = 0
	} else if e.state == "" {
		c.setState(e, Pending, "")
	}
	target, _ := sipmsg.ParseID(e.Target) // findOrAdd has checked it.
	info := &mcbody.Info{RequestURI: e.Group, CallingUser: e.User, ClientID: e.User.ClientID(), Bare: c.config.BareFlags}
	body := mcbody.Body{Service: e.Service, Info: info}
	headers := []sip.Header{sip.NewHeader("Event", Event), sipmsg.SecondsHeader("Expires", expires)}

	if !subscribing {
		e.restoreAt = never
		if e.etag != "" {
			headers = append(headers, sip.NewHeader("SIP-If-Match", e.etag))
		}
		// Even a renewal has the document, so that no server need remember it.
		body.Presence = e.document()
		return x, presenceRequest(sip.PUBLISH, target, body, headers...)
	}
	if e.subscription == nil {
		e.subscription = &clientSubscription{dialog: *sipmsg.NewDialog(c.config.Identity, target), target: target}
		c.byCallID[e.subscription.dialog.CallID] = e
	}
	x.subscription, x.dialog = e.subscription, new(e.subscription.dialog)
	headers = append(headers, sip.NewHeader("Accept", mcbody.PresenceType), contactHeader(c.sender))
	request := presenceRequest(sip.SUBSCRIBE, e.subscription.target, body, headers...)
	request.Dialog = x.dialog
	return x, request
}

// document returns the per-group document of the entry's PUBLISH (TS 24.379 9.3.1.2).
func (e *entry) document() *mcbody.Presence {
	tuple := mcbody.Tuple{ID: string(e.User)}
	if e.wanted {
		tuple.Affiliations = []mcbody.Affiliation{{Client: e.User.ClientID()}}
	}
	return &mcbody.Presence{Entity: e.Group, Tuples: []mcbody.Tuple{tuple}, PublicationID: sipmsg.RandomToken(20)}
}
