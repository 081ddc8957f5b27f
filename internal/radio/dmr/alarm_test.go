package dmr

import (
	"context"
	"encoding/hex"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/air"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/homebrew"
	"github.com/lmr-iwf/iwf/lmradapter"
)

func ackOn(slot, colourCode uint8) []homebrew.Traffic {
	return []homebrew.Traffic{homebrew.AlarmAck(air.Ack{Radio: radioAlarm.Radio, From: 1000}, slot, colourCode)}
}

func alarmsOn(slot, colourCode uint8, count int) []homebrew.Traffic {
	return slices.Repeat([]homebrew.Traffic{homebrew.Alarm(air.Alarm{Radio: 9001, Talkgroup: 101, Sequence: 1}, slot, colourCode)}, count)
}

func TestTheAcknowledgementByteForByte(t *testing.T) {
	withRepeaters(t, func(t *testing.T, r *rig) {
		r.hears(north, homebrew.Alarm(radioAlarm, 2, 1))
		r.replies[0](stored)
		assert.Equal(t, "444d5244"+"00"+"0003e8"+"12d687"+"00000000"+"e3"+"00000000"+
			"66f414c691a00c795f72922404cd5d7f77fd757acac7216082eb8920860227031a"+"0000", hex.EncodeToString(r.onAir(north)[0].Marshal()))
	})
}

func TestEachRepeaterAcknowledgesEachTryOnceItIsAccepted(t *testing.T) {
	withRepeaters(t, func(t *testing.T, r *rig) {
		for range 3 { // The gateway is slow, so these wait for one answer.
			r.hears(north, homebrew.Alarm(radioAlarm, 1, 7))
			r.hears(south, homebrew.Alarm(radioAlarm, 2, 3))
			r.advance(time.Second)
		}
		require.Equal(t, []lmradapter.Up{{System: "hill", Type: lmradapter.TypeAlert, Unit: "1234567", Talkgroup: "101"}}, r.ups)
		require.Empty(t, r.sent)
		r.replies[0](stored)
		assert.Equal(t, ackOn(1, 7), r.onAir(north))
		assert.Equal(t, ackOn(2, 3), r.onAir(south))

		r.hears(north, homebrew.Alarm(radioAlarm, 1, 7))
		require.Empty(t, r.sent, "a retry asks again, as the alert may have been cancelled")
		r.replies[1](stored)
		r.hears(north, homebrew.Alarm(radioAlarm, 1, 7))
		r.hears(south, homebrew.Alarm(radioAlarm, 2, 3))
		assert.Equal(t, ackOn(1, 7), r.onAir(north))
		assert.Equal(t, ackOn(2, 3), r.onAir(south))
		r.advance(30 * time.Second)
		assert.Len(t, r.ups, 2, "neither late copies nor the adapter itself raise it again")
		assert.Empty(t, r.heard)
	})
}

func TestOnlyAStoredAlertIsAcknowledged(t *testing.T) {
	withRepeaters(t, func(t *testing.T, r *rig) {
		for i, reply := range []lmradapter.Reply{rejected(alert.UnknownGroup, ""), rejected(alert.Overloaded, ""), {Status: lmradapter.Accepted}} {
			r.hears(north, homebrew.Alarm(radioAlarm, 2, 1))
			r.replies[i](reply)
			r.hears(south, homebrew.Alarm(radioAlarm, 2, 1))
			r.advance(time.Second)
		}
		r.hears(north, homebrew.Alarm(radioAlarm, 2, 1))
		r.advance(replyTimeout)
		r.hears(north, homebrew.Alarm(radioAlarm, 2, 1))
		assert.Len(t, r.ups, 5, "an answer that was lost holds up no retry for ever")
		assert.Empty(t, r.sent)
	})
}

func TestOtherAndDamagedTrafficIsOnlyCounted(t *testing.T) {
	withRepeaters(t, func(t *testing.T, r *rig) {
		voice, noisy, wrongCRC := homebrew.Alarm(radioAlarm, 2, 1), homebrew.Alarm(radioAlarm, 2, 1), homebrew.Alarm(radioAlarm, 2, 1)
		voice.Frame = 0x10
		copy(noisy.Burst[:], "interference")
		block := radioAlarm.CSBK()
		block[11]++
		wrongCRC.Burst = air.Encode(block, 1)
		for _, traffic := range []homebrew.Traffic{voice, ackOn(2, 1)[0], noisy, wrongCRC} {
			r.hears(north, traffic)
		}
		r.receive(voice.Marshal()[:54], north)
		assert.Empty(t, r.ups)
		assert.Equal(t, lmradapter.Traffic{Ignored: 2, Damaged: 3, LastHeard: time.Now()}, r.counters.Traffic)
		assert.Equal(t, "malformed: repeater 1, slot 2: the CSBK's CRC is wrong", r.refusals[1].Error())
	})
}

func TestAnAlertIsSentABoundedNumberOfTimesWhereEachRepeaterListens(t *testing.T) {
	withRepeaters(t, func(t *testing.T, r *rig) {
		r.hears(north, homebrew.Alarm(radioAlarm, 1, 7))
		r.replies[0](stored)
		r.take(north)

		message := down(lmradapter.TypeAlert, "a")
		require.Equal(t, accepted, <-r.gatewaySends(message))
		r.advance(repeatInterval - 2*tickInterval)
		assert.Len(t, r.sent[north], 1)
		for range 10 {
			message.Location = &alert.Location{Latitude: 1, Longitude: 2}
			require.Equal(t, accepted, <-r.gatewaySends(message))
			r.advance(3 * time.Second)
		}
		assert.Equal(t, alarmsOn(1, 7, 3), r.onAir(north))
		assert.Equal(t, alarmsOn(2, 1, 3), r.onAir(south))

		message.AlertID = "the same user's next"
		require.Equal(t, accepted, <-r.gatewaySends(message))
		assert.Len(t, r.onAir(north), 1)
	})
}

func TestACancelStopsTheRepeatsAndTheRestIsAcceptedWithoutAnAlarm(t *testing.T) {
	withRepeaters(t, func(t *testing.T, r *rig) {
		for _, kind := range []lmradapter.Type{lmradapter.TypeAlert, lmradapter.TypeCancel, lmradapter.TypeStatus, lmradapter.TypeGroupState, lmradapter.TypeCall} {
			require.Equal(t, accepted, <-r.gatewaySends(down(kind, "a")))
		}
		r.advance(20 * time.Second)
		assert.Len(t, r.onAir(north), 1)
		assert.Zero(t, len(r.active)+len(r.repeating)+len(r.sentAt))
	})
}

func TestAlarmsArePacedAndNewOnesGoFirst(t *testing.T) {
	withRepeaters(t, func(t *testing.T, r *rig) {
		r.send(request{down(lmradapter.TypeAlert, "given up"), func() error { return context.Canceled }, nil})
		var last chan outcome
		for id := range 'z' - 'a' {
			last = r.gatewaySends(down(lmradapter.TypeAlert, string('a'+id)))
		}
		for len(last) == 0 {
			require.Len(t, r.onAir(north), 1)
			r.advance(alarmGap)
		}
		assert.Len(t, r.active, 25)
		assert.Equal(t, 2, r.repeating[0].repeatsLeft)
		r.advance(10 * time.Second)
		assert.Len(t, r.onAir(south), 3*25)
	})
}

func TestAlertsAndRepeatsWaitForARepeater(t *testing.T) {
	withRig(t, settings(), func(t *testing.T, r *rig) {
		require.ErrorIs(t, (<-r.gatewaySends(down(lmradapter.TypeAlert, "a"))).err, errNoRepeater)
		r.logIn(1, north)
		require.Equal(t, accepted, <-r.gatewaySends(down(lmradapter.TypeAlert, "a")))
		queued := r.gatewaySends(down(lmradapter.TypeAlert, "b"))
		r.receive([]byte("RPTCL\x00\x00\x00\x01"), north)
		r.advance(time.Minute)
		require.ErrorIs(t, (<-queued).err, errNoRepeater)
		r.logIn(2, south)
		r.advance(10 * time.Second)
		assert.Equal(t, alarmsOn(2, 1, 2), r.onAir(south))
	})
}

func TestOurOwnAlarmComingBackIsNoAlertEvenAfterItsCancel(t *testing.T) {
	withRepeaters(t, func(t *testing.T, r *rig) {
		r.gatewaySends(down(lmradapter.TypeAlert, "a"))
		r.gatewaySends(down(lmradapter.TypeCancel, "a"))
		ours := r.onAir(north)[0]
		r.advance(time.Second)
		r.hears(south, ours)
		assert.Empty(t, r.ups)

		r.hears(south, homebrew.Alarm(air.Alarm{Radio: 9001, Talkgroup: 101, Sequence: 9}, 2, 1))
		r.advance(echoWindow)
		r.hears(south, ours)
		assert.Len(t, r.ups, 2, "a real radio with that unit gets through")
	})
}

func TestANewPressOrAResendIsSentAgain(t *testing.T) {
	withRepeaters(t, func(t *testing.T, r *rig) {
		message := down(lmradapter.TypeAlert, "a")
		for _, step := range []struct {
			press  int
			resend bool
			alarms int
		}{{1, false, 3}, {1, false, 0}, {2, false, 3}, {2, false, 0}, {1, false, 0}, {2, true, 3}, {2, false, 0}} {
			message.Press, message.Resend = step.press, step.resend
			assert.Equal(t, step.alarms, r.countAlarms(message), "%+v", step)
		}
		assert.EqualValues(t, 3, r.sequence, "radios can tell each from the one before")
	})
}

func TestEveryRadioIDIsHandedToTheGateway(t *testing.T) {
	// These are the gateway's unit, an MC user's whose alarm is on air, nobody's, and the infrastructure's.
	for radio, unit := range map[air.ID]string{1000: "1000", 9001: "9001", 0: "0", 0xFFFEC0: "16776896", 0xFFFFFF: "16777215"} {
		withRepeaters(t, func(t *testing.T, r *rig) {
			r.gatewaySends(down(lmradapter.TypeAlert, "a"))
			r.take(north)
			r.hears(north, homebrew.Alarm(air.Alarm{Radio: radio, Talkgroup: 101, Sequence: 2}, 2, 1))
			require.Equal(t, []lmradapter.Up{{System: "hill", Type: lmradapter.TypeAlert, Unit: unit, Talkgroup: "101"}}, r.ups)
			r.replies[0](stored)
			assert.Equal(t, []homebrew.Traffic{homebrew.AlarmAck(air.Ack{Radio: radio, From: 1000}, 2, 1)}, r.onAir(north))
		})
	}
}

// No fake time passes between the floods and the other radio's acknowledgement.
func TestAFloodKeepsNoOtherRadioWaiting(t *testing.T) {
	withRepeaters(t, func(t *testing.T, r *rig) {
		stuck := homebrew.Alarm(air.Alarm{Radio: 666, Talkgroup: 101}, 2, 1)
		for i := range 200 {
			r.hears(south, stuck)
			r.hears(outsider, stuck)
			r.gatewaySends(down(lmradapter.TypeAlert, fmt.Sprint(i)))
		}
		r.take(north)

		r.hears(north, homebrew.Alarm(radioAlarm, 2, 1))
		require.Len(t, r.ups, 2, "the stuck radio has taken one place in the gateway's queue")
		assert.Equal(t, "1234567", r.ups[1].Unit)
		r.replies[1](stored)
		assert.Equal(t, ackOn(2, 1), r.onAir(north), "the acknowledgement does not wait behind the queued alarms")
		assert.Len(t, r.newAlarms, 199)
	})
}

func TestAnAlarmThatSetsOffAPanicIsTurnedAwayAndItsRetryTaken(t *testing.T) {
	withRepeaters(t, func(t *testing.T, r *rig) {
		working := r.gateway.Receive
		r.gateway.Receive = func(lmradapter.Up, func(lmradapter.Reply)) { panic("a bug") }
		r.hears(north, homebrew.Alarm(radioAlarm, 2, 1))
		require.Len(t, r.refusals, 1, "this gateway has no TurnedAway")
		assert.Regexp(t, "^overloaded: internal error at alarm_test.go.*a bug", r.refusals[0].Error())

		var turnedAway []lmradapter.Up
		r.gateway.TurnedAway = func(up lmradapter.Up, _ *alert.Refusal) { turnedAway = append(turnedAway, up) }
		r.hears(north, homebrew.Alarm(radioAlarm, 2, 1))
		assert.Equal(t, []lmradapter.Up{{System: "hill", Type: lmradapter.TypeAlert, Unit: "1234567", Talkgroup: "101"}}, turnedAway)
		assert.Empty(t, r.sent)

		r.gateway.Receive = working
		r.hears(north, homebrew.Alarm(radioAlarm, 2, 1))
		require.Len(t, r.replies, 1)
		r.replies[0](stored)
		assert.Equal(t, ackOn(2, 1), r.onAir(north))
	})
}
