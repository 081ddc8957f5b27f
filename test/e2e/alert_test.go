package e2e_test

import (
	"fmt"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/mcsim"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
	"github.com/lmr-iwf/iwf/offnet"
)

func inEveryService(t *testing.T, test func(t *testing.T, r *rig, g group)) {
	for _, g := range groups {
		t.Run(string(g.Service), func(t *testing.T) {
			t.Parallel()
			test(t, startRig(t), g)
		})
	}
}

// TS 23.283 10.6.4.1.
func TestRadioAlert(t *testing.T) {
	inEveryService(t, func(t *testing.T, r *rig, g group) {
		id := r.radioAlerts("1001", g, nil)
		first := r.serverGets(mcside.Alert)
		assert.Equal(t, mcside.Message{
			Kind: mcside.Alert, Service: g.Service, Target: alert.ID("sip:" + g.Service + "@mc.example.org"),
			Group: g.ID, User: engine, ClientID: engine.ClientID(), Organization: "County Fire",
		}, first)
		assert.Equal(t, offnet.Alert{Group: g.Group, User: engine, Organization: "County Fire"}, r.deviceHears(offnet.AlertHeard, engine).Alert)
		r.radiosGet(lmradapter.Down{AlertID: id, Request: lmradapter.TypeAlert, State: lmradapter.StateDelivered})
		r.gateway.logs(id, `"message":"acknowledged"`, string(rescuer))

		assert.Equal(t, id, r.radioAlerts("1001", g, london), "a late position belongs to the same alert")
		requireNear(t, london, r.serverGets(mcside.Alert).Location)

		r.radioCancels("1001")
		cancel := r.serverGets(mcside.Cancel)
		assert.Equal(t, engine, cancel.User)
		assert.Empty(t, cancel.OriginatedBy)
		r.deviceHears(offnet.CancelHeard, engine)
		r.radiosGet(lmradapter.Down{AlertID: id, Request: lmradapter.TypeCancel, State: lmradapter.StateDelivered})

		for _, state := range []string{"2:confirm-pending", "3:initiated", "4:cancel-pending", "1:no-alert"} {
			r.gateway.logs(id, `"alert_state":"`+state)
		}
		r.gateway.logs(id, `"message":"closed"`)
		assert.Empty(t, r.mc.Open())
		assert.False(t, r.radiosGot(lmradapter.Down{Type: lmradapter.TypeAlert}), "the alert went back to its origin")
	})
}

// TS 23.283 10.6.4.2.
func TestMCUserAlert(t *testing.T) {
	inEveryService(t, func(t *testing.T, r *rig, g group) {
		sydney := &alert.Location{Latitude: -33.8568, Longitude: 151.2153}
		r.accepted(r.mc.Alert(deadline(t), mcsim.Alert{Service: g.Service, Group: g.ID, User: medic, Organization: "EMS", Location: sydney}))
		down := r.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, Origin: alert.MC, Unit: "9001", Talkgroup: g.talkgroup, MCID: medic, Organization: "EMS"})
		requireNear(t, sydney, down.Location)
		requireNear(t, sydney, r.deviceHears(offnet.AlertHeard, medic).Alert.Location)

		_, err := r.lmr.Radio("1001", "").CancelFor(deadline(t), "9001")
		require.ErrorContains(t, err, "not_authorized")
		_, err = r.lmr.Radio("1002", "").CancelAlert(deadline(t), down.AlertID)
		require.NoError(t, err)
		cancel := r.serverGets(mcside.Cancel)
		assert.Equal(t, []alert.ID{chief, medic}, []alert.ID{cancel.User, cancel.OriginatedBy})
		r.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, AlertID: down.AlertID})
		r.deviceHears(offnet.CancelHeard, medic)
	})
}

// TS 24.282 16.3.
func TestOffNetworkAlert(t *testing.T) {
	inEveryService(t, func(t *testing.T, r *rig, g group) {
		require.NoError(t, r.device.Alert(g.Group, london))
		assert.Equal(t, identity, r.deviceHears(offnet.AlertAcknowledged, rescuer).Sender)
		atServer := r.serverGets(mcside.Alert)
		assert.Equal(t, rescuer, atServer.User)
		requireNear(t, london, atServer.Location)
		down := r.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, Origin: alert.Offnet, Unit: "9999", MCID: rescuer, Organization: "Rescue"})

		require.NoError(t, r.device.Cancel(g.Group))
		r.deviceHears(offnet.CancelAcknowledged, rescuer)
		r.serverGets(mcside.Cancel)
		r.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, AlertID: down.AlertID})
	})
}

func TestDispatcherCancelsARadiosAlert(t *testing.T) {
	inEveryService(t, func(t *testing.T, r *rig, g group) {
		id := r.radioAlerts("1001", g, london)
		r.serverGets(mcside.Alert)
		r.accepted(r.mc.Cancel(deadline(t), mcsim.Alert{Service: g.Service, Group: g.ID, User: engine}, dispatcher))
		r.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, AlertID: id, Unit: "1001"})
		r.deviceHears(offnet.CancelHeard, engine)
		r.gateway.logs(id, `"message":"closed"`)
		assert.Empty(t, r.atServer, "the cancel went back to its origin")
	})
}

func TestARefusalReachesTheRadioAndItsRepeatTriesAgain(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	r.mc.Refuse(403, "120 user is not affiliated to this group")
	id := r.radioAlerts("1001", fireOps, london)
	status := r.radiosGet(lmradapter.Down{AlertID: id, State: lmradapter.StateRejected, Reason: alert.Refused})
	assert.Equal(t, "403 Forbidden: 120 user is not affiliated to this group", status.Detail)
	r.gateway.logs(id, "1:no-alert", `"user_emergency":true`, "120 user")
	r.deviceHears(offnet.AlertHeard, engine)

	r.mc.Refuse(0, "")
	r.radioAlerts("1001", fireOps, nil)
	r.radiosGet(lmradapter.Down{AlertID: id, State: lmradapter.StateDelivered})
}

func TestAServerWithoutReceiptsLeavesNothingStuck(t *testing.T) {
	t.Parallel()
	r := startRig(t, "IWF_MC_RECEIPT_TIMEOUT=100ms")
	r.mc.SetReceipts(mcsim.NoReceipts)
	id := r.radioAlerts("1001", fireOps, nil)
	r.radioCancels("1001")
	r.gateway.logs(id, `"request":"cancel"`, `"message":"no_receipt"`, "1:no-alert")
	r.gateway.logs(id, `"message":"closed"`)
}

func TestSilenceIsNotACancel(t *testing.T) {
	t.Parallel()
	r := startRig(t, "IWF_OFFNET_TFE1=1s")
	require.NoError(t, r.device.Alert(fireOps.Group, nil))
	id := r.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert}).AlertID
	r.serverGets(mcside.Alert)
	r.device.GoSilent(fireOps.Group)
	r.gateway.logs(id, `"message":"contact_lost"`)

	// Anything that the silence had set off would come before this alert.
	r.radioAlerts("1001", fireOps, nil)
	r.serverGets(mcside.Alert)
	assert.Len(t, r.lmr.Showing(), 1)

	require.NoError(t, r.device.Cancel(fireOps.Group))
	r.serverGets(mcside.Cancel)
	r.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, AlertID: id})
}

// The server sends the gateway's own alerts and cancels back, once for each member.
func TestEchoesAndCopiesSettle(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.startServer(mcsim.Config{Echo: true, Copies: []alert.ID{engine, chief}})
	r.startGateway()
	r.startLMR()
	r.startDevice()

	medicAlert := mcsim.Alert{Group: fireOps.ID, User: medic}
	r.accepted(r.mc.Alert(deadline(t), medicAlert))
	r.radioAlerts("1001", fireOps, london)
	require.NoError(t, r.device.Alert(fireOps.Group, london))
	eventually(t, "receipts", func() bool { return len(r.gateway.stderr.lines(`"message":"receipt"`)) == 2 })

	r.accepted(r.mc.Cancel(deadline(t), medicAlert, ""))
	r.radioCancels("1001")
	require.NoError(t, r.device.Cancel(fireOps.Group))
	r.awaitAllClosed()
	assert.Empty(t, r.mc.Open())
	assert.Empty(t, r.lmr.Showing())
	assert.False(t, r.radiosGot(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: engine}))
	assert.Len(t, r.gateway.stderr.lines(`"message":"raised"`, string(medic)), 1)
}

func (r *rig) awaitAllClosed() {
	r.t.Helper()
	log := &r.gateway.stderr
	eventually(r.t, "every alert closed", func() bool {
		return len(log.lines(`"message":"closed"`)) == len(log.lines(`"message":"raised"`))
	})
}

func TestTwoGatewaysOnOneSegmentSettle(t *testing.T) {
	t.Parallel()
	first := startRig(t)
	second := startRig(t, "IWF_OFFNET_PORT="+strconv.Itoa(first.multicastPort), "IWF_MC_IDENTITY=sip:iwf2@lmr.example.org")

	medicAlert := mcsim.Alert{Group: fireOps.ID, User: medic}
	first.accepted(first.mc.Alert(deadline(t), medicAlert))
	id := second.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: medic}).AlertID
	first.accepted(first.mc.Cancel(deadline(t), medicAlert, ""))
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
