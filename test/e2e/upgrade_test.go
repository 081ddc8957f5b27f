package e2e_test

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
)

const (
	refusedRadio alert.ID = "sip:2001@lmr.example.org"
	// homedRadio alerts on the group that the gateway controls.
	homedRadio alert.ID = "sip:2002@lmr.example.org"
)

// storeAnswers leaves in a folder what every side has answered: four delivered alerts, a
// refused one, a refused cancel and a group's emergency.
func storeAnswers(t *testing.T, folder string) {
	h := newStoredRig(t, folder)
	h.startServer(mcsim.Config{Timeout: waitLimit})
	h.startGateway()
	h.startLMR()
	h.startDevice()
	h.affiliate(dispatcher)
	_, err := h.lmr.SetGroupState(waitContext(t), h.talkgroup, inEmergency)
	require.NoError(t, err)
	h.memberGets(dispatcher, mcside.GroupState, gatewayID)
	h.radiosGet(lmradapter.Down{AlertID: h.radioAlerts("1001", fireOps, london), State: lmradapter.StateDelivered})
	h.radiosGet(lmradapter.Down{AlertID: h.radioAlerts("1002", fireOps, nil), State: lmradapter.StateDelivered})
	h.radiosGet(lmradapter.Down{AlertID: h.radioAlerts("2002", h.group, nil), State: lmradapter.StateDelivered})
	require.NoError(t, h.device.Alert(fireOps.Group, nil))
	h.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: rescuer})
	h.requireOK(h.mc.Alert(waitContext(t), mcsim.Alert{Group: fireOps.ID, User: medic, Organization: "EMS", Location: london}))
	h.awaitSettled()

	h.mc.Refuse(403, "120 user is not affiliated to this group")
	h.radioAlerts("2001", fireOps, nil)
	h.radiosGet(lmradapter.Down{Unit: "2001", Request: lmradapter.TypeAlert, State: lmradapter.StateRejected})
	h.radioCancels("1002")
	h.radiosGet(lmradapter.Down{Unit: "1002", Request: lmradapter.TypeCancel, State: lmradapter.StateRejected})
	require.Zero(t, h.gateway.terminate())
}

// requireAnswersAreRemembered starts a gateway on a copy of a folder that storeAnswers wrote. It must
// retry what was refused and repeat nothing that the MC server confirmed, and the alerts must still
// take new presses and cancels.
func requireAnswersAreRemembered(t *testing.T, stored string) {
	h := startOnCopy(t, stored, shortestNewPressAfter)

	// Only what the server refused is sent to it. The radios' adapter has been away, and is told again.
	h.memberGets("", mcside.Alert, refusedRadio)
	h.memberGets("", mcside.Cancel, chief)
	h.startLMR()
	h.radiosGet(lmradapter.Down{Unit: "2001", Request: lmradapter.TypeAlert, State: lmradapter.StateDelivered})
	h.radiosGet(lmradapter.Down{Unit: "1002", Request: lmradapter.TypeCancel, State: lmradapter.StateDelivered})
	requireNear(t, london, h.radiosGet(lmradapter.Down{MCID: medic, Organization: "EMS", Press: 1}).Location)
	h.awaitShowing(medic, rescuer)
	h.awaitOpenAlerts(5)
	h.awaitSettled()
	h.collect()
	assert.Empty(t, h.unmatched)
	assert.Equal(t, map[alert.ID][]int{engine1: {1}, homedRadio: {1}, refusedRadio: {1}, medic: {1}, rescuer: {1}}, h.pressesByUser())
	require.Len(t, h.apiStatus().Groups, 1)
	open := h.apiPage("").Alerts
	engine1Alert := open[slices.IndexFunc(open, func(a api.Alert) bool { return a.MCID == engine1 })]
	requireNear(t, london, engine1Alert.Location)

	stayQuietForANewPress()
	medicsAlert := mcsim.Alert{Group: fireOps.ID, User: medic}
	assert.Equal(t, engine1Alert.ID, h.radioAlerts("1001", fireOps, nil))
	h.radioAlerts("2001", fireOps, nil)
	h.radioAlerts("2002", h.group, nil)
	h.requireOK(h.mc.Alert(waitContext(t), medicsAlert))
	require.NoError(t, h.device.Alert(fireOps.Group, nil))
	h.awaitOpenAtServer(engine1, refusedRadio, medic, rescuer)
	h.memberGets(dispatcher, mcside.Alert, homedRadio)
	h.radiosGet(lmradapter.Down{MCID: medic, Press: 2})
	h.radiosGet(lmradapter.Down{MCID: rescuer, Press: 2})

	for _, unit := range []string{"1001", "2001", "2002"} {
		h.radioCancels(unit)
	}
	h.requireOK(h.mc.Cancel(waitContext(t), medicsAlert, ""))
	require.NoError(t, h.device.Cancel(fireOps.Group))
	_, err := h.lmr.SetGroupState(waitContext(t), h.talkgroup, notInEmergency)
	require.NoError(t, err)
	h.memberGets(dispatcher, mcside.Cancel, homedRadio)
	h.memberGets(dispatcher, mcside.GroupState, gatewayID)
	h.awaitOpenAtServer()
	h.awaitShowing()
	assert.Empty(t, h.apiStatus().Groups)
}

// Each of these folders was written by a build of its own format, and must never be changed.
// To add an earlier release's, run the subtest "store" with -binary and -keep-format.
func TestAnUpgradeRepeatsNothingThatTheServerConfirmed(t *testing.T) {
	t.Parallel()
	current := t.TempDir()
	require.True(t, t.Run("store", func(t *testing.T) { storeAnswers(t, current) }))
	t.Run("current", func(t *testing.T) {
		t.Parallel()
		requireAnswersAreRemembered(t, current)
	})
	for _, folder := range keptFolders(t, "answered-", current) {
		t.Run(filepath.Base(folder), func(t *testing.T) {
			t.Parallel()
			requireAnswersAreRemembered(t, folder)
		})
	}
}
