package e2e_test

import (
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

const unmappedGroup alert.ID = "sip:unmapped@mc.example.org"

// awaitTurnedAway waits until exactly count alerts from one side are listed as turned away, and
// returns them.
func (r *rig) awaitTurnedAway(origin alert.Side, count int) (listed []api.TurnedAway) {
	r.t.Helper()
	eventually(r.t, "the turned-away alerts from "+string(origin), func() bool {
		listed = slices.DeleteFunc(r.apiStatus().TurnedAway, func(a api.TurnedAway) bool { return a.Origin != origin })
		return len(listed) == count
	})
	return listed
}

func TestAlertsTurnedAwayFromEachSideAreListedAndKept(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.editSettings("fallback_group:", "# fallback_group:", "unknown_users: relay", "unknown_users: reject")
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.startLMR()
	r.startDevice()

	manDown := r.lmr.Radio("1001", "777")
	manDown.Cause = "man_down"
	for range 2 {
		_, err := manDown.Alert(waitContext(t), london)
		require.ErrorContains(t, err, string(alert.UnknownGroup))
	}
	for _, g := range groups {
		response, err := r.mc.Alert(waitContext(t), mcsim.Alert{Service: g.Service, Group: unmappedGroup, User: medic, Location: london})
		require.NoError(t, err)
		require.Equal(t, 404, response.Status)
	}
	r.alertInEveryGroup(rescuer)
	r.awaitTurnedAway(alert.Offnet, len(groups))
	assert.Empty(t, r.atServer)
	require.Zero(t, r.gateway.terminate())
	r.startGateway()

	radio := r.awaitTurnedAway(alert.LMR, 1)[0]
	assert.Equal(t, []string{"Engine 1", "1001", "777", "man_down"}, []string{radio.Name, radio.Unit, radio.Talkgroup, radio.Cause})
	requireNear(t, london, radio.Location)
	for _, listed := range r.awaitTurnedAway(alert.MC, len(groups)) {
		assert.Equal(t, []any{medic, unmappedGroup, alert.UnknownGroup}, []any{listed.MCID, listed.Group, listed.Reason})
		requireNear(t, london, listed.Location)
	}
	for _, listed := range r.awaitTurnedAway(alert.Offnet, len(groups)) {
		assert.Equal(t, []any{rescuer, "Rescue", alert.UnknownUser}, []any{listed.MCID, listed.Organization, listed.Reason})
	}

	// A sender who gets through leaves the list, and keeps the ID that the operator has seen.
	r.editSettings("# fallback_group:", "fallback_group:", "unknown_users: reject", "unknown_users: relay")
	r.apiReload(200)
	r.alertInEveryGroup(rescuer)
	r.serverGetsAlertsOf(rescuer)
	reply, err := manDown.Alert(waitContext(t), london)
	require.NoError(t, err)
	r.radiosGet(lmradapter.Down{AlertID: radio.ID, State: lmradapter.StateDelivered})
	assert.Equal(t, radio.ID, reply.AlertID)
	assert.Len(t, r.apiStatus().TurnedAway, len(groups))
}

func TestAnAlertTurnedAwayAtAStandbyIsListedAndSurvivesATakeover(t *testing.T) {
	t.Parallel()
	r := newExternalRig(t)
	active, standby := r.startNode("a"), r.startNode("b")

	// The active node's mapping refuses the first. The standby cannot even read whose the second is.
	unmapped := notification(mcside.Alert, medic)
	unmapped.Group = unmappedGroup
	response, err := standby.mcEndpoint.Send(waitContext(t), unmapped, 1)
	require.NoError(t, err)
	require.Equal(t, 404, response.Status)
	standby.rig.answersSIP("400", medicsRequest(t, mcside.Alert, fireOps).without(string(medic)))

	listed := active.rig.awaitTurnedAway(alert.MC, 2)
	assert.Equal(t, []alert.Reason{alert.Malformed, alert.UnknownGroup}, []alert.Reason{listed[0].Reason, listed[1].Reason})
	assert.Equal(t, []alert.ID{fireOps.ID, unmappedGroup}, []alert.ID{listed[0].Group, listed[1].Group})
	require.Zero(t, active.terminate())
	standby.awaitReadiness("ready")
	assert.Equal(t, listed, standby.rig.awaitTurnedAway(alert.MC, 2))
}
