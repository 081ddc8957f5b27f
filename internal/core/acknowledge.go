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
	to     Replier
	answer Answer
	// receipt, if not nil, follows an acceptance.
	receipt *Notice
	gate    uint64
	// alerts can vouch for the event, by being confirmed everywhere, if the journal cannot.
	alerts       []*Alert
	needsJournal bool
	expires      time.Time
	given        bool
}

// acknowledge accepts an event once its effect on the reply's alerts cannot be lost.
func (c *Core) acknowledge(held *heldReply) {
	s := &c.store
	if !c.journalGivenUp() && (len(held.alerts) == 0 || s.lastCommit == s.gathering) {
		// The event may have changed other state, or repeat one that has closed its alert.
		held.gate = s.lastCommit
	}
	for _, a := range held.alerts {
		held.answer.AlertID, held.gate = a.ID, max(held.gate, a.replyGate)
	}
	if s.isolated && (held.gate <= s.stored || len(held.alerts) == 0) {
		held.gate, held.needsJournal = s.gathering, true
	}
	if held.gate <= s.stored {
		c.give(held, nil)
		return
	}
	held.expires = c.now.Add(replyPatience)
	s.held = append(s.held, held)
	if !s.replyExpiry.running() {
		c.timers.set(&s.replyExpiry, held.expires, c.expireReplies)
	}
	for _, a := range held.alerts {
		a.held = append(slices.DeleteFunc(a.held, (*heldReply).wasGiven), held)
	}
	c.ackWithoutJournal(held)
}

func (h *heldReply) wasGiven() bool { return h.given }

func (c *Core) give(held *heldReply, refusal *alert.Refusal) {
	if held.given {
		return
	}
	held.given, held.answer.Refusal = true, refusal
	c.reply(held.to, held.answer)
	if held.receipt != nil && refusal == nil {
		held.receipt.ID, held.receipt.Expires = held.answer.AlertID, c.now.Add(receiptLife)
		c.progress(c.enclose(held.receipt))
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

// journalGivenUp reports whether the far sides' word may stand in for the journal.
func (c *Core) journalGivenUp() bool {
	return c.store.trouble != nil && c.now.Sub(c.store.troubleSince) >= c.settings.ElectionTime
}

// ackWithoutJournal answers without the journal, if it is in trouble and every place has spoken.
func (c *Core) ackWithoutJournal(held *heldReply) {
	if !c.journalGivenUp() || held.given || held.needsJournal {
		return
	}
	var refusal *alert.Refusal
	for _, a := range held.alerts {
		for _, l := range a.Legs {
			if l.outstanding() != nothing {
				return
			}
			if l.Refusal != nil && l.Place.Member == "" {
				refusal = alert.Refuse(alert.Refused, "%s: %s", l.Place, l.Refusal.Detail)
			}
		}
	}
	c.give(held, refusal)
}

func (c *Core) expireReplies() {
	s := &c.store
	for len(s.held) > 0 && !s.held[0].expires.After(c.now) {
		held := s.held[0]
		if c.ackWithoutJournal(held); !held.given {
			refusal := alert.Refuse(alert.Overloaded, "the journal is unavailable and not every side has confirmed yet")
			c.note(Note{Kind: Rejected, Alert: Facts{ID: held.answer.AlertID}, Refusal: refusal})
			c.give(held, refusal)
		}
		s.held = s.held[1:]
	}
	if len(s.held) > 0 {
		c.timers.set(&s.replyExpiry, s.held[0].expires, c.expireReplies)
	}
}
