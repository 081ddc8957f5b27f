package dmr

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	mathrand "math/rand/v2"
	"net/netip"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/air"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/homebrew"
	"github.com/lmr-iwf/iwf/lmradapter"
)

var errNoRepeater = errors.New("no repeater is connected")

// master holds all of a system's state. It has no sockets, and belongs to one goroutine.
type master struct {
	Config
	gateway  lmradapter.Gateway
	counters *counters
	write    func(data []byte, to netip.AddrPort) error
	// later brings work from any goroutine to the master's.
	later func(func(*master))

	saltKey []byte
	// repeaters have all shown the password, and are by ID. A Peer is the only one, under 0.
	repeaters map[uint32]*repeater
	connected int

	heard map[air.Alarm]*transmission
	sounder
	greeter
}

type repeater struct {
	id   uint32
	name string
	// address is valid while it is connected.
	address   netip.AddrPort
	lastHeard time.Time
	login

	colourCode uint8
	// slots holds where each talkgroup's alarms have been heard.
	slots map[air.ID]uint8
}

func newMaster(config Config, gateway lmradapter.Gateway, counters *counters, write func([]byte, netip.AddrPort) error, later func(func(*master))) *master {
	m := &master{
		Config: config, gateway: gateway, counters: counters, write: write, later: later, saltKey: []byte(rand.Text()),
		repeaters: map[uint32]*repeater{}, heard: map[air.Alarm]*transmission{},
		sounder: sounder{sounded: map[sender]*sounding{}, sentAt: map[air.Alarm]time.Time{}},
		greeter: greeter{started: time.Now()},
	}
	if m.Peer.IsValid() {
		m.addRepeater(0).name = "repeater at " + m.Peer.String()
	}
	return m
}

func (m *master) addRepeater(id uint32) *repeater {
	m.repeaters[id] = &repeater{id: id, name: fmt.Sprint("repeater ", id), colourCode: m.ColourCode, slots: map[air.ID]uint8{}}
	return m.repeaters[id]
}

func (m *master) receive(data []byte, from netip.AddrPort) {
	datagram, err := homebrew.Unmarshal(data)
	switch {
	case m.Peer.IsValid() && from != m.Peer:
		m.turnAway("%s is not dmr.peer", from)
	case err != nil && m.isRepeater(from):
		m.damaged("from %s: %v", from, err)
	case err != nil:
		m.turnAway("from %s: %v", from, err)
	case m.Peer.IsValid():
		m.fromPeer(datagram)
	default:
		m.fromAnyone(datagram, from)
	}
}

func (m *master) isRepeater(address netip.AddrPort) bool {
	for _, r := range m.repeaters {
		if r.address == address {
			return true
		}
	}
	return address == m.Peer
}

// fromPeer takes traffic and announcements for signs of life, as there is no login or keep-alive.
func (m *master) fromPeer(datagram homebrew.Datagram) {
	r := m.repeaters[0]
	if control, isControl := datagram.(homebrew.Control); isControl && control.Word == homebrew.Login {
		m.turnAway("%s tries to log in: replace dmr.peer with dmr.password", m.Peer)
		return
	}
	if !r.address.IsValid() {
		m.connect(r, m.Peer)
	}
	m.heardFrom(r)
	switch d := datagram.(type) {
	case homebrew.Traffic:
		r.id = d.Repeater
		m.traffic(r, d)
	case homebrew.Control:
		if d.Word == homebrew.Announce {
			r.id = d.Number
		} else {
			m.counters.increment(&m.counters.Ignored)
		}
	}
}

func (m *master) heardFrom(r *repeater) {
	r.lastHeard = time.Now()
	m.counters.setLastHeard(r.lastHeard)
}

func (m *master) turnAway(format string, args ...any) {
	m.counters.increment(&m.counters.Unauthenticated)
	m.gateway.Refused(m.System, alert.Refuse(alert.NotAuthorized, format, args...))
}

func (m *master) damaged(format string, args ...any) {
	m.counters.increment(&m.counters.Damaged)
	m.gateway.Refused(m.System, alert.Refuse(alert.Malformed, format, args...))
}

func (m *master) connect(r *repeater, address netip.AddrPort) {
	isNew := !r.address.IsValid()
	r.address = address
	m.heardFrom(r)
	m.gateway.LinkChanged(lmradapter.Link{System: m.System, Peer: r.name, Up: true})
	if isNew {
		m.connected++
		if m.connected == 1 {
			m.reportSystem(nil)
		}
	}
	m.askForOpenAlerts()
}

func (m *master) disconnect(r *repeater, why string) {
	m.gateway.LinkChanged(lmradapter.Link{System: m.System, Peer: r.name, Detail: fmt.Sprint(why, "; it was at ", r.address)})
	r.address = netip.AddrPort{}
	if m.connected--; m.connected == 0 {
		m.reportSystem(nil)
	}
}

// reportSystem takes the reason, if there is one, why no repeater can connect.
func (m *master) reportSystem(trouble error) {
	link := lmradapter.Link{System: m.System, Up: m.connected > 0}
	if !link.Up {
		link.Detail = cmp.Or(trouble, errNoRepeater).Error()
	}
	m.gateway.LinkChanged(link)
}

// transmit has a repeater send a burst.
func (m *master) transmit(r *repeater, traffic homebrew.Traffic) error {
	if !r.address.IsValid() {
		return errNoRepeater
	}
	traffic.Repeater, traffic.Stream = r.id, mathrand.Uint32()
	return m.write(traffic.Marshal(), r.address)
}

func (m *master) tick() {
	for _, r := range m.repeaters {
		if r.address.IsValid() && time.Since(r.lastHeard) > m.Timeout {
			m.disconnect(r, fmt.Sprint("silent for ", m.Timeout))
		}
	}
	maps.DeleteFunc(m.heard, func(_ air.Alarm, t *transmission) bool { return t.isOver() })
	maps.DeleteFunc(m.sentAt, func(_ air.Alarm, at time.Time) bool { return time.Since(at) > echoTime })
	m.repeatHello()
	m.soundNext()
}

func (m *master) close() {
	for _, r := range m.repeaters {
		if !r.address.IsValid() {
			continue
		}
		if !m.Peer.IsValid() {
			m.say(homebrew.Closing, r.id, r.address)
		}
		m.disconnect(r, "this node has stopped listening")
	}
}
