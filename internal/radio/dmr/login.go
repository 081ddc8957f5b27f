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
	// loginTime is how long each step of a login may take, at least.
	loginTime = 15 * time.Second
)

// login is a repeater's way to a session. Until it is complete, any earlier session stands.
type login struct {
	// provenFrom is the address that showed the password at provenAt.
	provenFrom netip.AddrPort
	provenAt   time.Time
	completed  int
}

// fromAnyone takes a datagram from an address that may or may not have logged in.
func (m *master) fromAnyone(datagram homebrew.Datagram, from netip.AddrPort) {
	switch d := datagram.(type) {
	case homebrew.Traffic:
		if r := m.session(d.Repeater, from); r != nil {
			m.traffic(r, d)
		}
	case homebrew.Control:
		m.control(d, from)
	}
}

func (m *master) control(c homebrew.Control, from netip.AddrPort) {
	switch id := c.Number; c.Word {
	case homebrew.Login:
		m.say(homebrew.Ack, m.salt(id, from, time.Now()), from)
	case homebrew.Key:
		m.checkProof(id, from, c.Body)
	case homebrew.Describe:
		m.completeLogin(id, from)
		fallthrough
	case homebrew.Options:
		if m.session(id, from) != nil {
			m.say(homebrew.Ack, id, from)
		}
	case homebrew.Ping:
		if m.session(id, from) != nil {
			m.say(homebrew.Pong, id, from)
		}
	case homebrew.Leave:
		if r := m.session(id, from); r != nil {
			m.disconnect(r, "it logged out")
		}
	default:
		// These are never answered, so two masters cannot keep each other talking.
		if m.isRepeater(from) {
			m.counters.increment(&m.counters.Ignored)
		} else {
			m.turnAway("%s sent %s without logging in", from, c.Word)
		}
	}
}

// say passes over a failure, since a repeater that gets no answer asks again.
func (m *master) say(word homebrew.Word, number uint32, to netip.AddrPort) {
	_ = m.write(homebrew.Control{Word: word, Number: number}.Marshal(), to)
}

// session returns the repeater that is logged in under an ID at an address. If there is none, it tells the sender so.
func (m *master) session(id uint32, from netip.AddrPort) *repeater {
	r := m.repeaters[id]
	if r == nil || r.address != from {
		m.say(homebrew.Nak, id, from)
		m.turnAway("repeater %d is not logged in from %s", id, from)
		return nil
	}
	m.heardFrom(r)
	return r
}

// salt is derived, not stored, so strangers take no memory and cannot crowd out a login.
// It changes with time, with the address and with each completed login, so a replay fails.
func (m *master) salt(id uint32, from netip.AddrPort, at time.Time) uint32 {
	completed := 0
	if r := m.repeaters[id]; r != nil {
		completed = r.completed
	}
	mac := hmac.New(sha256.New, m.saltKey)
	fmt.Fprintln(mac, id, from, completed, at.Truncate(loginTime).Unix())
	return binary.BigEndian.Uint32(mac.Sum(nil))
}

func (m *master) checkProof(id uint32, from netip.AddrPort, proof []byte) {
	now := time.Now()
	fits := func(at time.Time) bool { return hmac.Equal(proof, homebrew.Proof(m.salt(id, from, at), m.Password)) }
	if !fits(now) && !fits(now.Add(-loginTime)) {
		m.say(homebrew.Nak, id, from)
		m.turnAway("repeater %d at %s gave the wrong password, or answered an old salt", id, from)
		return
	}
	r := m.repeaters[id]
	if r == nil && !m.makeRoom() {
		m.say(homebrew.Nak, id, from)
		m.gateway.Refused(m.System, alert.Refuse(alert.Overloaded, "repeater %d at %s is over the limit of %d", id, from, maxRepeaters))
		return
	}
	if r == nil {
		r = m.addRepeater(id)
	}
	r.provenFrom, r.provenAt = from, now
	m.say(homebrew.Ack, id, from)
}

// makeRoom forgets, if it must, a repeater that is neither connected nor logging in.
func (m *master) makeRoom() bool {
	for id, r := range m.repeaters {
		if len(m.repeaters) >= maxRepeaters && !r.address.IsValid() && time.Since(r.provenAt) > loginTime {
			delete(m.repeaters, id)
		}
	}
	return len(m.repeaters) < maxRepeaters
}

func (m *master) completeLogin(id uint32, from netip.AddrPort) {
	if r := m.repeaters[id]; r != nil && r.provenFrom == from && time.Since(r.provenAt) <= loginTime {
		r.provenFrom = netip.AddrPort{}
		r.completed++
		m.connect(r, from)
	}
}
