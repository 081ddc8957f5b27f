package core

import (
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// A request from the MC server can reach the core late, or twice: the server gives up on
// one path or node and tries another, and a standby holds requests during a takeover.
// Taken as it comes, such a request would revive a cancelled alert or end a newer one.

const (
	// requestLife is how long a second copy of a request is recognised: a time-out on each of two paths.
	requestLife = 2 * timerF
	// requestLogSize and orderLogSize are the least numbers of entries that are remembered.
	requestLogSize = 100_000
	orderLogSize   = 4096
)

// Arrival says how a request from the MC server reached the gateway. Any field may be zero.
type Arrival struct {
	// RequestID is the same for a request that comes again by another path (RFC 3261 8.2.2.2).
	RequestID string
	// Heard is when it reached the node Via, which is empty for this one.
	Heard time.Time
	Via   string
}

// requestKey tells apart the several things that one request can say.
type requestKey struct {
	id    string
	kind  Kind
	round roundKey
}

// repeatsRequest acknowledges a request that has been accepted before, and reports whether this is one.
func (c *Core) repeatsRequest(key requestKey, reply Replier) bool {
	if key.id == "" || !c.within(requestLife, c.requests.get(hashOf(key))) {
		return false
	}
	c.acknowledge(&heldReply{to: reply, alerts: c.alerts.rounds(key.round)})
	return true
}

func (c *Core) rememberRequest(key requestKey) {
	if key.id != "" {
		c.requests.put(c.now, hashOf(key), c.now)
	}
}

// orderKey names a user's alerts on one group. With a side, it names the cancels from
// there that found no alert; a radio's cancel has no group.
type orderKey struct {
	round roundKey
	side  alert.Side
}

// lastRequest is the newest alert or cancel about one user in one group.
type lastRequest struct {
	// heard is when it reached the node via, which is empty for this one.
	heard time.Time
	via   string
	// cancelledBy is empty for an alert.
	cancelledBy alert.ID
	// ended is when the core last ended the user's alert.
	ended time.Time
}

// order says what is left of a request, in view of those that have overtaken it.
type order int

const (
	inOrder order = iota
	// overtaken is a request that a later one has made pointless.
	overtaken
	// behindItsCancel is an alert whose cancel came first, and so must be repeated after it.
	behindItsCancel
)

// checkOrder records a request, which is an alert if cancelledBy is empty, and says whether a later
// one has overtaken it. With behindItsCancel it also returns who had cancelled.
func (c *Core) checkOrder(round roundKey, cancelledBy alert.ID, arrival Arrival) (order, alert.ID) {
	if !c.settings.Clustered || arrival.Heard.IsZero() {
		return inOrder, ""
	}
	last := c.lastRequests.get(orderKey{round: round})
	switch isCancel := cancelledBy != ""; {
	case last.via == arrival.Via || !arrival.Heard.Before(last.heard): // Each node keeps its own order.
		last.heard, last.via, last.cancelledBy = arrival.Heard, arrival.Via, cancelledBy
		c.lastRequests.put(c.now, orderKey{round: round}, last)
		return inOrder, ""
	case !isCancel && last.cancelledBy == "":
		return inOrder, ""
	case isCancel && last.cancelledBy != "" && c.raisedBefore(round, arrival.Heard):
		return inOrder, "" // The later cancel has left the alert standing, so it is no reason to drop this one.
	case isCancel || last.ended.After(arrival.Heard):
		return overtaken, ""
	}
	return behindItsCancel, last.cancelledBy
}

func (c *Core) raisedBefore(round roundKey, when time.Time) bool {
	a := c.alerts.raised(round)
	return a != nil && a.PressedAt.Before(when)
}

// backdateChange dates a press or an end that has just been made from its request's arrival.
// A node that is unsure of its lease leaves requests waiting for seconds.
func (a *Alert) backdateChange(now, heard time.Time) {
	if a.changedAt.Equal(now) && !heard.IsZero() {
		a.changedAt = heard
	}
}

// rememberOrder notes a press or an end of an alert. checkOrder has recorded the MC server's
// requests already, and off-network input is unauthenticated, so neither replaces the last request.
func (c *Core) rememberOrder(a *Alert, from alert.Side) {
	if !c.settings.Clustered {
		return
	}
	key := orderKey{round: a.key()}
	last := c.lastRequests.get(key)
	if from != alert.MC && from != alert.Offnet {
		last.heard, last.via, last.cancelledBy = c.now, "", ""
		if !a.raised() {
			last.cancelledBy = a.Ending.By
		}
	}
	if !a.raised() && (from != alert.Offnet || a.Origin == alert.Offnet) {
		last.ended = c.now
	}
	c.lastRequests.put(c.now, key, last)
}

// rememberOwnCancel notes a radio's or a device's own cancel, whether or not it found an
// alert. A node that is cut off may hold the alert, and hand it over later.
func (c *Core) rememberOwnCancel(side alert.Side, round roundKey) {
	if c.settings.Clustered {
		c.lastRequests.put(c.now, orderKey{round, side}, lastRequest{ended: c.now})
	}
}

// dropOvertaken acknowledges a request that needs no action, once the one that overtook it is stored.
func (c *Core) dropOvertaken(round roundKey, request Kind, reply Replier) {
	c.note(Note{Kind: Overtaken, Request: request, Alert: Facts{Service: round.group.service, Group: round.group.id, User: round.user}})
	c.acknowledge(&heldReply{to: reply, alerts: c.alerts.rounds(round)})
}
