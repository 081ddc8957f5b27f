package e2e_test

import (
	"strconv"
	"testing"
	"time"

	natsserver "github.com/nats-io/nats-server/v2/server"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
	"github.com/lmr-iwf/iwf/offnet"
)

func TestWhatWasAcknowledgedSurvivesKill9(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.startGateway()
	r.startLMR()
	const radios = 40
	for unit := range radios {
		r.radioAlerts(strconv.Itoa(2000+unit), groups[unit%len(groups)], london)
	}
	r.radioCancels("2000")
	r.gateway.kill()

	r.startServer(mcsim.Config{})
	r.startDevice()
	r.startGateway()
	var alerts, cancels int
	for alerts < radios || cancels == 0 {
		select {
		case message := <-r.atServer:
			if message.Kind == mcside.Alert {
				alerts++
			} else {
				cancels++
			}
		case <-time.After(waitLimit):
			require.FailNow(t, "lost", "%d alerts and %d cancels arrived", alerts, cancels)
		}
	}
	eventually(t, "all but the cancelled one open", func() bool { return len(r.mc.Open()) == radios-1 })
	for range 3 {
		r.deviceHears(offnet.AlertHeard, "sip:2001@lmr.example.org")
	}
}

func TestAnMCAlertWaitsThroughACrashForTheLMRSystem(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.startServer(mcsim.Config{})
	r.startGateway()
	medicAlert := mcsim.Alert{Group: fireOps.ID, User: medic}
	r.requireOK(r.mc.Alert(waitContext(t), medicAlert))
	r.requireOK(r.mc.Cancel(waitContext(t), medicAlert, ""))
	r.gateway.kill()

	r.startGateway()
	r.startLMR()
	first, second := r.radiosGet(lmradapter.Down{}), r.radiosGet(lmradapter.Down{})
	assert.Equal(t, []lmradapter.Type{lmradapter.TypeAlert, lmradapter.TypeCancel}, []lmradapter.Type{first.Type, second.Type})
	assert.Equal(t, first.AlertID, second.AlertID)
}

func TestSIGTERMDrainsAndTheAlertCanBeCancelledAfterwards(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	id := r.radioAlerts("1001", fireOps, nil)
	require.Equal(t, 0, r.gateway.terminate())
	r.serverGets(mcside.Alert)

	r.startGateway()
	r.radioCancels("1001")
	r.serverGets(mcside.Cancel) // The alert was known to be delivered, so it is not sent again.
	r.radiosGet(lmradapter.Down{AlertID: id, Request: lmradapter.TypeCancel})
}

func TestExternalNATSAndItsOutage(t *testing.T) {
	t.Parallel()
	options := &natsserver.Options{Host: "127.0.0.1", Port: freePort(t), JetStream: true, StoreDir: t.TempDir(), NoSigs: true}
	serve := func() *natsserver.Server {
		server, err := natsserver.NewServer(options.Clone())
		require.NoError(t, err)
		server.Start()
		t.Cleanup(server.Shutdown)
		require.True(t, server.ReadyForConnections(waitLimit))
		return server
	}
	server := serve()
	r := newRig(t, "IWF_NATS_URLS="+server.ClientURL())
	r.natsURL = server.ClientURL()
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.startLMR()
	r.startDevice()
	r.radioAlerts("1001", fireOps, nil)
	r.serverGets(mcside.Alert)

	// Without the journal the two sides that are left still hear each other.
	server.Shutdown()
	server.WaitForShutdown()
	require.NoError(t, r.device.Alert(fireOps.Group, nil))
	assert.Equal(t, rescuer, r.serverGets(mcside.Alert).User)
	status, body := r.get("/readyz")
	assert.Equal(t, 200, status)
	assert.Contains(t, body, "degraded")

	serve()
	r.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: rescuer})
	r.deviceHears(offnet.AlertAcknowledged, rescuer)
	r.gateway.logs(`"message":"store_recovered"`)
}
