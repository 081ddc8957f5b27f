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
	"github.com/lmr-iwf/iwf/internal/support/rescue"
	"github.com/lmr-iwf/iwf/lmradapter"
)

var errNoRepeater = errors.New("no repeater is connected")

// master is the Homebrew protocol's name for the server that repeaters connect to.
// It holds all of a system's state. It has no sockets, and belongs to one goroutine.
type master struct {
	Config
	gateway  lmradapter.Gateway
	counters *counters
	write    func(data []byte, to netip.AddrPort) error
	// post queues work for the master's goroutine. It may be called from any, and never blocks.
	post func(func(*master))

	saltKey []byte
	// repeaters holds, by ID, those that have given the password. If there is a Peer it is the only one, under 0.
	repeaters map[uint32]*repeater
	// connected counts the repeaters that have an address.
	connected int

	// heard holds the recent alarms from radios.
	heard map[air.Alarm]*transmission
	transmitter
	helloState
}

type repeater struct {
	id   uint32
	name string
	// address is valid while it is connected.
	address   netip.AddrPort
	lastHeard time.Time
	login

	colourCode uint8
	// slots holds the slot on which each talkgroup's alarms were last heard.
	slots map[air.ID]uint8
}

func newMaster(config Config, gateway lmradapter.Gateway, counters *counters, write func([]byte, netip.AddrPort) error, post func(func(*master))) *master {
	m := &master{
		Config: config, gateway: gateway, counters: counters, write: write, post: post, saltKey: []byte(rand.Text()),
		repeaters: map[uint32]*repeater{}, heard: map[air.Alarm]*transmission{},
		transmitter: transmitter{active: map[alertKey]*activeAlarm{}, sentAt: map[air.Alarm]time.Time{}},
		helloState:  helloState{started: time.Now()},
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

// runRescued reports a panic in work as a refusal, so that a bug costs one message and not the
// process. The message is not lost for good: a radio repeats an alarm that was not acknowledged,
// and the gateway repeats a Send that ran out of time.
func (m *master) runRescued(work func(*master)) {
	failure := rescue.Run(func() { work(m) })
	if failure != nil {
		m.gateway.Refused(m.System, alert.Refuse(alert.Overloaded, "%v", failure))
	}
}

func (m *master) receive(data []byte, from netip.AddrPort) {
	datagram, err := homebrew.Unmarshal(data)
	switch {
	case m.Peer.IsValid() && from != m.Peer:
		m.refuseUnauthenticated("%s is not dmr.peer", from)
	case err != nil && m.isRepeater(from):
		m.refuseDamaged("from %s: %v", from, err)
	case err != nil:
		m.refuseUnauthenticated("from %s: %v", from, err)
	case m.Peer.IsValid():
		m.handleFromPeer(datagram)
	default:
		m.handleWithLogin(datagram, from)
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

// handleFromPeer handles a datagram from the Peer. It sends no login or keep-alive, so any datagram shows that it is there.
func (m *master) handleFromPeer(datagram homebrew.Datagram) {
	r := m.repeaters[0]
	if control, isControl := datagram.(homebrew.Control); isControl && control.Word == homebrew.Login {
		m.refuseUnauthenticated("%s tries to log in: replace dmr.peer with dmr.password", m.Peer)
		return
	}
	if !r.address.IsValid() {
		m.connect(r, m.Peer)
	}
	m.heardFrom(r)
	switch d := datagram.(type) {
	case homebrew.Traffic:
		r.id = d.Repeater
		m.handleTraffic(r, d)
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

func (m *master) refuseUnauthenticated(format string, args ...any) {
	m.counters.increment(&m.counters.Unauthenticated)
	m.gateway.Refused(m.System, alert.Refuse(alert.NotAuthorized, format, args...))
}

func (m *master) refuseDamaged(format string, args ...any) {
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
	m.connected--
	if m.connected == 0 {
		m.reportSystem(nil)
	}
}

// reportSystem reports the link of the whole system, which is up while any repeater is connected.
// bindErr is set if the address could not be bound.
func (m *master) reportSystem(bindErr error) {
	link := lmradapter.Link{System: m.System, Up: m.connected > 0}
	if !link.Up {
		link.Detail = cmp.Or(bindErr, errNoRepeater).Error()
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

// tick disconnects silent repeaters, forgets old alarms, and sends the hello or alarm that is due.
func (m *master) tick() {
	for _, r := range m.repeaters {
		if r.address.IsValid() && time.Since(r.lastHeard) > m.Timeout {
			m.disconnect(r, fmt.Sprint("silent for ", m.Timeout))
		}
	}
	maps.DeleteFunc(m.heard, func(_ air.Alarm, t *transmission) bool { return t.hasExpired() })
	maps.DeleteFunc(m.sentAt, func(_ air.Alarm, at time.Time) bool { return time.Since(at) > echoWindow })
	m.repeatHello()
	m.transmitNext()
}

func (m *master) close() {
	for _, r := range m.repeaters {
		if !r.address.IsValid() {
			continue
		}
		if !m.Peer.IsValid() {
			m.sendControl(homebrew.Closing, r.id, r.address)
		}
		m.disconnect(r, "this node has stopped listening")
	}
}
