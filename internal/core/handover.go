package core

import "github.com/lmr-iwf/iwf/alert"

// Isolation is the event that this node has lost, or has regained, the certainty that
// no other has taken over. An isolated node goes on relaying. But what it has stored
// may be out of date, so "nothing to do" is no longer a reason to acknowledge.
type Isolation struct{ Isolated bool }

func (e Isolation) apply(c *Core) {
	if c.store.isolated = e.Isolated; e.Isolated {
		c.degrade(alert.Refuse(alert.Unreachable, "the NATS cluster cannot be reached"))
	}
	c.store.wanted = true
}

// Unstored lists the raised alerts from the MC side that never reached the journal.
// A deposed node hands them to its successor, since a server does not repeat itself.
func (c *Core) Unstored() []Facts {
	var unstored []Facts
	for _, a := range c.alerts.all() {
		if a.raised() && a.Origin == alert.MC && a.sendGate > c.store.stored {
			unstored = append(unstored, a.Facts)
		}
	}
	return unstored
}
