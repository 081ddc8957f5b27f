package e2e_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/lab/offnetsim"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
	"github.com/lmr-iwf/iwf/offnet"
)

func isClash(a api.AlertDetail) bool {
	return slices.ContainsFunc(a.Trouble, func(trouble api.Trouble) bool { return trouble.Kind == api.TroubleClash })
}

func TestARealRadioOnAUnitOfTheGatewaysIsRelayedAsAClash(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	for _, unit := range []string{"9999", "9001"} {
		user := alert.ID("sip:" + unit + "@lmr.example.org")
		for _, g := range groups {
			r.awaitAlert(r.radioAlerts(unit, g, nil), isClash)
			r.deviceHears(offnet.AlertHeard, user)
		}
		r.serverGetsAlertsOf(user)
		r.radioCancels(unit)
		for range groups {
			assert.Equal(t, user, r.serverGets(mcside.Cancel).User)
		}
	}

	// The same message is an echo once the gateway has sent one like it.
	r.alertInEveryGroup(medic)
	r.radiosGetAlertsOf(1, medic)
	for _, g := range groups {
		reply, err := r.lmr.Radio("9001", g.talkgroup).Alert(waitContext(t), nil)
		require.NoError(t, err)
		assert.Empty(t, reply.AlertID)
	}
	r.awaitMetric(`iwf_refusals_total{link="lmr/county",reason="echo"} 3`)
	assert.Empty(t, r.atServer)
}

func TestAUserWithARadiosIDIsRelayedAsAClash(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	device, err := offnetsim.Open(offnetsim.Config{
		Port: r.multicastPort, User: chief, Groups: []offnet.Group{groups[0].Group, groups[1].Group, groups[2].Group},
	})
	require.NoError(t, err)
	defer func() { _ = device.Close() }()

	for _, g := range groups {
		fromServer := mcsim.Alert{Service: g.Service, Group: g.ID, User: engine1}
		r.requireOK(r.mc.Alert(waitContext(t), fromServer))
		require.NoError(t, device.Alert(g.Group, nil))
		for _, user := range []alert.ID{engine1, chief} {
			shown := r.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: user, Talkgroup: g.talkgroup})
			assert.Equal(t, "9999", shown.Unit, "nobody may take it for the radio's own alert")
			r.awaitAlert(shown.AlertID, isClash)
		}
		r.awaitOpenAtServer(engine1, chief)
		r.requireOK(r.mc.Cancel(waitContext(t), fromServer, ""))
		require.NoError(t, device.Cancel(g.Group))
		r.awaitShowing()
		r.awaitOpenAtServer()
	}
}
