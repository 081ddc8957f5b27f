package core

import (
	"cmp"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// offerTime is how long the LMR side has to take a call.
const offerTime = 2 * time.Second

// UserCall is an INVITE from the MC side, or a re-INVITE with new SDP. Its flags come
// before it, as events of their own. It is accepted, with the LMR side's SDP in the
// answer, only if a system takes the call.
type UserCall struct {
	ID          string
	Dialog      string
	Service     alert.Service
	Group, User alert.ID
	// Recipient is the member whom the server invites.
	Recipient alert.ID
	Priority  Priority
	SDP       string
	Reply     Replier
}

// offer is a call that is ringing on the LMR side.
type offer struct {
	reply   Replier
	dialog  string
	ringing []Party
	timeout timer
}

func (e UserCall) apply(c *Core) {
	from := MCLink
	c.noteTrafficFrom(from)
	if call := c.calls[e.ID]; call != nil {
		if !call.established() || call.offer != nil {
			c.reject(e.Reply, KindCall, from, alert.Refuse(alert.Overloaded, "the call is being set up, changed or ended"))
			return
		}
		c.ring(call, e, []Party{call.Radio})
		return
	}
	row, known := c.table.Group(e.Service, e.Group)
	refusal := unknownGroup(e.Service, e.Group)
	if known {
		refusal = c.checkIncomingCall(e, row)
	}
	if refusal != nil {
		c.reject(e.Reply, KindCall, from, refusal)
		return
	}
	if old := c.incomingCall(e); old != nil {
		c.hangUp(old, "", "the server has begun a new call on the group")
	}
	call := &Call{ID: e.ID, Service: e.Service, Group: e.Group, User: e.User, Incoming: true, Priority: e.Priority, recipient: e.Recipient}
	c.addCall(call)
	var parties []Party
	for _, talkgroup := range c.table.Talkgroups(row, e.User) {
		parties = append(parties, talkgroupParty(talkgroup))
	}
	c.ring(call, e, parties)
}

// checkIncomingCall says why a new call is not even offered, or is nil if it is.
func (c *Core) checkIncomingCall(e UserCall, row mapping.Group) *alert.Refusal {
	if refusal := cmp.Or(checkCall(row), c.roomForCall()); refusal != nil {
		return refusal
	}
	switch old := c.incomingCall(e); {
	case e.Priority == Ordinary:
		return alert.Refuse(alert.Declined, "the gateway carries only emergency and imminent peril calls")
	case c.table.UserByID(e.User).Home == alert.LMR:
		return alert.Refuse(alert.Declined, "%s is a radio, so the call is the gateway's own", e.User)
	case old != nil && old.User == e.User && old.recipient != e.Recipient:
		// The server invites each affiliated radio, but one talkgroup needs one media path.
		return alert.Refuse(alert.Declined, "the LMR side has been invited to this call already, as %s", old.recipient)
	}
	return nil
}

// incomingCall returns the one call from the MC side that a group may have, or nil.
func (c *Core) incomingCall(e UserCall) *Call {
	return find(c.group(groupKey{e.Service, e.Group}).calls, func(call *Call) bool { return call.Incoming && !call.Over })
}

func (c *Core) ring(call *Call, e UserCall, parties []Party) {
	call.offer = &offer{reply: e.Reply, dialog: e.Dialog, ringing: parties}
	for _, party := range parties {
		notice := c.notice(call, KindCall, party)
		notice.Priority, notice.SDP, notice.Expires = call.Priority, e.SDP, c.now.Add(offerTime)
		c.sendNotice(notice)
	}
	c.timers.set(&call.offer.timeout, c.now.Add(offerTime), func() {
		c.decline(call, alert.Refuse(alert.Declined, "no LMR system took the call within %s", offerTime))
	})
}

// offerAnswered takes in an LMR system's reply to a call.
func (c *Core) offerAnswered(notice *Notice, o Outcome) {
	call := c.calls[notice.ID]
	if call == nil || call.offer == nil || o.temporary() {
		return
	}
	call.offer.ringing = slices.DeleteFunc(call.offer.ringing, notice.Party.is)
	switch {
	case o.Failure == nil && o.SDP != "":
		c.acceptCall(call, notice.Party, o.SDP)
	case len(call.offer.ringing) == 0:
		c.decline(call, alert.Refuse(alert.Declined, "the LMR side's reply had no SDP"))
	}
}

func (c *Core) acceptCall(call *Call, by Party, sdp string) {
	if call.Radio.Side == "" {
		call.Radio, call.Dialog = by, call.offer.dialog
		c.note(call.about(Note{Kind: CallTaken, Party: by, Priority: call.Priority}))
	}
	call.SDP = sdp
	c.storeBeforeSend(call)
	c.acknowledge(&heldReply{to: c.stopRinging(call), answer: Answer{SDP: sdp}})
}

// decline refuses the offer. A call that was established before it goes on as it was.
func (c *Core) decline(call *Call, refusal *alert.Refusal) {
	c.withdrawOffer(call, refusal)
	if !call.established() {
		call.Over = true
		c.reviewCall(call)
	}
}

func (c *Core) withdrawOffer(call *Call, refusal *alert.Refusal) {
	if call.offer != nil {
		c.note(call.about(Note{Kind: Rejected, Request: KindCall, Party: MCLink, Refusal: refusal}))
		c.reply(c.stopRinging(call), Answer{Refusal: refusal})
	}
}

// stopRinging ends the call for each system that has not replied, as it may yet have taken it.
func (c *Core) stopRinging(call *Call) Replier {
	offer := call.offer
	call.offer = nil
	c.timers.stop(&offer.timeout)
	for _, party := range offer.ringing {
		if party != call.Radio {
			c.sendNotice(c.notice(call, KindCallEnd, party))
		}
	}
	return offer.reply
}
