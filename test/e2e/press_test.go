package e2e_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
)

const shortestNewPressAfter = "IWF_ALERTS_NEW_PRESS_AFTER=1s"

// stayQuietForANewPress lets shortestNewPressAfter pass, so that each sender's next alert is a new
// press. The silence is the test's input, and no condition can stand in for it, since the binary runs
// on the real clock. A slow machine only makes the silence longer.
func stayQuietForANewPress() { time.Sleep(1100 * time.Millisecond) }

func (r *rig) pressesByUser() map[alert.ID][]int {
	presses := map[alert.ID][]int{}
	for _, open := range r.apiPage("").Alerts {
		presses[open.MCID] = append(presses[open.MCID], open.Press)
	}
	return presses
}

func TestASecondPressAlarmsTheOtherSidesAgain(t *testing.T) {
	t.Parallel()
	r := startRig(t, shortestNewPressAfter)
	r.raiseFromEverySide()
	stayQuietForANewPress()

	for _, user := range senders {
		r.alertInEveryGroup(user)
	}
	r.serverGetsAlertsOf(engine1, rescuer)
	r.radiosGetAlertsOf(2, medic, rescuer)
	r.awaitSettled()
	assert.Equal(t, map[alert.ID][]int{engine1: {2, 2, 2}, medic: {2, 2, 2}, rescuer: {2, 2, 2}}, r.pressesByUser())
	assert.Len(t, r.lmr.Showing(), 2*len(groups), "each alert keeps its ID")
	assert.Empty(t, r.atServer, "no press goes back to its own side")
	assert.Empty(t, r.typesSentToRadios(engine1))
	r.cancelFromEverySide()
}

func TestASystemsOwnNewPressAfterKeepsItsRetriesOneAlert(t *testing.T) {
	t.Parallel()
	r := newRig(t, shortestNewPressAfter)
	r.editSettings("type: p25 ", "new_press_after: 10m\n      type: p25 ")
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.startLMR()
	r.alertInEveryGroup(engine1)
	r.alertInEveryGroup(medic)
	r.serverGetsAlertsOf(engine1)
	stayQuietForANewPress()

	r.alertInEveryGroup(engine1)
	r.alertInEveryGroup(medic)
	r.radiosGetAlertsOf(2, medic)
	r.awaitSettled()
	assert.Equal(t, map[alert.ID][]int{engine1: {1, 1, 1}, medic: {2, 2, 2}}, r.pressesByUser())
	assert.Empty(t, r.atServer)

	// A new cause needs no silence.
	manDown := r.lmr.Radio("1001", fireOps.talkgroup)
	manDown.Cause = "man_down"
	reply, err := manDown.Alert(waitContext(t), nil)
	require.NoError(t, err)
	assert.Equal(t, engine1, r.serverGets(mcside.Alert).User)
	assert.Equal(t, 2, r.awaitAlert(reply.AlertID, isSettled).Press)
}

func TestASecondPressIsHeardAfterARestart(t *testing.T) {
	t.Parallel()
	r := startRig(t, shortestNewPressAfter)
	id := r.radioAlerts("1001", fireOps, nil)
	r.serverGets(mcside.Alert)
	r.radiosGet(lmradapter.Down{AlertID: id, State: lmradapter.StateDelivered})
	require.Zero(t, r.gateway.terminate())
	stayQuietForANewPress()

	r.startGateway()
	assert.Equal(t, id, r.radioAlerts("1001", fireOps, london))
	requireNear(t, london, r.serverGets(mcside.Alert).Location)
	assert.Equal(t, 2, r.awaitAlert(id, isSettled).Press)
}

func TestASecondPressCrossesDMRBothWays(t *testing.T) {
	t.Parallel()
	r := newRig(t, shortestNewPressAfter)
	master := r.useDMR("repeats: 0, password: " + dmrPassword)
	r.startServer(mcsim.Config{})
	r.startGateway()
	repeater := r.connectRepeater(master, 1, 2, 1)

	for press := 1; press <= 2; press++ {
		alarm := engine1Alarm
		alarm.Sequence += uint8(press)
		sentOnAir(t, "acknowledgement to radio 1001 from 9999, slot 2, colour code 1")(repeater.Alarm(waitContext(t), alarm))
		assert.Equal(t, engine1, r.serverGets(mcside.Alert).User)
		r.requireOK(r.mc.Alert(waitContext(t), mcsim.Alert{Group: fireOps.ID, User: medic}))
		sentOnAir(t, "alarm of radio 9001 on talkgroup 101, slot 2, colour code 1")(repeater.Next(waitContext(t), isAlarm))
		assert.Equal(t, map[alert.ID][]int{engine1: {press}, medic: {press}}, r.pressesByUser())
		stayQuietForANewPress()
	}
}
