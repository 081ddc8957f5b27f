package dmr

import (
	"fmt"
	"strconv"
	"time"

	"github.com/lmr-iwf/iwf/internal/radio/dmr/air"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/homebrew"
	"github.com/lmr-iwf/iwf/lmradapter"
)

const (
	// copyTime is how far apart the copies of one transmission may arrive. Retries are further apart.
	copyTime = 500 * time.Millisecond
	// answerTime is how long the gateway's answer is waited for, before a retry asks again.
	answerTime = 6 * time.Second
	// maxLearntSlots bounds the talkgroups whose slot a repeater remembers.
	maxLearntSlots = 1024
)

// transmission is an alarm, with the copies that share the gateway's answer to it. So each
// repeater acknowledges once, and a late copy cannot raise an alert that has just been cancelled.
type transmission struct {
	alarm              air.Alarm
	began              time.Time
	heardBy            map[*repeater]channel
	answered, accepted bool
}

// channel is where on a repeater a radio spoke.
type channel struct{ slot, colourCode uint8 }

func (t *transmission) isOver() bool {
	age := time.Since(t.began)
	return t.answered && age >= copyTime || age >= answerTime
}

func (m *master) traffic(r *repeater, traffic homebrew.Traffic) {
	if traffic.Frame != homebrew.FrameCSBK {
		m.counters.increment(&m.counters.Ignored)
		return
	}
	block, colourCode, err := air.Decode(traffic.Burst)
	if err != nil {
		m.damaged("%s, slot %d: %v", r.name, traffic.Slot, err)
		return
	}
	alarm, isAlarm := block.Alarm()
	if _, isEcho := m.sentAt[alarm]; isAlarm && isEcho {
		m.counters.increment(&m.counters.Ignored)
		return
	}
	if r.colourCode = colourCode; !isAlarm {
		m.counters.increment(&m.counters.Ignored)
		return
	}
	m.counters.increment(&m.counters.Alarms)
	m.hear(alarm, r, channel{traffic.Slot, colourCode})
}

func (m *master) hear(alarm air.Alarm, r *repeater, on channel) {
	if t := m.heard[alarm]; t != nil && !t.isOver() {
		if _, again := t.heardBy[r]; !again {
			t.heardBy[r] = on
			m.acknowledge(t, r)
		}
		return
	}
	t := &transmission{alarm: alarm, began: time.Now(), heardBy: map[*repeater]channel{r: on}}
	m.heard[alarm] = t
	up := lmradapter.Up{System: m.System, Type: lmradapter.TypeAlert, Unit: fmt.Sprint(alarm.Radio), Talkgroup: fmt.Sprint(alarm.Talkgroup)}
	m.gateway.Receive(up, func(reply lmradapter.Reply) {
		m.later(func(m *master) { m.answered(t, reply) })
	})
}

func (m *master) answered(t *transmission, reply lmradapter.Reply) {
	// An echo is accepted too, but has no alert ID.
	t.answered, t.accepted = true, reply.Status == lmradapter.Accepted && reply.AlertID != ""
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
	_ = m.transmit(r, homebrew.AlarmAck(air.Ack{Radio: t.alarm.Radio, From: from}, on.slot, on.colourCode)) // The radio tries again.
}

func parseID(text string) (air.ID, error) {
	id, err := strconv.ParseUint(text, 10, 24)
	if err != nil {
		return 0, fmt.Errorf("%.40q is not a decimal number of 24 bits", text)
	}
	return air.ID(id), nil
}
