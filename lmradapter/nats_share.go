package lmradapter

import (
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

const (
	// A radio's first radioShare messages in a sharePeriod go straight on. No air
	// interface carries so many, so the rest come from something that is stuck.
	radioShare  = 100
	sharePeriod = 100 * time.Millisecond
	// maxHeld is how many unlike messages of one radio wait for the period's end.
	maxHeld = 200
	// maxKnown is how many held messages are known by their bytes.
	maxKnown = 64
)

// shares keeps one radio from crowding out the others of its system. What it sends beyond
// its share waits, in order, and a message takes the place of an earlier one like it.
// So the last alert and the last cancel are never lost, nor which of them came last.
type shares struct {
	listener *listener
	system   string

	// mu is held while messages are passed on, which keeps their order.
	mu sync.Mutex
	// used and backlogs are by radio, and are emptied at the end of each period.
	used     map[string]int
	backlogs map[string]*backlog
	// known spares a stuck radio's repeats the decoding, which is slower than it can publish.
	known map[string]Up
}

type backlog struct {
	held    []heldMessage
	dropped int
}

type heldMessage struct {
	Up
	inbox string
}

func newShares(listener *listener, system string) *shares {
	return &shares{listener: listener, system: system, used: map[string]int{}, backlogs: map[string]*backlog{}, known: map[string]Up{}}
}

func (s *shares) take(data []byte, inbox string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	up, known := s.known[string(data)]
	if !known {
		var refusal *alert.Refusal
		up, refusal = decodeUp(s.system, data)
		if refusal != nil {
			s.listener.refuse(up, inbox, refusal)
			return
		}
	}
	radio := strings.ToUpper(strings.TrimLeft(up.Unit, "0")) // However it is spelt.
	if len(s.used) == 0 {
		time.AfterFunc(sharePeriod, func() { s.listener.unlessClosed(s.endPeriod) })
	}
	s.used[radio]++
	if s.used[radio] <= radioShare || up.Unit == "" {
		s.listener.pass(up, inbox)
		return
	}
	if !known && len(s.known) < maxKnown {
		s.known[string(data)] = up
	}
	s.hold(radio, heldMessage{up, inbox})
}

func (s *shares) hold(radio string, message heldMessage) {
	b := s.backlogs[radio]
	if b == nil {
		b = new(backlog)
		s.backlogs[radio] = b
	}
	loser := slices.IndexFunc(b.held, func(earlier heldMessage) bool { return replaces(message.Up, earlier.Up) })
	b.held = append(b.held, message)
	if loser < 0 && len(b.held) > maxHeld {
		loser = leastNeeded(b.held)
	}
	if loser >= 0 {
		if inbox := b.held[loser].inbox; inbox != "" {
			s.listener.reject(inbox, overShare(message.Unit, 1))
		}
		b.held = slices.Delete(b.held, loser, loser+1)
		b.dropped++
	}
}

// leastNeeded picks what a full backlog drops: the oldest update, which may be the message
// that has just come. Failing that, it is the oldest of the earlier ones, and a cancel last.
func leastNeeded(held []heldMessage) int {
	update := slices.IndexFunc(held, func(message heldMessage) bool { return message.Update })
	if update >= 0 {
		return update
	}
	earlier := held[:len(held)-1]
	return max(0, slices.IndexFunc(earlier, func(message heldMessage) bool { return message.Type != TypeCancel }))
}

// replaces reports whether a radio's later message leaves nothing for an earlier one to say.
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

func (s *shares) endPeriod() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, b := range s.backlogs {
		if b.dropped > 0 {
			s.listener.gateway.Refused(s.system, overShare(b.held[0].Unit, b.dropped))
		}
		for _, message := range b.held {
			s.listener.pass(message.Up, message.inbox)
		}
	}
	clear(s.used)
	clear(s.backlogs)
	clear(s.known)
}

func overShare(unit string, dropped int) *alert.Refusal {
	return alert.Refuse(alert.Overloaded, "unit %q is over the limit of %d messages in %s: %d gave way to later ones", unit, radioShare, sharePeriod, dropped)
}
