package e2e_test

import (
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/lab/natstest"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
	"github.com/lmr-iwf/iwf/mcside"
	"github.com/lmr-iwf/iwf/offnet"
)

func TestABadFileLeavesTheOldMappingRunning(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	r.editSettings("sip:engine1@", "sip:ladder1@", "service: mcvideo", "service: video", "tfe1: 30s", "tfe1: 30 parsecs")
	assert.Len(t, r.apiReload(422).Problems, 2)
	r.gateway.logs(`"message":"reload_failed"`, "parsecs")
	r.awaitMetric("iwf_last_reload_ok 0")
	assert.Contains(t, start(t, r.env, "status", "--config", r.config).prints("Reload"), "FAILED")
	r.radioAlerts("1001", fireOps, nil)
	assert.Equal(t, engine1, r.serverGets(mcside.Alert).User)

	r.editSettings("service: video", "service: mcvideo", "30 parsecs", "20s", "level: info", "level: debug")
	require.NoError(t, r.gateway.command.Process.Signal(syscall.SIGHUP))
	r.awaitMetric("iwf_last_reload_ok 1")
	assert.Equal(t, []string{"offnet.tfe1"}, r.apiStatus().Reload.RestartNeeded)
	r.radioAlerts("1001", fireOps, nil)
	assert.Equal(t, alert.ID("sip:ladder1@lmr.example.org"), r.serverGets(mcside.Alert).User)
	r.gateway.logs(`"level":"debug"`, `"message":"sent"`)

	r.editSettings(string(gatewayID), "sip:other@lmr.example.org")
	assert.Contains(t, r.apiReload(422).Problems[0], "mc.identity")
}

func TestJoinsAndAffiliationsFollowAReload(t *testing.T) {
	t.Parallel()
	video := groups[1]
	r := newRig(t, "IWF_MC_AFFILIATION=iwf")
	r.editSettings(videoRow, "# "+videoRow)
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.startLMR()
	r.startDevice()

	r.editSettings("# "+videoRow, videoRow)
	r.apiReload(200)
	r.awaitAffiliated(gatewayID)
	r.awaitMetric(`iwf_affiliations{state="affiliated"} 3`)
	require.NoError(t, r.device.Alert(video.Group, nil))
	r.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: rescuer, Talkgroup: video.talkgroup})

	r.editSettings(videoRow, "# "+videoRow)
	r.apiReload(200)
	eventually(t, "the affiliation is withdrawn", func() bool { return len(r.mc.Affiliated(video.Service, video.ID)) == 0 })
	r.awaitMetric(`iwf_affiliations{state="affiliated"} 2`)
	require.NoError(t, r.device.Cancel(video.Group))
	r.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, MCID: rescuer, Talkgroup: video.talkgroup})
}

func TestAnAlertOutlivesItsRowAndItsSystem(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	first := r.radioAlerts("1001", fireOps, nil)
	r.editSettings(engine1Row, "# "+engine1Row)
	r.apiReload(200)
	r.radioCancels("1001")
	r.awaitAlert(first, isClosed)
	r.deviceHears(offnet.CancelHeard, engine1)

	second, third := r.radioAlerts("1002", fireOps, nil), r.radioAlerts("2000", fireOps, nil)
	r.editSettings("name: county", "name: city", "system: county", "system: city")
	r.apiReload(200)
	city, err := lmrsim.Start(r.conn, "city")
	require.NoError(t, err)
	r.apiCancel(second)
	_, err = city.Next(waitContext(t), lmrsim.Like(lmradapter.Down{Type: lmradapter.TypeCancel, AlertID: second}))
	require.NoError(t, err, "the cancel goes to the system under its new name")
	r.awaitAlert(second, isClosed)
	r.radioCancels("2000")
	r.awaitAlert(third, isClosed)

	_, err = city.Radio("3000", "101").Alert(waitContext(t), nil)
	require.NoError(t, err)
	_, err = r.lmr.Radio("3000", "101").Alert(waitContext(t), nil)
	assert.ErrorContains(t, err, "unknown_system")
}

func TestSIGHUPDuringTheStartIsKept(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, natstest.Start(t))
	proxy := r.cluster.Proxy()
	proxy.Cut()
	r.gateway = start(t, append(r.env, "IWF_NATS_URLS="+proxy.URLs), "run", "--config", r.config)
	r.gateway.logs("waiting for NATS")
	require.NoError(t, r.gateway.command.Process.Signal(syscall.SIGHUP))
	callAPI[api.Error](r.rig, "status", "", "", 503)
	proxy.Mend()
	r.gateway.logs(`"message":"reloaded"`)
}

func TestAReloadOnAStandbyHoldsThroughItsTakeover(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, natstest.Start(t))
	r.startServer(mcsim.Config{})
	active, standby := r.startPair()
	r.editSettings("sip:engine1@", "sip:ladder1@")
	standby.rig.apiReload(200)
	active.kill()
	eventually(t, "the standby takes over amid reloads", func() bool {
		return standby.rig.apiReload(200).OK && len(standby.stderr.lines(logActive)) > 0
	})
	r.radioAlerts("1001", fireOps, nil)
	assert.Equal(t, alert.ID("sip:ladder1@lmr.example.org"), r.serverGets(mcside.Alert).User)
}
