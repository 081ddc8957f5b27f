package offnet

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// raisedAlert is state E2 for one user in one group.
type raisedAlert struct {
	address      netip.Addr
	payload      []byte
	organization string
	location     *alert.Location
	// sent is false if the last ALERT did not leave, and repeated is true after the first repeat.
	sent, repeated bool
}

// Raise enters E2 for a user and returns the ALERT to send (TS 24.282 16.3.3.1).
//
// In E2 it only changes what the next repeat says and returns nil, unless this is
// the first known location, the last ALERT was unsent, or the group's address is
// another, to which the repeats then move. A missing location or organisation keeps
// the last known one.
func (m *Machine) Raise(now time.Time, a Alert) (*Datagram, error) {
	a, err := a.normalized()
	if err != nil {
		return nil, err
	}
	if m.config.OmitLocation {
		a.Location = nil
	}
	running := m.raised.get(a.key())
	var before raisedAlert
	if running != nil {
		before = running.value
	}
	a.Organization, a.Location = cmp.Or(a.Organization, before.organization), cmp.Or(a.Location, before.location)
	datagram, err := m.datagram(TypeAlert, a, "")
	if err != nil {
		return nil, err
	}
	if running == nil {
		early := time.Duration(m.random.Int64N(int64(m.config.TFE2 / 2)))
		running = m.raised.start(a.key(), raisedAlert{}, now.Add(m.config.TFE2-early))
	}
	running.value = raisedAlert{
		address: datagram.Address, payload: datagram.Payload, organization: a.Organization, location: a.Location,
		sent: true, repeated: before.repeated,
	}
	firstLocation, moved := before.location == nil && a.Location != nil, before.address != datagram.Address
	if before.sent && !firstLocation && !moved {
		return nil, nil
	}
	datagram.sent = &running.value.sent
	return datagram, nil
}

// NextRepeat says when Repeat next has work, if ever.
func (m *Machine) NextRepeat() (time.Time, bool) { return m.raised.next() }

// Repeat returns one ALERT whose TFE2 has expired (TS 24.282 16.3.3.2), or nil if there is none.
//
// Alerts raised together must not repeat in bursts. So the first repeat comes
// anywhere in the later half of TFE2, and for every other alert the second comes
// half a period early. That spreads them evenly, and no interval exceeds TFE2.
func (m *Machine) Repeat(now time.Time) *Datagram {
	running := m.raised.expired(now)
	if running == nil {
		return nil
	}
	period, state := m.config.TFE2, &running.value
	// Counting from when it was due keeps the spread, even after a stall.
	wait := period - now.Sub(running.due())%period
	if !state.repeated && wait > period/2 && m.random.IntN(2) == 0 {
		wait -= period / 2
	}
	state.repeated = true
	m.raised.restart(running, now.Add(wait))
	return &Datagram{Address: state.address, Payload: state.payload, sent: &state.sent}
}

// Cancel enters E1 for a user and returns the CANCEL to send (TS 24.282 16.3.3.5). It does
// so in E1 too, since the alert may date from before a restart, or be a device's
// that was ended elsewhere. The user also leaves the list.
func (m *Machine) Cancel(now time.Time, a Alert) (*Datagram, error) {
	a, err := a.normalized()
	if err != nil {
		return nil, err
	}
	m.leaveE2(now, a.key())
	m.listed.stop(a.key())
	sender := a.User
	if codings[a.Group.Service].cancelSender == sometimes && !m.config.MCVideoCancelSender {
		sender = ""
	}
	return m.datagram(TypeCancel, a, sender)
}

// Abandon enters E1 for a user without a CANCEL, as a device out of range seems to.
func (m *Machine) Abandon(now time.Time, a Alert) {
	if a, err := a.normalized(); err == nil {
		m.leaveE2(now, a.key())
	}
}

// leaveE2 stops the repeats, and remembers the alert for one TFE2 so that isOwn can recognise its echoes.
func (m *Machine) leaveE2(now time.Time, k key) {
	m.raised.stop(k)
	m.forgetEnded(now)
	m.ended.start(k, struct{}{}, now.Add(m.config.TFE2))
}

func (m *Machine) forgetEnded(now time.Time) {
	for {
		old := m.ended.expired(now)
		if old == nil {
			return
		}
		m.ended.stop(old.key)
	}
}
