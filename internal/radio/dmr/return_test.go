package dmr

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/air"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/homebrew"
	"github.com/lmr-iwf/iwf/lmradapter"
)

var hello = lmradapter.Up{System: "hill", Type: lmradapter.TypeHello}

// sounds sends an alert, lets its repeats pass, and returns how often it went on air at north.
func (r *rig) sounds(message lmradapter.Down) int {
	r.t.Helper()
	outcome := r.gatewaySends(message)
	r.pass(5 * time.Second)
	require.Len(r.t, outcome, 1)
	require.Equal(r.t, accepted, <-outcome)
	r.take(south)
	return len(r.onAir(north))
}

func TestARepeaterThatLogsInIsOwedTheOpenAlerts(t *testing.T) {
	withRig(t, settings(), func(t *testing.T, r *rig) {
		open := down(lmradapter.TypeAlert, "a")
		r.logIn(1, north)
		require.Equal(t, 3, r.sounds(open))

		r.logIn(2, south)
		assert.Equal(t, []lmradapter.Up{hello}, r.ups)
		assert.Equal(t, 3, r.sounds(open))
		assert.Zero(t, r.sounds(open))

		r.logIn(1, north) // It has restarted before it was missed.
		assert.Equal(t, []lmradapter.Up{hello, hello}, r.ups)
		r.pass(30 * time.Second)
		assert.Equal(t, 3, r.sounds(open), "the gateway defers a second return")
	})
}

func TestRepeatersThatComeBackAfterOurOwnRestartAskForNothing(t *testing.T) {
	withRig(t, settings(), func(t *testing.T, r *rig) {
		r.logIn(1, north)
		r.pass(restartTime - time.Second)
		r.logIn(2, south)
		assert.Empty(t, r.ups)
		r.pass(time.Second)
		r.logIn(3, stranger)
		assert.Equal(t, []lmradapter.Up{hello}, r.ups)
	})
}

func TestAHelloIsRepeatedUntilTheGatewayTakesIt(t *testing.T) {
	withRig(t, settings(), func(t *testing.T, r *rig) {
		r.pass(restartTime)
		r.logIn(1, north)
		r.replies[0](rejected(alert.Overloaded, ""))
		r.pass(helloGap)
		require.Equal(t, []lmradapter.Up{hello, hello}, r.ups)
		r.replies[1](lmradapter.Reply{Status: lmradapter.Accepted})
		r.pass(10 * helloGap)
		assert.Len(t, r.ups, 2)
	})
}

func TestAPeerThatComesBackIsOwedTheOpenAlerts(t *testing.T) {
	config := settings()
	config.Password, config.Peer = "", north
	withRig(t, config, func(t *testing.T, r *rig) {
		announcement, open := []byte("DMRC\x00\x00\x00\x01"), down(lmradapter.TypeAlert, "a")
		r.receive(announcement, north)
		require.Equal(t, 3, r.sounds(open))
		r.receive(announcement, north)
		assert.Empty(t, r.ups)

		r.pass(2 * config.Timeout)
		r.receive(announcement, north)
		assert.Equal(t, []lmradapter.Up{hello}, r.ups)
		assert.Equal(t, 3, r.sounds(open))
	})
}

func TestACancelStopsTheRepeatsAfterALogin(t *testing.T) {
	withRig(t, settings(), func(t *testing.T, r *rig) {
		r.logIn(1, north)
		r.gatewaySends(down(lmradapter.TypeAlert, "a"))
		r.logIn(2, south)
		r.take(north)
		assert.Zero(t, r.sounds(down(lmradapter.TypeCancel, "a")))
	})
}

func TestANewAlarmGoesBeforeThoseThatARepeaterMissed(t *testing.T) {
	withRig(t, settings(), func(t *testing.T, r *rig) {
		r.logIn(1, north)
		old := []string{"a", "b", "c"}
		for _, id := range old {
			r.sounds(down(lmradapter.TypeAlert, id))
		}
		r.logIn(2, south)
		for _, id := range old {
			r.gatewaySends(down(lmradapter.TypeAlert, id))
		}
		r.take(south)
		fresh := down(lmradapter.TypeAlert, "d")
		fresh.Unit = "9004"
		r.gatewaySends(fresh)
		r.pass(time.Second)
		alarms := r.onAir(south)
		require.Len(t, alarms, 3)
		assert.Equal(t, homebrew.Alarm(air.Alarm{Radio: 9004, Talkgroup: 101, Sequence: 5}, 2, 1), alarms[0])
	})
}
