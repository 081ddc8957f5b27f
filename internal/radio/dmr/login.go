package dmr

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"net/netip"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/homebrew"
)

const (
	maxRepeaters = 256
	// loginTimeout is how long each step of a login may take, at least.
	loginTimeout = 15 * time.Second
)

// login is a repeater's progress in logging in. Any earlier session stays valid until it is complete.
type login struct {
	// provenFrom is the address that last proved that it knows the password, and provenAt is when.
	provenFrom netip.AddrPort
	provenAt   time.Time
	// completed counts the logins, so that each has a new salt.
	completed int
}

// handleWithLogin handles a datagram when repeaters must log in. Its sender may not have done so.
func (m *master) handleWithLogin(datagram homebrew.Datagram, from netip.AddrPort) {
	switch d := datagram.(type) {
	case homebrew.Traffic:
		r := m.session(d.Repeater, from)
		if r != nil {
			m.handleTraffic(r, d)
		}
	case homebrew.Control:
		m.handleControl(d, from)
	}
}

func (m *master) handleControl(c homebrew.Control, from netip.AddrPort) {
	id := c.Number
	switch c.Word {
	case homebrew.Login:
		m.sendControl(homebrew.Ack, m.salt(id, from, time.Now()), from)
	case homebrew.Key:
		m.checkProof(id, from, c.Body)
	case homebrew.Describe:
		m.completeLogin(id, from)
		fallthrough
	case homebrew.Options:
		m.answerSession(homebrew.Ack, id, from)
	case homebrew.Ping:
		m.answerSession(homebrew.Pong, id, from)
	case homebrew.Leave:
		r := m.session(id, from)
		if r != nil {
			m.disconnect(r, "it logged out")
		}
	default:
		// Other words are never answered. Otherwise two masters could answer each other for ever.
		if m.isRepeater(from) {
			m.counters.increment(&m.counters.Ignored)
		} else {
			m.refuseUnauthenticated("%s sent %s without logging in", from, c.Word)
		}
	}
}

// answerSession answers a repeater that is logged in.
func (m *master) answerSession(word homebrew.Word, id uint32, from netip.AddrPort) {
	r := m.session(id, from)
	if r != nil {
		m.sendControl(word, id, from)
	}
}

// sendControl ignores a failure, since a repeater that gets no answer asks again.
func (m *master) sendControl(word homebrew.Word, number uint32, to netip.AddrPort) {
	_ = m.write(homebrew.Control{Word: word, Number: number}.Marshal(), to)
}

// session returns the repeater that is logged in under an ID at an address, and notes that
// it has been heard. If there is none, it sends a NAK and returns nil.
func (m *master) session(id uint32, from netip.AddrPort) *repeater {
	r := m.repeaters[id]
	if r == nil || r.address != from {
		m.sendControl(homebrew.Nak, id, from)
		m.refuseUnauthenticated("repeater %d is not logged in from %s", id, from)
		return nil
	}
	m.heardFrom(r)
	return r
}

// salt is derived, not stored, so senders without the password take no memory and cannot crowd out a login.
// It changes with time, with the address and with each completed login, so a replay fails.
func (m *master) salt(id uint32, from netip.AddrPort, at time.Time) uint32 {
	completed := 0
	if r := m.repeaters[id]; r != nil {
		completed = r.completed
	}
	mac := hmac.New(sha256.New, m.saltKey)
	fmt.Fprintln(mac, id, from, completed, at.Truncate(loginTimeout).Unix())
	return binary.BigEndian.Uint32(mac.Sum(nil))
}

// checkProof handles the second step of a login, in which the repeater sends a hash of the salt and the password.
func (m *master) checkProof(id uint32, from netip.AddrPort, proof []byte) {
	now := time.Now()
	matches := func(at time.Time) bool { return hmac.Equal(proof, homebrew.Proof(m.salt(id, from, at), m.Password)) }
	if !matches(now) && !matches(now.Add(-loginTimeout)) {
		m.sendControl(homebrew.Nak, id, from)
		m.refuseUnauthenticated("repeater %d at %s gave the wrong password, or answered an old salt", id, from)
		return
	}
	r := m.repeaters[id]
	if r == nil {
		m.makeRoom()
	}
	if r == nil && len(m.repeaters) >= maxRepeaters {
		m.sendControl(homebrew.Nak, id, from)
		m.gateway.Refused(m.System, alert.Refuse(alert.Overloaded, "repeater %d at %s is over the limit of %d", id, from, maxRepeaters))
		return
	}
	if r == nil {
		r = m.addRepeater(id)
	}
	r.provenFrom, r.provenAt = from, now
	m.sendControl(homebrew.Ack, id, from)
}

// makeRoom forgets a repeater that is neither connected nor logging in, if the table is full.
func (m *master) makeRoom() {
	for id, r := range m.repeaters {
		if len(m.repeaters) >= maxRepeaters && !r.address.IsValid() && time.Since(r.provenAt) > loginTimeout {
			delete(m.repeaters, id)
		}
	}
}

// completeLogin handles the last step of a login. It connects a repeater that has just proved the password from that address.
func (m *master) completeLogin(id uint32, from netip.AddrPort) {
	r := m.repeaters[id]
	if r != nil && r.provenFrom == from && time.Since(r.provenAt) <= loginTimeout {
		r.provenFrom = netip.AddrPort{}
		r.completed++
		m.connect(r, from)
	}
}
