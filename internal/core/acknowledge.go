package core

import (
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// replyTimeout is how long a sender waits, while the journal is down, for the far sides.
const replyTimeout = 5 * time.Second

// heldReply is an acknowledgement that cannot be sent yet.
type heldReply struct {
	to     Replier
	answer Answer
	// receipt, if not nil, follows an acceptance.
	receipt *Notice
	// gate is the number of the write that the reply waits for.
	gate uint64
	// alerts are those that the event is about. If the journal fails, the reply goes once every
	// party has confirmed them, unless needsJournal is set.
	alerts       []*Alert
	needsJournal bool
	expires      time.Time
	sent         bool
}

// acknowledge accepts an event once its effect on the reply's alerts cannot be lost.
func (c *Core) acknowledge(held *heldReply) {
	s := &c.store
	if !c.journalGivenUp() && (len(held.alerts) == 0 || s.lastSendGate == s.gathering) {
		// The event may have changed other state, or repeat one that has closed its alert.
		held.gate = s.lastSendGate
	}
	for _, a := range held.alerts {
		held.answer.AlertID, held.gate = a.ID, max(held.gate, a.replyGate)
	}
	if s.isolated && (held.gate <= s.stored || len(held.alerts) == 0) {
		held.gate, held.needsJournal = s.gathering, true
	}
	if held.gate <= s.stored {
		c.sendReply(held, nil)
		return
	}
	held.expires = c.now.Add(replyTimeout)
	s.held = append(s.held, held)
	if !s.replyExpiry.running() {
		c.timers.set(&s.replyExpiry, held.expires, c.expireReplies)
	}
	for _, a := range held.alerts {
		// The list is pruned only when it would have to grow, or a flood of repeats would take quadratic time.
		if len(a.held) == cap(a.held) {
			a.held = slices.DeleteFunc(a.held, (*heldReply).wasSent)
		}
		a.held = append(a.held, held)
	}
	c.ackWithoutJournal(held)
}

func (h *heldReply) wasSent() bool { return h.sent }

func (c *Core) sendReply(held *heldReply, refusal *alert.Refusal) {
	if held.sent {
		return
	}
	held.sent, held.answer.Refusal = true, refusal
	c.reply(held.to, held.answer)
	if held.receipt != nil && refusal == nil {
		held.receipt.ID, held.receipt.Expires = held.answer.AlertID, c.now.Add(receiptLife)
		c.storeSoon(c.enqueueNotice(held.receipt))
	}
}

func (c *Core) releaseStoredReplies() {
	s := &c.store
	for _, held := range s.held {
		if held.gate <= s.stored {
			c.sendReply(held, nil)
			for _, a := range held.alerts {
				if a.replyGate <= s.stored {
					a.held = nil
				}
			}
		}
	}
	s.held = slices.DeleteFunc(s.held, (*heldReply).wasSent)
	if len(s.held) == 0 {
		c.timers.stop(&s.replyExpiry)
	}
}

// journalGivenUp reports whether the journal has been out for so long that replies no longer wait for it.
func (c *Core) journalGivenUp() bool {
	return c.store.trouble != nil && c.now.Sub(c.store.troubleSince) >= c.settings.ElectionTime
}

// ackWithoutJournal answers without the journal, if it is in trouble and every party has answered.
func (c *Core) ackWithoutJournal(held *heldReply) {
	if !c.journalGivenUp() || held.sent || held.needsJournal {
		return
	}
	if c.store.isolated && slices.ContainsFunc(held.alerts, c.laterRoundIsUntold) {
		return
	}
	var refusal *alert.Refusal
	for _, a := range held.alerts {
		for _, l := range a.Legs {
			if l.outstanding() != nothing {
				return
			}
			if l.Refusal != nil && l.Party.Member == "" {
				refusal = alert.Refuse(alert.Refused, "%s: %s", l.Party, l.Refusal.Detail)
			}
		}
	}
	c.sendReply(held, refusal)
}

// laterRoundIsUntold reports whether a party has yet to hear of a later alert of the same user, into
// which this one's leg may have merged. An isolated node may be deposed before it can tell them.
func (c *Core) laterRoundIsUntold(a *Alert) bool {
	return slices.ContainsFunc(c.alerts.rounds(a.key()), func(later *Alert) bool {
		return later.Serial > a.Serial && slices.ContainsFunc(later.Legs, func(l *Leg) bool { return l.outstanding() == KindAlert })
	})
}

func (c *Core) expireReplies() {
	s := &c.store
	for len(s.held) > 0 && !s.held[0].expires.After(c.now) {
		held := s.held[0]
		c.ackWithoutJournal(held)
		if !held.sent {
			refusal := alert.Refuse(alert.Overloaded, "the journal is unavailable and not every side has confirmed yet")
			c.note(Note{Kind: Rejected, Alert: Facts{ID: held.answer.AlertID}, Refusal: refusal})
			c.sendReply(held, refusal)
		}
		s.held = s.held[1:]
	}
	if len(s.held) > 0 {
		c.timers.set(&s.replyExpiry, s.held[0].expires, c.expireReplies)
	}
}
