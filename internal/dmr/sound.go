package dmr

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/dmr/air"
	"github.com/lmr-iwf/iwf/internal/dmr/homebrew"
	"github.com/lmr-iwf/iwf/lmradapter"
)

const (
	// alarmGap is the least time between any two alarms, and repeatGap between two of one alert.
	alarmGap  = 100 * time.Millisecond
	repeatGap = 2 * time.Second
	// echoTime is how long an alarm of ours is recognised if it comes back. The gateway
	// cannot tell, if the unit is that of a radio with a row in this system and another.
	echoTime = 10 * time.Second
)

// sounder is the master's state for the alarms that it sends.
type sounder struct {
	// sounded holds the alerts that have gone on air, until their cancels.
	sounded map[sender]*sounding
	// fresh alerts go before any repeats. Both queues are oldest first.
	fresh     []waiting
	repeating []*sounding

	sentAt   map[air.Alarm]time.Time
	lastSent time.Time
	sequence uint8
}

// sender has at most one alert open. Its ID would not do as a key, since an alert that
// merges into a newer one gets no cancel.
type sender struct {
	user      alert.ID
	talkgroup string
}

type sounding struct {
	alertID     string
	alarm       air.Alarm
	repeatsLeft int
	due         time.Time
}

// request is one call of Send.
type request struct {
	lmradapter.Down
	// abandoned gives an error once the caller has stopped waiting.
	abandoned func() error
	outcome   chan<- outcome
}

type outcome struct {
	reply lmradapter.Reply
	err   error
}

type waiting struct {
	request
	alarm air.Alarm
}

var accepted = outcome{reply: lmradapter.Reply{Status: lmradapter.Accepted}}

func rejected(reason alert.Reason, detail string) lmradapter.Reply {
	return lmradapter.Reply{Status: lmradapter.Rejected, Reason: reason, Detail: detail}
}

func (r request) sender() sender { return sender{r.MCID, r.Talkgroup} }

func (m *master) send(r request) {
	known := m.sounded[r.sender()]
	switch {
	case r.Type == lmradapter.TypeCancel:
		m.silence(r.sender())
	case r.Type == lmradapter.TypeAlert && (known == nil || known.alertID != r.AlertID):
		m.enqueue(r)
		return
	}
	// That leaves duplicates, new positions and messages for which DMR has no signal.
	r.outcome <- accepted
}

func (m *master) silence(s sender) {
	if known := m.sounded[s]; known != nil {
		known.repeatsLeft = 0
		delete(m.sounded, s)
	}
}

func (m *master) enqueue(r request) {
	radio, badUnit := parseID(r.Unit)
	talkgroup, badTalkgroup := parseID(r.Talkgroup)
	switch err := cmp.Or(badUnit, badTalkgroup); {
	case err != nil:
		r.outcome <- outcome{reply: rejected(alert.Malformed, err.Error())}
	case m.connected == 0:
		r.outcome <- outcome{err: errNoRepeater}
	default:
		m.fresh = append(m.fresh, waiting{r, air.Alarm{Radio: radio, Talkgroup: talkgroup}})
		m.soundNext()
	}
}

// soundNext sends one alarm, if one is due and the air has had its rest.
func (m *master) soundNext() {
	if time.Since(m.lastSent) < alarmGap {
		return
	}
	m.fresh = slices.DeleteFunc(m.fresh, func(w waiting) bool { return w.abandoned() != nil })
	if len(m.fresh) > 0 {
		next := m.fresh[0]
		m.fresh = m.fresh[1:]
		next.outcome <- m.begin(next)
		return
	}
	m.repeating = slices.DeleteFunc(m.repeating, func(s *sounding) bool { return s.repeatsLeft == 0 })
	if len(m.repeating) == 0 || time.Now().Before(m.repeating[0].due) {
		return
	}
	// While no repeater is connected, the repeats wait.
	if next := m.repeating[0]; m.broadcast(next.alarm) == nil {
		next.repeatsLeft, next.due = next.repeatsLeft-1, time.Now().Add(repeatGap)
		m.repeating = append(m.repeating[1:], next)
	}
}

func (m *master) begin(w waiting) outcome {
	// A new number tells radios that this is not the last alarm again, though the unit may be the same.
	m.sequence = (m.sequence + 1) % 16
	w.alarm.Sequence = m.sequence
	if err := m.broadcast(w.alarm); err != nil {
		return outcome{err: err}
	}
	m.silence(w.sender())
	s := &sounding{alertID: w.AlertID, alarm: w.alarm, repeatsLeft: m.Repeats, due: time.Now().Add(repeatGap)}
	m.sounded[w.sender()], m.repeating = s, append(m.repeating, s)
	return accepted
}

// broadcast succeeds if the alarm has left for at least one repeater.
func (m *master) broadcast(alarm air.Alarm) error {
	var failures []error
	for _, r := range m.repeaters {
		if r.address.IsValid() {
			failures = append(failures, m.transmit(r, homebrew.Alarm(alarm, cmp.Or(r.slots[alarm.Talkgroup], m.Slot), r.colourCode)))
		}
	}
	if !slices.Contains(failures, nil) {
		return cmp.Or(errors.Join(failures...), errNoRepeater)
	}
	m.lastSent = time.Now()
	m.sentAt[alarm] = m.lastSent
	return nil
}
