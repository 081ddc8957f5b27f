package dmr

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/air"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/homebrew"
	"github.com/lmr-iwf/iwf/lmradapter"
)

const (
	// alarmGap is the least time between any two alarms, and repeatGap between two of one alert.
	alarmGap  = 100 * time.Millisecond
	repeatGap = 2 * time.Second
	// echoTime is how long an exact copy of an alarm of ours, with its sequence number,
	// is taken for an echo. The gateway judges every other alarm.
	echoTime = 10 * time.Second
)

// sounder is the master's state for the alarms that it sends.
type sounder struct {
	// sounded holds the alerts that have gone on air, until their cancels.
	sounded map[sender]*sounding
	// New alarms go first, then those that a repeater has missed, and repeats last.
	// Each queue is oldest first.
	fresh, missed []waiting
	repeating     []*sounding

	sentAt map[air.Alarm]time.Time
	// lastSent is zero until the first alarm.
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
	alertID string
	press   int
	// missed is set when a repeater connects, as its radios may not have heard the alarm.
	missed bool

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
	case r.Type != lmradapter.TypeAlert:
	case known == nil || known.alertID != r.AlertID || r.Press > known.press || r.Resend:
		m.enqueue(&m.fresh, r)
		return
	case known.missed:
		m.enqueue(&m.missed, r)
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

func (m *master) enqueue(queue *[]waiting, r request) {
	radio, badUnit := parseID(r.Unit)
	talkgroup, badTalkgroup := parseID(r.Talkgroup)
	switch err := cmp.Or(badUnit, badTalkgroup); {
	case err != nil:
		r.outcome <- outcome{reply: rejected(alert.Malformed, err.Error())}
	case m.connected == 0:
		r.outcome <- outcome{err: errNoRepeater}
	default:
		*queue = append(*queue, waiting{r, air.Alarm{Radio: radio, Talkgroup: talkgroup}})
		m.soundNext()
	}
}

// soundNext sends one alarm, if one is due and the air has had its rest.
func (m *master) soundNext() {
	if time.Since(m.lastSent) < alarmGap {
		return
	}
	isAbandoned := func(w waiting) bool { return w.abandoned() != nil }
	m.fresh, m.missed = slices.DeleteFunc(m.fresh, isAbandoned), slices.DeleteFunc(m.missed, isAbandoned)
	for _, queue := range []*[]waiting{&m.fresh, &m.missed} {
		if len(*queue) > 0 {
			next := (*queue)[0]
			*queue = (*queue)[1:]
			next.outcome <- m.begin(next)
			return
		}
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
	s := &sounding{alertID: w.AlertID, press: w.Press, alarm: w.alarm, repeatsLeft: m.Repeats, due: time.Now().Add(repeatGap)}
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
