package lmradapter

import (
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

const (
	// A radio's first radioLimit messages in each limitPeriod are forwarded at once. No air
	// interface carries so many, so any more come from something that is stuck.
	radioLimit  = 100
	limitPeriod = 100 * time.Millisecond
	// maxHeld is how many different messages of one radio may wait for the end of the period.
	maxHeld = 200
	// maxDecoded bounds the cache of decoded messages.
	maxDecoded = 64
)

// radioLimiter is a rate limiter that keeps one radio from crowding out the others of its system.
// A radio's messages over the limit wait, in order, for the end of the period, and each one
// replaces an earlier one that says the same. So the last alert and the last cancel are never
// lost, and still arrive in their order.
type radioLimiter struct {
	listener *listener
	system   string

	// mu is held while messages are forwarded, which keeps their order.
	mu sync.Mutex
	// counts and backlogs are by radio, and are emptied at the end of each period.
	counts   map[string]int
	backlogs map[string]*backlog
	// decoded caches held messages by their bytes. A stuck radio can publish faster than its repeats can be decoded.
	decoded map[string]Up
}

// backlog is one radio's messages over the limit.
type backlog struct {
	held    []heldMessage
	dropped int
}

type heldMessage struct {
	Up
	// inbox is the subject for the reply, if the sender wants one.
	inbox string
}

func newRadioLimiter(listener *listener, system string) *radioLimiter {
	return &radioLimiter{listener: listener, system: system, counts: map[string]int{}, backlogs: map[string]*backlog{}, decoded: map[string]Up{}}
}

// receive decodes a message, and forwards, holds or refuses it.
func (r *radioLimiter) receive(data []byte, inbox string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	up, cached := r.decoded[string(data)]
	if !cached {
		var refusal *alert.Refusal
		up, refusal = decodeUp(r.system, data)
		if refusal != nil {
			r.listener.refuse(up, inbox, refusal)
			return
		}
	}
	radio := strings.ToUpper(strings.TrimLeft(up.Unit, "0")) // Leading zeros and case do not make it another radio.
	if len(r.counts) == 0 {
		time.AfterFunc(limitPeriod, func() { r.listener.unlessClosed(r.endPeriod) })
	}
	r.counts[radio]++
	if r.counts[radio] <= radioLimit || up.Unit == "" {
		r.listener.forward(up, inbox)
		return
	}
	if !cached && len(r.decoded) < maxDecoded {
		r.decoded[string(data)] = up
	}
	r.hold(radio, heldMessage{up, inbox})
}

// hold adds a message to a backlog. It drops an earlier one that the message replaces, or else one to make room.
func (r *radioLimiter) hold(radio string, message heldMessage) {
	b := r.backlogs[radio]
	if b == nil {
		b = new(backlog)
		r.backlogs[radio] = b
	}
	drop := slices.IndexFunc(b.held, func(earlier heldMessage) bool { return replaces(message.Up, earlier.Up) })
	b.held = append(b.held, message)
	if drop < 0 && len(b.held) > maxHeld {
		drop = leastNeeded(b.held)
	}
	if drop >= 0 {
		if inbox := b.held[drop].inbox; inbox != "" {
			r.listener.reject(inbox, overLimit(message.Unit, 1))
		}
		b.held = slices.Delete(b.held, drop, drop+1)
		b.dropped++
	}
}

// leastNeeded picks the message to drop from a full backlog. The first choice is the oldest update,
// even if it has just arrived. The second is the oldest earlier message that is not a cancel.
func leastNeeded(held []heldMessage) int {
	update := slices.IndexFunc(held, func(message heldMessage) bool { return message.Update })
	if update >= 0 {
		return update
	}
	earlier := held[:len(held)-1]
	return max(0, slices.IndexFunc(earlier, func(message heldMessage) bool { return message.Type != TypeCancel }))
}

// replaces reports whether a radio's later message holds everything that an earlier one does.
// An update and a press never replace each other, and nor do two presses with different causes.
func replaces(later, earlier Up) bool {
	if !supersedes(later.Location, earlier.Location) || earlier.Cause != "" && earlier.Cause != later.Cause {
		return false
	}
	earlier.Unit, earlier.Location, earlier.Cause, earlier.SDP = later.Unit, later.Location, later.Cause, later.SDP
	return earlier == later
}

// supersedes reports whether a later message's fix is at least as new as an earlier one's.
// A fix without a time was taken when it arrived.
func supersedes(later, earlier *alert.Location) bool {
	switch {
	case earlier == nil:
		return true
	case later == nil:
		return false
	case later.Time.IsZero():
		return true
	default:
		return !earlier.Time.IsZero() && !later.Time.Before(earlier.Time)
	}
}

// endPeriod forwards what was held, and reports what was dropped.
func (r *radioLimiter) endPeriod() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, b := range r.backlogs {
		if b.dropped > 0 {
			r.listener.gateway.Refused(r.system, overLimit(b.held[0].Unit, b.dropped))
		}
		for _, message := range b.held {
			r.listener.forward(message.Up, message.inbox)
		}
	}
	clear(r.counts)
	clear(r.backlogs)
	clear(r.decoded)
}

func overLimit(unit string, dropped int) *alert.Refusal {
	return alert.Refuse(alert.Overloaded, "unit %q is over the limit of %d messages in %s: %d gave way to later ones", unit, radioLimit, limitPeriod, dropped)
}
