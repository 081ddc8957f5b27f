package offnet

import (
	"cmp"
	"errors"
	"net/netip"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// stay is one user's time in the list of users in emergency.
type stay struct {
	alert Alert
	// relayed means that the user has been heard only through gateways.
	relayed      bool
	acknowledged bool
	alertsHeard  uint64
	// pauses counts those of the process since the user was last heard.
	pauses int
}

// Heard is the event that a datagram caused. Pass it to [Machine.Accept] once it is stored.
type Heard struct {
	Event
	// stay is nil when no acknowledgement is owed.
	stay *timer[stay]
	// alertsHeard is the stay's count when a CANCEL arrived.
	alertsHeard uint64
}

// Receive takes a datagram from the network, and keeps no reference to it. It
// returns its event, or why it was dropped, or neither for other traffic and our
// own messages coming back.
func (m *Machine) Receive(now time.Time, datagram Datagram) (*Heard, *alert.Refusal) {
	message, err := Decode(datagram.Payload)
	if err != nil {
		refusal, _ := errors.AsType[*alert.Refusal](err) // It is nil for other traffic.
		return nil, refusal
	}
	group, known := m.groupOf(message, datagram.Address)
	if !known {
		return nil, alert.Refuse(alert.UnknownGroup, "%v for %s: %s group %s is not at %v",
			message.Type, message.User, message.Service, message.Group, datagram.Address)
	}
	if m.isOwn(now, message, key{group.Service, group.ID, message.User}, datagram.Relayed) {
		return nil, nil
	}
	heard := &Heard{Event: eventOf(message, group, datagram.Relayed)}
	switch message.Type {
	case TypeAlert:
		if refusal := m.hearAlert(now, heard); refusal != nil {
			return nil, refusal
		}
	case TypeCancel:
		m.hearCancel(heard)
	}
	return heard, nil
}

func (m *Machine) groupOf(message Message, address netip.Addr) (Group, bool) {
	group := Group{Service: message.Service, ID: message.Group, Address: address}
	if !m.groups[group] && group.Service == alert.MCPTT && isAck(message.Type) {
		group.Service = alert.MCData // Without its carrier, MCData's is the same octets.
	}
	return group, m.groups[group]
}

func isAck(t MessageType) bool { return t == TypeAlertAck || t == TypeCancelAck }

func (m *Machine) isOwn(now time.Time, message Message, k key, relayed bool) bool {
	if isAck(message.Type) {
		return message.Sender == m.config.Identity
	}
	m.forgetEnded(now)
	return relayed && (m.ended.get(k) != nil || message.Type == TypeAlert && m.raised.get(k) != nil)
}

// hearAlert is 16.3.3.3 and 16.3.3.4. The latter restarts TFE1 only for a new
// location, which would drop a user who lies still, so here any repeat does.
func (m *Machine) hearAlert(now time.Time, heard *Heard) *alert.Refusal {
	a, due := heard.Alert, now.Add(m.config.TFE1)
	listed := m.listed.get(a.key())
	switch {
	case listed == nil && m.listed.len() >= maxUsers:
		return alert.Refuse(alert.Overloaded, "alert of %s in %s: the list of users in emergency is at its limit of %d", a.User, a.Group.ID, maxUsers)
	case listed == nil, listed.value.relayed && !heard.Relayed:
		// A device that comes into range is owed an ACK, whatever a gateway was told.
		listed = m.listed.start(a.key(), stay{alert: a, relayed: heard.Relayed}, due)
	case heard.Relayed && !listed.value.relayed:
		return nil // A gateway's copy does not show that the device is still there.
	default:
		a.Location = cmp.Or(a.Location, listed.value.alert.Location)
		listed.value.alert, listed.value.pauses = a, 0
		m.listed.restart(listed, due)
	}
	listed.value.alertsHeard++
	heard.stay = listed
	return nil
}

// hearCancel is 16.3.3.6. Whether one user may cancel for another is for the
// caller to say, so that waits for Accept.
func (m *Machine) hearCancel(heard *Heard) {
	listed := m.listed.get(heard.Alert.key())
	if listed == nil || heard.Relayed && !listed.value.relayed {
		return
	}
	heard.stay, heard.alertsHeard = listed, listed.value.alertsHeard
	if heard.Sender == heard.Alert.User {
		m.listed.stop(listed.key)
	}
}

// Accept records that an event has been stored, and returns the acknowledgement
// that is owed for it, or nil. It may come late, in any order, or never.
func (m *Machine) Accept(heard *Heard) *Datagram {
	then := heard.stay
	if then == nil {
		return nil
	}
	heard.stay = nil
	current := m.listed.get(then.key)
	if heard.Kind == CancelHeard {
		switch {
		case current != then:
		case then.value.alertsHeard == heard.alertsHeard:
			m.listed.stop(then.key)
		default:
			then.value.acknowledged = false // The user has alerted since, which is a new alert.
		}
		return m.acknowledgement(TypeCancelAck, heard.Alert, nil)
	}
	// An ACK names no particular alert, so during a later stay it would be taken
	// for one that may not be stored yet.
	if then.value.acknowledged || current != nil && current != then {
		return nil
	}
	then.value.acknowledged = true
	return m.acknowledgement(TypeAlertAck, heard.Alert, &then.value.acknowledged)
}

func (m *Machine) acknowledgement(t MessageType, a Alert, sent *bool) *Datagram {
	datagram, err := m.datagram(t, a, m.config.Identity)
	if err != nil {
		return nil // IDs that were decoded can be encoded, unless the caller changed them.
	}
	datagram.sent = sent
	return datagram
}

// Expect puts a user back in the list after a restart and starts TFE1, so that
// one who is gone falls silent. relayed says how the user had been heard. The
// next repeat is acknowledged, since the first ACK may never have left.
func (m *Machine) Expect(now time.Time, a Alert, relayed bool) {
	if a, err := a.checked(); err == nil && m.listed.get(a.key()) == nil {
		m.listed.start(a.key(), stay{alert: a, relayed: relayed}, now.Add(m.config.TFE1))
	}
}

// maxFreshStarts is how many pauses in a row give a silent user a whole TFE1 again.
const maxFreshStarts = 3

// resume gives each listed user a whole TFE1 again after a gap in hearing. An overloaded
// host seems to pause all the time, and nobody would ever fall silent. So after a few
// pauses with no word from a user, TFE1 only stands still for as long as each lasts.
func (m *Machine) resume(now time.Time, g gap) {
	whole := now.Add(m.config.TFE1)
	m.listed.reschedule(func(listed *timer[stay]) time.Time {
		if g.interfaceWasDown {
			return whole
		}
		listed.value.pauses++
		extended := listed.due.Add(g.paused)
		if listed.value.pauses <= maxFreshStarts || extended.After(whole) {
			return whole
		}
		return extended
	})
}

// NextExpiry says when Expire next has work, if ever.
func (m *Machine) NextExpiry() (time.Time, bool) { return m.listed.next() }

// Expire removes one user whose TFE1 has expired (16.3.3.7) and returns the
// Silent event, or nil if there is none.
func (m *Machine) Expire(now time.Time) *Event {
	listed := m.listed.expired(now)
	if listed == nil {
		return nil
	}
	m.listed.stop(listed.key)
	return &Event{Kind: Silent, Alert: listed.value.alert, Sender: listed.key.user, Relayed: listed.value.relayed}
}
