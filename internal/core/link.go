package core

import (
	"cmp"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

const (
	// window is how many requests one lane has in flight at most. Retries may take
	// half, so that those a peer never answers cannot hold up a new alert.
	window = 256
	// probeGap spaces a lane's retries while its link fails, however many alerts wait.
	probeGap = 10 * time.Millisecond
	// Resends go resendWindow at a time, every resendGap at most. A peer that works through
	// its requests in turn then has few of them ahead of a new alert.
	resendWindow = 16
	resendGap    = 10 * time.Millisecond
	// trafficRetryGap spaces the retries that traffic from a failing link sets off.
	trafficRetryGap = 250 * time.Millisecond
)

type linkName struct {
	side alert.Side
	peer string
}

func (p Party) linkName() linkName { return linkName{p.Side, cmp.Or(p.System, string(p.Member))} }

// origin names the sender of what comes from a party. All members count as one.
func (p Party) origin() linkName { return linkName{p.Side, p.System} }

// link is the way to one peer. Links share nothing, so a dead one delays no other.
type link struct {
	name  linkName
	lanes []*lane
	// users counts the deliveries that hold one of the lanes.
	users int
	// hellos counts the times that an LMR system has said it has forgotten everything.
	hellos int

	// failing is set from a failure until the next definite answer.
	failing bool
	// awaitingLink holds the deliveries that got no answer. They are retried at once when the link returns.
	awaitingLink     []*delivery
	nextTrafficRetry time.Time
}

// lane queues one origin's requests to a link, so that a flood from one delays no other.
type lane struct {
	*link
	origin                  linkName
	fresh, retries, resends queue
	// inFlight counts all requests, and resending those from resends.
	inFlight, resending int
	active              bool
	probe, nextResends  timer
}

// queueName says where a delivery waits.
type queueName uint8

const (
	notQueued queueName = iota
	inFreshOrRetries
	inResends
	behindJournal
)

type links struct {
	byName map[linkName]*link
	// active holds the lanes that may be able to send something.
	active []*lane
}

// acquire returns the lane to a party for alerts from an origin. All that is not an alert has the zero origin.
func (ls *links) acquire(to Party, origin linkName) *lane {
	l := ls.byName[to.linkName()]
	if l == nil {
		l = &link{name: to.linkName()}
		ls.byName[l.name] = l
	}
	l.users++
	found := find(l.lanes, func(candidate *lane) bool { return candidate.origin == origin })
	if found == nil {
		found = &lane{link: l, origin: origin}
		l.lanes = append(l.lanes, found)
	}
	return found
}

// release undoes acquire. Each member has a link, and they come and go, so an unused one is freed.
func (ls *links) release(l *lane) {
	l.users--
	if l.users == 0 && l.name.side == alert.MC && l.name.peer != "" {
		delete(ls.byName, l.name)
	}
}

// failingThrough returns the failing links that lead through a peer. The way to every
// member leads through the MC server.
func (ls *links) failingThrough(peer Party) (failing []*link) {
	if peer.linkName() != (linkName{side: alert.MC}) {
		if l := ls.byName[peer.linkName()]; l != nil {
			return []*link{l}
		}
		return nil
	}
	for name, l := range ls.byName {
		if name.side == alert.MC && l.failing {
			failing = append(failing, l)
		}
	}
	slices.SortFunc(failing, func(a, b *link) int { return cmp.Compare(a.name.peer, b.name.peer) })
	return failing
}

func (ls *links) enqueue(d *delivery) {
	d.queued = inFreshOrRetries
	switch {
	case d.paced():
		d.queued = inResends
		d.lane.resends.push(d)
	case d.failures == 0:
		d.lane.fresh.push(d)
	default:
		d.lane.retries.push(d)
	}
	ls.activate(d.lane)
}

func (ls *links) activate(l *lane) {
	if !l.active {
		l.active = true
		ls.active = append(ls.active, l)
	}
}

// dispatch sends all that the lanes have room for.
func (c *Core) dispatch() {
	for len(c.links.active) > 0 {
		l := c.links.active[0]
		c.links.active = c.links.active[1:]
		l.active = false
		for len(l.fresh) > 0 && l.inFlight < window {
			c.send(l.fresh.pop())
		}
		for len(l.retries) > 0 && l.inFlight < window/2 && !l.probe.running() {
			c.sendAgain(l.retries.pop())
		}
		c.dispatchResends(l)
	}
}

// sendAgain sends a retry or a resend. If the link is failing, the lane's next one must wait for probeGap.
func (c *Core) sendAgain(d *delivery) {
	l := d.lane
	c.send(d)
	if l.failing && d.inFlight != nil {
		c.timers.set(&l.probe, c.now.Add(probeGap), func() { c.links.activate(l) })
	}
}

func (c *Core) dispatchResends(l *lane) {
	if l.nextResends.running() {
		return
	}
	before := l.resending
	for len(l.resends) > 0 && len(l.fresh) == 0 && l.resending < resendWindow && !l.probe.running() {
		d := l.resends.pop()
		if d.queued == inResends { // Otherwise it has moved to another queue.
			c.sendAgain(d)
		}
	}
	if l.resending > before && len(l.resends) > 0 {
		c.timers.set(&l.nextResends, c.now.Add(resendGap), func() { c.links.activate(l) })
	}
}

// linkWorks sends at once all that was waiting for a link to return.
func (c *Core) linkWorks(l *link) {
	if !l.failing {
		return
	}
	l.failing = false
	for _, lane := range l.lanes {
		c.timers.stop(&lane.probe)
		c.links.activate(lane)
	}
	for _, d := range l.awaitingLink {
		d.awaitingLink = false
		c.retryNow(d)
	}
	l.awaitingLink = nil
}

// noteTrafficFrom retries one waiting request, since a peer that sends again may also receive again.
func (c *Core) noteTrafficFrom(party Party) {
	l := c.links.byName[party.linkName()]
	if l == nil || !l.failing || c.now.Before(l.nextTrafficRetry) {
		return
	}
	l.nextTrafficRetry = c.now.Add(trafficRetryGap)
	for _, d := range l.awaitingLink {
		if c.retryNow(d) {
			return
		}
	}
}

func (l *link) busy() bool {
	return !l.failing && find(l.lanes, func(l *lane) bool { return l.inFlight+len(l.fresh)+len(l.retries) > 0 }) != nil
}

type queue []*delivery

func (q *queue) push(d *delivery) { *q = append(*q, d) }

func (q *queue) pop() *delivery {
	d := (*q)[0]
	(*q)[0] = nil
	*q = (*q)[1:]
	return d
}
