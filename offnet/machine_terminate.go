package offnet

import (
	"cmp"
	"errors"
	"net/netip"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// listEntry is one user's entry in the list of users in emergency. A user who leaves the list
// and alerts again gets a new one.
type listEntry struct {
	alert Alert
	// relayed means that the user has been heard only through gateways.
	relayed      bool
	acknowledged bool
	alertsHeard  uint64
	// pauses counts the pauses of this process since the user was last heard.
	pauses int
}

// Heard is the event that a datagram caused. Pass it to [Machine.Accept] once it is stored.
type Heard struct {
	Event
	// listed is nil when no acknowledgement is due.
	listed *timer[listEntry]
	// alertsHeard is the entry's count when a CANCEL arrived.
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
		refusal := m.hearAlert(now, heard)
		if refusal != nil {
			return nil, refusal
		}
	case TypeCancel:
		m.hearCancel(heard)
	}
	return heard, nil
}

// groupOf returns the group that a message names, and whether it is configured at that address.
func (m *Machine) groupOf(message Message, address netip.Addr) (Group, bool) {
	group := Group{Service: message.Service, ID: message.Group, Address: address}
	if !m.groups[group] && group.Service == alert.MCPTT && isAck(message.Type) {
		group.Service = alert.MCData // Without its carrier octet, MCData's acknowledgement is the same as MCPTT's.
	}
	return group, m.groups[group]
}

func isAck(t MessageType) bool { return t == TypeAlertAck || t == TypeCancelAck }

// isOwn reports whether a message is one of ours, which multicast loops back to us.
func (m *Machine) isOwn(now time.Time, message Message, k key, relayed bool) bool {
	if isAck(message.Type) {
		return message.Sender == m.config.Identity
	}
	m.forgetEnded(now)
	return relayed && (m.ended.get(k) != nil || message.Type == TypeAlert && m.raised.get(k) != nil)
}

// hearAlert lists a user, or restarts the TFE1 of one who is listed (TS 24.282 16.3.3.3 and 16.3.3.4).
// The standard restarts TFE1 only for a new location. That would drop a user who lies still,
// so here any repeat does.
func (m *Machine) hearAlert(now time.Time, heard *Heard) *alert.Refusal {
	a, due := heard.Alert, now.Add(m.config.TFE1)
	listed := m.listed.get(a.key())
	switch {
	case listed == nil && m.listed.len() >= maxUsers:
		return alert.Refuse(alert.Overloaded, "alert of %s in %s: the list of users in emergency is at its limit of %d", a.User, a.Group.ID, maxUsers)
	case listed == nil, listed.value.relayed && !heard.Relayed:
		// A device that comes into range needs an ACK, whatever a gateway was told.
		listed = m.listed.start(a.key(), listEntry{alert: a, relayed: heard.Relayed}, due)
	case heard.Relayed && !listed.value.relayed:
		return nil // A gateway's copy does not show that the device is still there.
	default:
		a.Location = cmp.Or(a.Location, listed.value.alert.Location)
		listed.value.alert, listed.value.pauses = a, 0
		m.listed.restart(listed, due)
	}
	listed.value.alertsHeard++
	heard.listed = listed
	return nil
}

// hearCancel takes a user who cancels off the list (TS 24.282 16.3.3.6). The caller decides
// whether one user may cancel for another, so such a cancel takes effect only in Accept.
func (m *Machine) hearCancel(heard *Heard) {
	listed := m.listed.get(heard.Alert.key())
	if listed == nil || heard.Relayed && !listed.value.relayed {
		return
	}
	heard.listed, heard.alertsHeard = listed, listed.value.alertsHeard
	if heard.Sender == heard.Alert.User {
		m.listed.stop(listed.key)
	}
}

// Accept records that an event has been stored, and returns the acknowledgement
// that is due for it, or nil. It may come late, in any order, or never.
func (m *Machine) Accept(heard *Heard) *Datagram {
	entry := heard.listed
	if entry == nil {
		return nil
	}
	heard.listed = nil
	current := m.listed.get(entry.key)
	if heard.Kind == CancelHeard {
		switch {
		case current != entry:
			// The entry has left the list already.
		case entry.value.alertsHeard == heard.alertsHeard:
			m.listed.stop(entry.key)
		default:
			entry.value.acknowledged = false // The user has alerted since, which is a new alert.
		}
		return m.acknowledgement(TypeCancelAck, heard.Alert, nil)
	}
	// An ACK names no particular alert, so once the user has a new entry it would be taken
	// for one that may not be stored yet.
	if entry.value.acknowledged || current != nil && current != entry {
		return nil
	}
	entry.value.acknowledged = true
	return m.acknowledgement(TypeAlertAck, heard.Alert, &entry.value.acknowledged)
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
	a, err := a.normalized()
	if err == nil && m.listed.get(a.key()) == nil {
		m.listed.start(a.key(), listEntry{alert: a, relayed: relayed}, now.Add(m.config.TFE1))
	}
}

// maxFullRestarts is how many pauses in a row give a silent user a whole TFE1 again.
const maxFullRestarts = 3

// resume gives each listed user a whole TFE1 again after a gap in reception. An overloaded
// host seems to pause all the time, and nobody would ever fall silent. So after a few
// pauses in which a user has not been heard, TFE1 only stands still for as long as each lasts.
func (m *Machine) resume(now time.Time, g gap) {
	whole := now.Add(m.config.TFE1)
	m.listed.reschedule(func(listed *timer[listEntry]) time.Time {
		if g.interfaceWasDown {
			return whole
		}
		listed.value.pauses++
		extended := listed.due().Add(g.paused)
		if listed.value.pauses <= maxFullRestarts || extended.After(whole) {
			return whole
		}
		return extended
	})
}

// NextExpiry says when Expire next has work, if ever.
func (m *Machine) NextExpiry() (time.Time, bool) { return m.listed.next() }

// Expire removes one user whose TFE1 has expired (TS 24.282 16.3.3.7) and returns the
// Silent event, or nil if there is none.
func (m *Machine) Expire(now time.Time) *Event {
	listed := m.listed.expired(now)
	if listed == nil {
		return nil
	}
	m.listed.stop(listed.key)
	return &Event{Kind: Silent, Alert: listed.value.alert, Sender: listed.key.user, Relayed: listed.value.relayed}
}
