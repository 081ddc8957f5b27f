package core

import (
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// replyPatience is how long a sender waits, while the journal is down, for the far sides.
const replyPatience = 5 * time.Second

// heldReply is an acknowledgement that cannot be given yet.
type heldReply struct {
	to      Replier
	alertID string
	gate    uint64
	// alerts can vouch for the event, by being confirmed everywhere, if the journal cannot.
	alerts  []*Alert
	expires time.Time
	given   bool
}

// acknowledge accepts an event once its effect on these alerts cannot be lost.
func (c *Core) acknowledge(to Replier, alerts ...*Alert) {
	held := &heldReply{to: to, alerts: alerts}
	if len(alerts) == 0 && c.store.trouble == nil {
		// The cancel that this one repeats may have closed its alert but not be stored yet.
		held.gate = c.store.lastCommit
	}
	for _, a := range alerts {
		held.alertID, held.gate = a.ID, max(held.gate, a.replyGate)
	}
	if c.hold(held) {
		for _, a := range alerts {
			a.held = append(slices.DeleteFunc(a.held, (*heldReply).wasGiven), held)
		}
		c.vouchFor(held)
	}
}

// hold gives a reply if its write is stored, and otherwise keeps it and returns true.
func (c *Core) hold(held *heldReply) bool {
	s := &c.store
	if held.gate <= s.stored {
		c.give(held, nil)
		return false
	}
	held.expires = c.now.Add(replyPatience)
	s.held = append(s.held, held)
	if !s.replyExpiry.running() {
		c.timers.set(&s.replyExpiry, held.expires, c.expireReplies)
	}
	return true
}

func (h *heldReply) wasGiven() bool { return h.given }

func (c *Core) give(held *heldReply, refusal *alert.Refusal) {
	if !held.given {
		held.given = true
		c.reply(held.to, Answer{AlertID: held.alertID, Refusal: refusal})
	}
}

func (c *Core) releaseStoredReplies() {
	s := &c.store
	for _, held := range s.held {
		if held.gate <= s.stored {
			c.give(held, nil)
			for _, a := range held.alerts {
				if a.replyGate <= s.stored {
					a.held = nil
				}
			}
		}
	}
	if s.held = slices.DeleteFunc(s.held, (*heldReply).wasGiven); len(s.held) == 0 {
		c.timers.stop(&s.replyExpiry)
	}
}

// vouchFor answers without the journal, if it is in trouble and every place has spoken.
func (c *Core) vouchFor(held *heldReply) {
	if c.store.trouble == nil || held.given || len(held.alerts) == 0 {
		return
	}
	var refusal *alert.Refusal
	for _, a := range held.alerts {
		for _, l := range a.Legs {
			if l.outstanding() != nothing {
				return
			}
			if l.Refusal != nil {
				refusal = alert.Refuse(alert.Refused, "%s: %s", l.Place, l.Refusal.Detail)
			}
		}
	}
	c.give(held, refusal)
}

func (c *Core) expireReplies() {
	s := &c.store
	for len(s.held) > 0 && !s.held[0].expires.After(c.now) {
		if held := s.held[0]; !held.given {
			refusal := alert.Refuse(alert.Overloaded, "the journal is unavailable and not every side has confirmed yet")
			c.note(Note{Kind: TurnedAway, Alert: Facts{ID: held.alertID}, Refusal: refusal})
			c.give(held, refusal)
		}
		s.held = s.held[1:]
	}
	if len(s.held) > 0 {
		c.timers.set(&s.replyExpiry, s.held[0].expires, c.expireReplies)
	}
}
