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
	// alarmGap is the least time between any two alarms, and repeatInterval between two of one alert.
	alarmGap       = 100 * time.Millisecond
	repeatInterval = 2 * time.Second
	// echoWindow is how long an exact copy of an alarm of ours, with its sequence number,
	// is taken for an echo. Every other alarm is handed to the gateway.
	echoWindow = 10 * time.Second
)

// transmitter is the master's state for the alarms that it sends.
type transmitter struct {
	// active holds the alerts that have gone on air and have not been cancelled.
	active map[alertKey]*activeAlarm
	// These queues are served in this order, and each is oldest first. newAlarms holds new alarms,
	// catchUps those that a repeater has missed, and repeating those with repeats left.
	newAlarms, catchUps []queuedAlarm
	repeating           []*activeAlarm

	// sentAt says when each recent alarm was last sent, so that its echo can be recognised.
	sentAt map[air.Alarm]time.Time
	// lastSent is zero until the first alarm.
	lastSent time.Time
	sequence uint8
}

// alertKey identifies an open alert, as a user has at most one in each talkgroup. The alert's ID
// would not do: an alert that merges into a newer one gets no cancel, and would be kept for ever.
type alertKey struct {
	user      alert.ID
	talkgroup string
}

// activeAlarm is an alert that has gone on air, with the state of its repeats.
type activeAlarm struct {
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

// outcome is what Send returns.
type outcome struct {
	reply lmradapter.Reply
	err   error
}

// queuedAlarm is a request whose alarm has yet to go on air.
type queuedAlarm struct {
	request
	alarm air.Alarm
}

var accepted = outcome{reply: lmradapter.Reply{Status: lmradapter.Accepted}}

func rejected(reason alert.Reason, detail string) lmradapter.Reply {
	return lmradapter.Reply{Status: lmradapter.Rejected, Reason: reason, Detail: detail}
}

func (r request) alertKey() alertKey { return alertKey{r.MCID, r.Talkgroup} }

// send queues an alarm if the radios need one, and otherwise accepts the message at once.
func (m *master) send(r request) {
	known := m.active[r.alertKey()]
	switch {
	case r.Type == lmradapter.TypeCancel:
		m.forget(r.alertKey())
	case r.Type != lmradapter.TypeAlert:
	case known == nil || known.alertID != r.AlertID || r.Press > known.press || r.Resend:
		m.enqueue(&m.newAlarms, r)
		return
	case known.missed:
		m.enqueue(&m.catchUps, r)
		return
	}
	// Nothing goes on air for a cancel, a duplicate, a new position, or any other message for which DMR has no signal.
	r.outcome <- accepted
}

// forget removes an alert from the active ones, and stops its repeats.
func (m *master) forget(key alertKey) {
	if known := m.active[key]; known != nil {
		known.repeatsLeft = 0
		delete(m.active, key)
	}
}

func (m *master) enqueue(queue *[]queuedAlarm, r request) {
	radio, badUnit := parseID(r.Unit)
	talkgroup, badTalkgroup := parseID(r.Talkgroup)
	err := cmp.Or(badUnit, badTalkgroup)
	switch {
	case err != nil:
		r.outcome <- outcome{reply: rejected(alert.Malformed, err.Error())}
	case m.connected == 0:
		r.outcome <- outcome{err: errNoRepeater}
	default:
		*queue = append(*queue, queuedAlarm{r, air.Alarm{Radio: radio, Talkgroup: talkgroup}})
		m.transmitNext()
	}
}

// transmitNext sends one alarm, if one is due and alarmGap has passed since the last.
func (m *master) transmitNext() {
	if time.Since(m.lastSent) < alarmGap {
		return
	}
	isAbandoned := func(queued queuedAlarm) bool { return queued.abandoned() != nil }
	m.newAlarms, m.catchUps = slices.DeleteFunc(m.newAlarms, isAbandoned), slices.DeleteFunc(m.catchUps, isAbandoned)
	for _, queue := range []*[]queuedAlarm{&m.newAlarms, &m.catchUps} {
		if len(*queue) > 0 {
			next := (*queue)[0]
			*queue = (*queue)[1:]
			next.outcome <- m.transmitFirst(next)
			return
		}
	}
	m.repeating = slices.DeleteFunc(m.repeating, func(a *activeAlarm) bool { return a.repeatsLeft == 0 })
	if len(m.repeating) == 0 || time.Now().Before(m.repeating[0].due) {
		return
	}
	// While no repeater is connected, the repeats wait.
	next := m.repeating[0]
	if err := m.broadcast(next.alarm); err == nil {
		next.repeatsLeft, next.due = next.repeatsLeft-1, time.Now().Add(repeatInterval)
		m.repeating = append(m.repeating[1:], next)
	}
}

// transmitFirst sends an alarm for the first time, and schedules its repeats.
func (m *master) transmitFirst(queued queuedAlarm) outcome {
	// A new sequence number tells radios that this is a new alarm, even if the unit is that of the last one.
	m.sequence = (m.sequence + 1) % 16
	queued.alarm.Sequence = m.sequence
	if err := m.broadcast(queued.alarm); err != nil {
		return outcome{err: err}
	}
	m.forget(queued.alertKey())
	active := &activeAlarm{alertID: queued.AlertID, press: queued.Press, alarm: queued.alarm, repeatsLeft: m.Repeats, due: time.Now().Add(repeatInterval)}
	m.active[queued.alertKey()], m.repeating = active, append(m.repeating, active)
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
