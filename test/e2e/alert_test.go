package e2e_test

import (
	"fmt"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/lmradapter"
)

// The procedures themselves are in scenarios/. These tests hold what a scenario cannot say.

func TestTheLogFollowsAnAlert(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	for _, g := range groups {
		id := r.radioAlerts("1001", g, nil)
		r.radiosGet(lmradapter.Down{AlertID: id, State: lmradapter.StateDelivered})
		r.gateway.logs(id, `"message":"acknowledged"`, string(rescuer))
		r.radioCancels("1001")
		for _, state := range []string{"2:confirm-pending", "3:initiated", "4:cancel-pending", "1:no-alert"} {
			r.gateway.logs(id, `"alert_state":"`+state)
		}
		r.gateway.logs(id, `"message":"closed"`)

		id = r.radioAlerts("1001", g, london)
		r.radiosGet(lmradapter.Down{AlertID: id, State: lmradapter.StateDelivered})
		r.requireOK(r.mc.Cancel(waitContext(t), mcsim.Alert{Service: g.Service, Group: g.ID, User: engine1}, dispatcher))
		r.gateway.logs(id, `"message":"closed"`)
	}
}

func TestTheLogNamesARefusalAndASilence(t *testing.T) {
	t.Parallel()
	r := startRig(t, "IWF_OFFNET_TFE1=1s")
	r.mc.Refuse(403, "120 user is not affiliated to this group")
	r.gateway.logs(r.radioAlerts("1001", fireOps, london), "1:no-alert", `"user_emergency":true`, "120 user")

	require.NoError(t, r.device.Alert(fireOps.Group, nil))
	id := r.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert}).AlertID
	r.device.GoSilent(fireOps.Group)
	r.gateway.logs(id, `"message":"contact_lost"`)
}

func TestTheLogNamesAMissingReceipt(t *testing.T) {
	t.Parallel()
	r := startRig(t, "IWF_MC_RECEIPT_TIMEOUT=100ms")
	r.mc.SetReceipts(mcsim.NoReceipts)
	id := r.radioAlerts("1001", fireOps, nil)
	r.radioCancels("1001")
	r.gateway.logs(id, `"request":"cancel"`, `"message":"no_receipt"`, "1:no-alert")
	r.gateway.logs(id, `"message":"closed"`)
}

// The server sends the gateway's own alerts and cancels back, once for each member.
func TestEchoesAndCopiesRaiseNoFurtherAlerts(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.startServer(mcsim.Config{Echo: true, Copies: []alert.ID{engine1, chief}})
	r.startGateway()
	r.startLMR()
	r.startDevice()

	medicAlert := mcsim.Alert{Group: fireOps.ID, User: medic}
	r.requireOK(r.mc.Alert(waitContext(t), medicAlert))
	r.radioAlerts("1001", fireOps, london)
	require.NoError(t, r.device.Alert(fireOps.Group, london))
	eventually(t, "receipts", func() bool { return len(r.gateway.stderr.lines(`"message":"receipt"`)) == 2 })

	r.requireOK(r.mc.Cancel(waitContext(t), medicAlert, ""))
	r.radioCancels("1001")
	require.NoError(t, r.device.Cancel(fireOps.Group))
	r.awaitAllClosed()
	assert.Empty(t, r.mc.Open())
	assert.Empty(t, r.lmr.Showing())
	assert.False(t, r.radiosGot(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: engine1}))
	assert.Len(t, r.gateway.stderr.lines(`"message":"raised"`, string(medic)), 1)
}

func TestTwoGatewaysOnOneSegmentDoNotLoop(t *testing.T) {
	t.Parallel()
	first := startRig(t)
	second := startRig(t, "IWF_OFFNET_PORT="+strconv.Itoa(first.multicastPort), "IWF_MC_IDENTITY=sip:iwf2@lmr.example.org")

	medicAlert := mcsim.Alert{Group: fireOps.ID, User: medic}
	first.requireOK(first.mc.Alert(waitContext(t), medicAlert))
	id := second.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: medic}).AlertID
	first.requireOK(first.mc.Cancel(waitContext(t), medicAlert, ""))
	second.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, AlertID: id})
	for _, r := range []*rig{first, second} {
		r.awaitAllClosed()
		assert.Empty(t, r.atServer)
	}
}

func TestPipelinedRoundsEndInTheLastState(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	for range 50 {
		for _, kind := range []string{"alert", "cancel"} {
			require.NoError(t, r.conn.Publish("lmr.county.up", fmt.Appendf(nil, `{"type":%q,"unit":1001}`, kind)))
		}
	}
	id := r.radioAlerts("1001", fireOps, london)
	r.radiosGet(lmradapter.Down{AlertID: id, State: lmradapter.StateDelivered})
	open := r.mc.Open()
	require.Len(t, open, 1)
	requireNear(t, london, open[0].Location)
}
