package core

import (
	"cmp"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

const (
	// window is how many requests one lane has in flight at most. Retries may take
	// half, so that those a peer never answers cannot hold up a new alert.
	window = 256
	// probeGap spaces a lane's retries while its link fails, however many alerts wait.
	probeGap = 10 * time.Millisecond
	// hintGap spaces the retries that traffic from a failing link sets off.
	hintGap = 250 * time.Millisecond
)

type linkName struct {
	side alert.Side
	peer string
}

func (p Place) linkName() linkName { return linkName{p.Side, cmp.Or(p.System, string(p.Member))} }

// origin names the sender of what comes from a place. All members count as one.
func (p Place) origin() linkName { return linkName{p.Side, p.System} }

// link is the way to one peer. Links share nothing, so a dead one delays no other.
type link struct {
	name  linkName
	lanes []*lane

	// failing is set from a failure until the next definite answer.
	failing bool
	// resting holds the deliveries that met silence, to be woken when the link returns.
	resting  []*delivery
	nextHint time.Time
}

// lane queues one origin's requests to a link, so that a flood from one delays no other.
type lane struct {
	*link
	origin         linkName
	fresh, retries queue
	inFlight       int
	active         bool
	probe          timer
}

type links struct {
	byName map[linkName]*link
	all    []*link
	// active holds the lanes that may be able to send something.
	active []*lane
}

// lane returns the lane to a place for alerts from an origin. All that is not an alert has the zero origin.
func (ls *links) lane(to Place, origin linkName) *lane {
	l := ls.byName[to.linkName()]
	if l == nil {
		l = &link{name: to.linkName()}
		ls.byName[l.name], ls.all = l, append(ls.all, l)
	}
	found := find(l.lanes, func(candidate *lane) bool { return candidate.origin == origin })
	if found == nil {
		found = &lane{link: l, origin: origin}
		l.lanes = append(l.lanes, found)
	}
	return found
}

func (ls *links) enqueue(d *delivery) {
	d.queued = true
	if d.failures == 0 {
		d.lane.fresh.push(d)
	} else {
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
			d := l.retries.pop()
			if c.send(d); l.failing && d.inFlight != nil {
				c.timers.set(&l.probe, c.now.Add(probeGap), func() { c.links.activate(l) })
			}
		}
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
	for _, d := range l.resting {
		d.resting = false
		c.retryNow(d)
	}
	l.resting = nil
}

// heardFrom tries one waiting request, as a peer that speaks may listen again too.
func (c *Core) heardFrom(place Place) {
	l := c.links.byName[place.linkName()]
	if l == nil || !l.failing || c.now.Before(l.nextHint) {
		return
	}
	l.nextHint = c.now.Add(hintGap)
	for _, d := range l.resting {
		if c.retryNow(d) {
			return
		}
	}
}

// LinkUp is the event that a side has seen its peer return.
type LinkUp struct{ Place Place }

func (e LinkUp) apply(c *Core) {
	for _, l := range c.links.all {
		// The way to every member leads through the MC server.
		if l.name == e.Place.linkName() || l.name.side == alert.MC && e.Place.Side == alert.MC {
			c.linkWorks(l)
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
