package dmr

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/air"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/homebrew"
	"github.com/lmr-iwf/iwf/lmradapter"
)

const password = "secret"

var (
	north, south, outsider = site(1), site(2), site(3)

	radioAlarm = air.Alarm{Radio: 1234567, Talkgroup: 101, Sequence: 1}
	stored     = lmradapter.Reply{Status: lmradapter.Accepted, AlertID: "a1"}
)

func site(port uint16) netip.AddrPort {
	return netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), port)
}

func settings() Config {
	return Config{
		System: "hill", Password: password, Timeout: time.Minute, Slot: 2, ColourCode: 1, Repeats: 2,
		GatewayUnit: func() string { return "1000" },
	}
}

// rig is a master in fake time, with what it has sent and told the gateway.
type rig struct {
	*master
	t        *testing.T
	sent     map[netip.AddrPort][]homebrew.Datagram
	ups      []lmradapter.Up
	replies  []func(lmradapter.Reply)
	refusals []*alert.Refusal
	links    map[string]lmradapter.Link
}

func withRig(t *testing.T, config Config, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, sent: map[netip.AddrPort][]homebrew.Datagram{}, links: map[string]lmradapter.Link{}}
		gateway := lmradapter.Gateway{
			Receive: func(up lmradapter.Up, reply func(lmradapter.Reply)) {
				r.ups, r.replies = append(r.ups, up), append(r.replies, reply)
			},
			Refused:     func(_ string, refusal *alert.Refusal) { r.refusals = append(r.refusals, refusal) },
			LinkChanged: func(link lmradapter.Link) { r.links[link.Peer] = link },
		}
		write := func(data []byte, to netip.AddrPort) error {
			datagram, err := homebrew.Unmarshal(data)
			require.NoError(t, err)
			r.sent[to] = append(r.sent[to], datagram)
			return nil
		}
		r.master = newMaster(config, gateway, &counters{}, write, func(work func(*master)) { work(r.master) })
		test(t, r)
	})
}

// withRepeaters has repeater 1 logged in from north, and 2 from south.
func withRepeaters(t *testing.T, test func(*testing.T, *rig)) {
	withRig(t, settings(), func(t *testing.T, r *rig) {
		r.logIn(1, north)
		r.logIn(2, south)
		test(t, r)
	})
}

// advance lets fake time pass, with the master's ticks.
func (r *rig) advance(d time.Duration) {
	end := time.Now().Add(d)
	for time.Now().Before(end) {
		time.Sleep(tickInterval)
		r.tick()
	}
}

// take returns what has been sent to an address since the last take.
func (r *rig) take(to netip.AddrPort) []homebrew.Datagram {
	defer delete(r.sent, to)
	return r.sent[to]
}

// ask returns the one answer to a control datagram.
func (r *rig) ask(from netip.AddrPort, word homebrew.Word, id uint32, body ...byte) homebrew.Control {
	r.t.Helper()
	r.receive(homebrew.Control{Word: word, Number: id, Body: body}.Marshal(), from)
	answers := r.take(from)
	require.Len(r.t, answers, 1)
	return answers[0].(homebrew.Control)
}

func (r *rig) describe(id uint32, from netip.AddrPort) homebrew.Word {
	return r.ask(from, homebrew.Describe, id, make([]byte, homebrew.DescriptionSize)...).Word
}

func (r *rig) logIn(id uint32, from netip.AddrPort) (proof []byte) {
	r.t.Helper()
	proof = homebrew.Proof(r.ask(from, homebrew.Login, id).Number, password)
	require.Equal(r.t, homebrew.Ack, r.ask(from, homebrew.Key, id, proof...).Word)
	require.Equal(r.t, homebrew.Ack, r.describe(id, from))
	return proof
}

// hears has a repeater pass on traffic. Its ID is its port.
func (r *rig) hears(from netip.AddrPort, traffic homebrew.Traffic) {
	traffic.Repeater = uint32(from.Port())
	r.receive(traffic.Marshal(), from)
}

// onAir takes the traffic that was sent to a repeater. It checks the repeater's ID, and clears that and the random stream ID.
func (r *rig) onAir(at netip.AddrPort) (bursts []homebrew.Traffic) {
	for _, datagram := range r.take(at) {
		traffic := datagram.(homebrew.Traffic)
		require.EqualValues(r.t, at.Port(), traffic.Repeater)
		traffic.Repeater, traffic.Stream = 0, 0
		bursts = append(bursts, traffic)
	}
	return bursts
}

func (r *rig) gatewaySends(message lmradapter.Down) chan outcome {
	outcomes := make(chan outcome, 1)
	r.send(request{message, func() error { return nil }, outcomes})
	return outcomes
}

func down(kind lmradapter.Type, id string) lmradapter.Down {
	return lmradapter.Down{Type: kind, AlertID: id, MCID: alert.ID("sip:" + id + "@mc.example.org"), Unit: "9001", Talkgroup: "101"}
}
