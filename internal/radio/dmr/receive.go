package dmr

import (
	"fmt"
	"strconv"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/air"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/homebrew"
	"github.com/lmr-iwf/iwf/internal/support/rescue"
	"github.com/lmr-iwf/iwf/lmradapter"
)

const (
	// copyWindow is how far apart several repeaters may pass on the same transmission. A radio's retries are further apart.
	copyWindow = 500 * time.Millisecond
	// replyTimeout is how long the gateway has to reply. After that, a radio's retry is handed to it anew.
	replyTimeout = 6 * time.Second
	// maxLearntSlots bounds the talkgroups whose slot a repeater remembers.
	maxLearntSlots = 1024
)

// transmission is one alarm from a radio, which several repeaters may have heard. The gateway is
// asked once, and its reply holds for every copy. So each repeater acknowledges once, and a late
// copy cannot raise an alert that has just been cancelled.
type transmission struct {
	alarm             air.Alarm
	firstHeard        time.Time
	heardBy           map[*repeater]channel
	replied, accepted bool
}

// channel is the time slot and colour code on which a repeater heard a radio.
type channel struct{ slot, colourCode uint8 }

// hasExpired reports whether the same alarm would now count as a new transmission.
func (t *transmission) hasExpired() bool {
	age := time.Since(t.firstHeard)
	return t.replied && age >= copyWindow || age >= replyTimeout
}

// handleTraffic picks the alarms out of what a repeater has heard, and counts the rest.
func (m *master) handleTraffic(r *repeater, traffic homebrew.Traffic) {
	if traffic.Frame != homebrew.FrameCSBK {
		m.counters.increment(&m.counters.Ignored)
		return
	}
	block, colourCode, err := air.Decode(traffic.Burst)
	if err != nil {
		m.refuseDamaged("%s, slot %d: %v", r.name, traffic.Slot, err)
		return
	}
	alarm, isAlarm := block.Alarm()
	_, isEcho := m.sentAt[alarm]
	if isAlarm && isEcho {
		m.counters.increment(&m.counters.Ignored)
		return
	}
	r.colourCode = colourCode
	if !isAlarm {
		m.counters.increment(&m.counters.Ignored)
		return
	}
	m.counters.increment(&m.counters.Alarms)
	m.handleAlarm(alarm, r, channel{traffic.Slot, colourCode})
}

// handleAlarm hands an alarm to the gateway, unless it is a copy of one that the gateway already has.
func (m *master) handleAlarm(alarm air.Alarm, r *repeater, on channel) {
	if t := m.heard[alarm]; t != nil && !t.hasExpired() {
		if _, seen := t.heardBy[r]; !seen {
			t.heardBy[r] = on
			m.acknowledge(t, r)
		}
		return
	}
	t := &transmission{alarm: alarm, firstHeard: time.Now(), heardBy: map[*repeater]channel{r: on}}
	up := lmradapter.Up{System: m.System, Type: lmradapter.TypeAlert, Unit: fmt.Sprint(alarm.Radio), Talkgroup: fmt.Sprint(alarm.Talkgroup)}
	onReply := func(reply lmradapter.Reply) {
		m.post(func(m *master) { m.handleReply(t, reply) })
	}
	failure := rescue.Run(func() { m.gateway.Receive(up, onReply) })
	if failure != nil {
		// No reply will come, so the alarm is not remembered, and the radio's next try is handed over at once.
		m.turnAway(up, alert.Refuse(alert.Overloaded, "%v", failure))
		return
	}
	m.heard[alarm] = t
}

// turnAway tells the operator of an alarm that the gateway could not take.
func (m *master) turnAway(up lmradapter.Up, refusal *alert.Refusal) {
	if m.gateway.TurnedAway == nil {
		m.gateway.Refused(m.System, refusal)
		return
	}
	m.gateway.TurnedAway(up, refusal)
}

func (m *master) handleReply(t *transmission, reply lmradapter.Reply) {
	// The gateway also accepts an echo of its own alert, but gives no alert ID then. No radio waits for that acknowledgement.
	t.replied, t.accepted = true, reply.Status == lmradapter.Accepted && reply.AlertID != ""
	for r := range t.heardBy {
		m.acknowledge(t, r)
	}
}

// acknowledge answers the radio through one repeater, if its alert has been accepted.
func (m *master) acknowledge(t *transmission, r *repeater) {
	from, err := parseID(m.GatewayUnit())
	if !t.accepted || err != nil {
		return
	}
	on := t.heardBy[r]
	if _, known := r.slots[t.alarm.Talkgroup]; known || len(r.slots) < maxLearntSlots {
		r.slots[t.alarm.Talkgroup] = on.slot
	}
	// If the acknowledgement cannot be sent, the radio tries again.
	_ = m.transmit(r, homebrew.AlarmAck(air.Ack{Radio: t.alarm.Radio, From: from}, on.slot, on.colourCode))
}

func parseID(text string) (air.ID, error) {
	id, err := strconv.ParseUint(text, 10, 24)
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a decimal number of 24 bits", text)
	}
	return air.ID(id), nil
}
