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

// countAlarms sends an alert, lets its repeats pass, and returns how often it went on air at north.
func (r *rig) countAlarms(message lmradapter.Down) int {
	r.t.Helper()
	outcome := r.gatewaySends(message)
	r.advance(5 * time.Second)
	require.Len(r.t, outcome, 1)
	require.Equal(r.t, accepted, <-outcome)
	r.take(south)
	return len(r.onAir(north))
}

func TestARepeaterThatLogsInAsksForTheOpenAlerts(t *testing.T) {
	withRig(t, settings(), func(t *testing.T, r *rig) {
		open := down(lmradapter.TypeAlert, "a")
		r.logIn(1, north)
		require.Equal(t, 3, r.countAlarms(open))

		r.logIn(2, south)
		assert.Equal(t, []lmradapter.Up{hello}, r.ups)
		assert.Equal(t, 3, r.countAlarms(open))
		assert.Zero(t, r.countAlarms(open))

		r.logIn(1, north) // It has restarted before it was missed.
		assert.Equal(t, []lmradapter.Up{hello, hello}, r.ups)
		r.advance(30 * time.Second)
		assert.Equal(t, 3, r.countAlarms(open), "the gateway defers a second return")
	})
}

func TestRepeatersThatComeBackAfterOurOwnRestartAskForNothing(t *testing.T) {
	withRig(t, settings(), func(t *testing.T, r *rig) {
		r.logIn(1, north)
		r.advance(restartGrace - time.Second)
		r.logIn(2, south)
		assert.Empty(t, r.ups)
		r.advance(time.Second)
		r.logIn(3, outsider)
		assert.Equal(t, []lmradapter.Up{hello}, r.ups)
	})
}

func TestAHelloIsRepeatedUntilTheGatewayTakesIt(t *testing.T) {
	withRig(t, settings(), func(t *testing.T, r *rig) {
		r.advance(restartGrace)
		r.logIn(1, north)
		r.replies[0](rejected(alert.Overloaded, ""))
		r.advance(helloRetry)
		require.Equal(t, []lmradapter.Up{hello, hello}, r.ups)
		r.replies[1](lmradapter.Reply{Status: lmradapter.Accepted})
		r.advance(10 * helloRetry)
		assert.Len(t, r.ups, 2)
	})
}

func TestAPeerThatComesBackAsksForTheOpenAlerts(t *testing.T) {
	config := settings()
	config.Password, config.Peer = "", north
	withRig(t, config, func(t *testing.T, r *rig) {
		announcement, open := []byte("DMRC\x00\x00\x00\x01"), down(lmradapter.TypeAlert, "a")
		r.receive(announcement, north)
		require.Equal(t, 3, r.countAlarms(open))
		r.receive(announcement, north)
		assert.Empty(t, r.ups)

		r.advance(2 * config.Timeout)
		r.receive(announcement, north)
		assert.Equal(t, []lmradapter.Up{hello}, r.ups)
		assert.Equal(t, 3, r.countAlarms(open))
	})
}

func TestACancelStopsTheRepeatsAfterALogin(t *testing.T) {
	withRig(t, settings(), func(t *testing.T, r *rig) {
		r.logIn(1, north)
		r.gatewaySends(down(lmradapter.TypeAlert, "a"))
		r.logIn(2, south)
		r.take(north)
		assert.Zero(t, r.countAlarms(down(lmradapter.TypeCancel, "a")))
	})
}

func TestANewAlarmGoesBeforeThoseThatARepeaterMissed(t *testing.T) {
	withRig(t, settings(), func(t *testing.T, r *rig) {
		r.logIn(1, north)
		old := []string{"a", "b", "c"}
		for _, id := range old {
			r.countAlarms(down(lmradapter.TypeAlert, id))
		}
		r.logIn(2, south)
		for _, id := range old {
			r.gatewaySends(down(lmradapter.TypeAlert, id))
		}
		r.take(south)
		fresh := down(lmradapter.TypeAlert, "d")
		fresh.Unit = "9004"
		r.gatewaySends(fresh)
		r.advance(time.Second)
		alarms := r.onAir(south)
		require.Len(t, alarms, 3)
		assert.Equal(t, homebrew.Alarm(air.Alarm{Radio: 9004, Talkgroup: 101, Sequence: 5}, 2, 1), alarms[0])
	})
}
