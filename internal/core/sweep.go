package core

import (
	"hash/fnv"
	"io"
	"slices"
	"time"
)

// A peer's return, a reload or a start can put any number of legs in doubt. The sweep
// finds them a few at a time, newest alert first, so that the core goes on relaying and
// the journal's writes stay small.
const (
	sweepGap = 10 * time.Millisecond
	// One step of the sweep looks at sweepAlerts alerts, or stops at sweepDoubts legs in doubt.
	sweepAlerts = 4000
	sweepDoubts = 100
)

type sweep struct {
	next timer
	// before is the serial number below which the alerts are still to be looked at. It is
	// 0 until the first step.
	before uint64
	// again is set if a new cause came up after the first step.
	again bool
	// changedAt is the time of the latest start or reload.
	changedAt time.Time
}

func (c *Core) startSweep() {
	s := &c.sweep
	if s.next.running() {
		s.again = s.before != 0
		return
	}
	s.before, s.again = 0, false
	c.timers.set(&s.next, c.now, c.stepSweep)
}

func (c *Core) stepSweep() {
	s := &c.sweep
	alerts := c.alerts.before(s.before)
	// Telling a leg again can change the index, so this step works on a copy of its part.
	part := slices.Clone(alerts[max(0, len(alerts)-sweepAlerts):])
	left, doubts := len(alerts), 0
	for _, a := range slices.Backward(part) {
		if doubts >= sweepDoubts {
			break
		}
		s.before, left = a.Serial, left-1
		doubts += c.sweepAlert(a)
	}
	switch {
	case left > 0:
		c.timers.set(&s.next, c.now.Add(sweepGap), c.stepSweep)
	case s.again:
		s.before, s.again = 0, false
		c.timers.set(&s.next, c.now.Add(sweepGap), c.stepSweep)
	default:
		c.forgetSweptPeers()
	}
}

// sweepAlert returns how many of an alert's legs it has put in doubt.
func (c *Core) sweepAlert(a *Alert) (doubts int) {
	for _, l := range a.Legs {
		if a.closed {
			break
		}
		cause := c.sweepCause(l)
		if cause != "" {
			c.tellAgain(l, cause)
			doubts++
		}
	}
	return doubts
}

func (c *Core) sweepCause(l *Leg) Doubt {
	recovered := l.refusedAt.Before(c.sweep.changedAt)
	for _, p := range c.peersOf(l.Party) {
		if p != nil && l.mayHaveLost(p.sweepTo) {
			c.startHoldOff(p)
			return DoubtPeerReturned
		}
		recovered = recovered || p != nil && l.refusedAt.Before(p.recoveredAt)
	}
	switch {
	case l.State.refused() && recovered:
		l.refusals = 0
		return DoubtRefusal
	case c.settingsMayBringReceipt(l):
		return DoubtSettingsChanged
	}
	return ""
}

// settingsMayBringReceipt reports whether a leg has had no receipt, and the MC server would now get
// another request than the one it confirmed.
func (c *Core) settingsMayBringReceipt(l *Leg) bool {
	if l.State != legShown || l.Receipt != ReceiptMissing || l.Source || !l.alert.raised() {
		return false
	}
	_, rerouted := c.newRoute(l.alert)
	return rerouted || l.Settings != c.settingsHash(l.Party)
}

// settingsHash is stored, so it must give the same result in every release.
func (c *Core) settingsHash(server Party) uint64 {
	hash := fnv.New64a()
	_, _ = io.WriteString(hash, string(server.PSI)) // A hash takes any input.
	return hash.Sum64() ^ c.settings.MCSettingsHash
}
