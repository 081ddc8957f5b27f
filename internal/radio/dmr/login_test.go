package dmr

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/homebrew"
	"github.com/lmr-iwf/iwf/lmradapter"
)

func TestASessionLastsUntilSilenceOrLogout(t *testing.T) {
	withRepeaters(t, func(t *testing.T, r *rig) {
		r.advance(50 * time.Second)
		assert.Equal(t, homebrew.Pong, r.ask(north, homebrew.Ping, 1).Word)
		r.advance(20 * time.Second)
		assert.Equal(t, "silent for 1m0s; it was at 127.0.0.1:2", r.links["repeater 2"].Detail)
		assert.True(t, r.links["repeater 1"].Up && r.links[""].Up)
		assert.Equal(t, homebrew.Nak, r.ask(south, homebrew.Ping, 2).Word)

		r.receive([]byte("RPTCL\x00\x00\x00\x01"), north)
		assert.Equal(t, lmradapter.Link{System: "hill", Detail: "no repeater is connected"}, r.links[""])
		r.logIn(2, south)
		assert.True(t, r.links[""].Up)
		r.close()
		assert.Equal(t, homebrew.Closing, r.take(south)[0].(homebrew.Control).Word)
	})
}

func TestAFailedOrReplayedLoginDisplacesNobody(t *testing.T) {
	withRig(t, settings(), func(t *testing.T, r *rig) {
		recorded := r.logIn(1, south)
		r.logIn(1, north) // It has come back from a new address.

		wrong := homebrew.Proof(r.ask(outsider, homebrew.Login, 1).Number, "guess")
		assert.Equal(t, homebrew.Nak, r.ask(outsider, homebrew.Key, 1, wrong...).Word)
		assert.Equal(t, homebrew.Nak, r.ask(outsider, homebrew.Key, 1, recorded...).Word)
		assert.Equal(t, homebrew.Nak, r.describe(1, outsider))
		r.ask(south, homebrew.Login, 1)
		assert.Equal(t, homebrew.Nak, r.ask(south, homebrew.Key, 1, recorded...).Word)
		assert.Equal(t, homebrew.Nak, r.describe(1, south))
		assert.Equal(t, homebrew.Nak, r.ask(south, homebrew.Leave, 1).Word)

		assert.Equal(t, homebrew.Pong, r.ask(north, homebrew.Ping, 1).Word)
		assert.Equal(t, 1, r.connected)
		assert.EqualValues(t, 6, r.counters.Unauthenticated)
	})
}

func TestASaltIsGoodForAWhileOnly(t *testing.T) {
	withRig(t, settings(), func(t *testing.T, r *rig) {
		proof := homebrew.Proof(r.ask(north, homebrew.Login, 1).Number, password)
		time.Sleep(loginTimeout)
		assert.Equal(t, homebrew.Ack, r.ask(north, homebrew.Key, 1, proof...).Word)
		time.Sleep(loginTimeout + time.Second)
		assert.Equal(t, homebrew.Nak, r.ask(north, homebrew.Key, 1, proof...).Word)
		assert.Equal(t, homebrew.Nak, r.describe(1, north))
	})
}

func TestOutsidersTakeNoRoomAndRepeatersAreBounded(t *testing.T) {
	withRig(t, settings(), func(t *testing.T, r *rig) {
		for id := range uint32(2 * maxRepeaters) {
			r.ask(outsider, homebrew.Login, id)
		}
		assert.Empty(t, r.repeaters)
		for id := range uint32(maxRepeaters) {
			r.logIn(id, north)
		}
		proof := homebrew.Proof(r.ask(south, homebrew.Login, 999).Number, password)
		assert.Equal(t, homebrew.Nak, r.ask(south, homebrew.Key, 999, proof...).Word)
		assert.Equal(t, alert.Overloaded, r.refusals[0].Reason)
		r.advance(2 * time.Minute)
		r.logIn(999, south)
		assert.Len(t, r.repeaters, maxRepeaters)
	})
}

func TestTrafficCountsOnlyFromTheRepeatersOwnAddress(t *testing.T) {
	withRepeaters(t, func(t *testing.T, r *rig) {
		traffic := homebrew.Alarm(radioAlarm, 2, 1)
		traffic.Repeater = 1
		r.receive(traffic.Marshal(), outsider)
		r.receive(traffic.Marshal(), south)
		assert.Empty(t, r.ups)
		assert.Equal(t, homebrew.Nak, r.take(outsider)[0].(homebrew.Control).Word)
		r.receive(traffic.Marshal()[:53], north)
		assert.Len(t, r.ups, 1)
	})
}

func TestAPeerNeedsNoLogin(t *testing.T) {
	config := settings()
	config.Password, config.Peer = "", north
	withRig(t, config, func(t *testing.T, r *rig) {
		r.hears(outsider, homebrew.Alarm(radioAlarm, 2, 1))
		r.receive([]byte("RPTL1234"), outsider)
		r.receive([]byte("RPTL1234"), north)
		assert.Empty(t, r.sent)
		assert.Empty(t, r.ups)
		require.ErrorIs(t, (<-r.gatewaySends(down(lmradapter.TypeAlert, "a"))).err, errNoRepeater)

		r.receive([]byte("DMRC\x00\x00\x00\x01 and its description"), north)
		assert.Equal(t, accepted, <-r.gatewaySends(down(lmradapter.TypeAlert, "a")))
		r.hears(north, homebrew.Alarm(radioAlarm, 2, 1))
		r.replies[0](stored)
		assert.Len(t, r.onAir(north), 2)
		assert.True(t, r.links["repeater at 127.0.0.1:1"].Up)
		r.advance(2 * time.Minute)
		assert.False(t, r.links[""].Up)
	})
}

func FuzzAnOutsiderChangesNothing(f *testing.F) {
	traffic := homebrew.Alarm(radioAlarm, 2, 1)
	traffic.Repeater = 1
	f.Add(traffic.Marshal())
	f.Add([]byte("RPTCL\x00\x00\x00\x01"))
	f.Add([]byte("RPTL\x00\x00\x00\x01"))
	f.Fuzz(func(t *testing.T, data []byte) {
		withRepeaters(t, func(t *testing.T, r *rig) {
			r.receive(data, outsider)
			require.Empty(t, r.ups)
			require.Len(t, r.repeaters, 2)
			require.Equal(t, homebrew.Pong, r.ask(north, homebrew.Ping, 1).Word)
			r.receive(data, north)
		})
	})
}
