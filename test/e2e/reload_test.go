package e2e_test

import (
	"os"
	"strings"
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

const (
	enginesRow = `- {system: county, unit: "1001"`
	videoRow   = `- {system: county, talkgroup: "102"`
)

// copyExample lets a test change the settings under a running gateway.
func (r *rig) copyExample() { r.editExample(enginesRow, enginesRow) }

func (r *rig) rewriteSettings(oldAndNew ...string) {
	r.t.Helper()
	text, err := os.ReadFile(r.config)
	require.NoError(r.t, err)
	for i := 0; i < len(oldAndNew); i += 2 {
		require.Contains(r.t, string(text), oldAndNew[i])
	}
	require.NoError(r.t, os.WriteFile(r.config, []byte(strings.NewReplacer(oldAndNew...).Replace(string(text))), 0o600))
}

func (r *rig) apiReload(status int) api.Reload {
	return callAPI[api.Reload](r, "reload", "", "{}", status)
}

func startReloadable(t *testing.T, env ...string) *rig {
	r := newRig(t, env...)
	r.copyExample()
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.startLMR()
	r.startDevice()
	return r
}

func TestABadFileLeavesTheOldMappingRunning(t *testing.T) {
	t.Parallel()
	r := startReloadable(t)
	r.rewriteSettings("sip:engine1@", "sip:ladder1@", "service: mcvideo", "service: video", "tfe1: 30s", "tfe1: 30 parsecs")
	assert.Len(t, r.apiReload(422).Problems, 2)
	r.gateway.logs(`"message":"reload_failed"`, "parsecs")
	r.awaitMetric("iwf_last_reload_ok 0")
	assert.Contains(t, start(t, r.env, "status", "--config", r.config).prints("Reload"), "FAILED")
	r.radioAlerts("1001", fireOps, nil)
	assert.Equal(t, engine, r.serverGets(mcside.Alert).User)

	r.rewriteSettings("service: video", "service: mcvideo", "30 parsecs", "20s", "level: info", "level: debug")
	require.NoError(t, r.gateway.command.Process.Signal(syscall.SIGHUP))
	r.awaitMetric("iwf_last_reload_ok 1")
	assert.Equal(t, []string{"offnet.tfe1"}, r.apiStatus().Reload.RestartNeeded)
	r.radioAlerts("1001", fireOps, nil)
	assert.Equal(t, alert.ID("sip:ladder1@lmr.example.org"), r.serverGets(mcside.Alert).User)
	r.gateway.logs(`"level":"debug"`, `"message":"sent"`)

	r.rewriteSettings(string(identity), "sip:other@lmr.example.org")
	assert.Contains(t, r.apiReload(422).Problems[0], "mc.identity")
}

func TestJoinsAndAffiliationsFollowAReload(t *testing.T) {
	t.Parallel()
	video := groups[1]
	r := newRig(t, "IWF_MC_AFFILIATION=iwf")
	r.editExample(videoRow, "# "+videoRow)
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.startLMR()
	r.startDevice()

	r.rewriteSettings("# "+videoRow, videoRow)
	r.apiReload(200)
	r.awaitAffiliated(identity)
	r.awaitMetric(`iwf_affiliations{state="affiliated"} 3`)
	require.NoError(t, r.device.Alert(video.Group, nil))
	r.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, MCID: rescuer, Talkgroup: video.talkgroup})

	r.rewriteSettings(videoRow, "# "+videoRow)
	r.apiReload(200)
	eventually(t, "the affiliation is withdrawn", func() bool { return len(r.mc.Affiliated(video.Service, video.ID)) == 0 })
	r.awaitMetric(`iwf_affiliations{state="affiliated"} 2`)
	require.NoError(t, r.device.Cancel(video.Group))
	r.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, MCID: rescuer, Talkgroup: video.talkgroup})
}

func TestAnAlertOutlivesItsRowAndItsSystem(t *testing.T) {
	t.Parallel()
	r := startReloadable(t)
	first := r.radioAlerts("1001", fireOps, nil)
	r.rewriteSettings(enginesRow, "# "+enginesRow)
	r.apiReload(200)
	r.radioCancels("1001")
	r.awaitAlert(first, isClosed)
	r.deviceHears(offnet.CancelHeard, engine)

	second, third := r.radioAlerts("1002", fireOps, nil), r.radioAlerts("2000", fireOps, nil)
	r.rewriteSettings("name: county", "name: city", "system: county", "system: city")
	r.apiReload(200)
	city, err := lmrsim.Start(r.conn, "city")
	require.NoError(t, err)
	r.apiCancel(second)
	_, err = city.Next(deadline(t), lmrsim.Like(lmradapter.Down{Type: lmradapter.TypeCancel, AlertID: second}))
	require.NoError(t, err, "the cancel goes to the system under its new name")
	r.awaitAlert(second, isClosed)
	r.radioCancels("2000")
	r.awaitAlert(third, isClosed)

	_, err = city.Radio("3000", "101").Alert(deadline(t), nil)
	require.NoError(t, err)
	_, err = r.lmr.Radio("3000", "101").Alert(deadline(t), nil)
	assert.ErrorContains(t, err, "unknown_system")
}

func TestSIGHUPDuringTheStartIsKept(t *testing.T) {
	t.Parallel()
	r := newRedundant(t, natstest.Start(t))
	link := r.cluster.Proxy()
	link.Cut()
	r.gateway = start(t, append(r.env, "IWF_NATS_URLS="+link.URLs), "run", "--config", r.config)
	r.gateway.logs("waiting for NATS")
	require.NoError(t, r.gateway.command.Process.Signal(syscall.SIGHUP))
	callAPI[api.Error](r.rig, "status", "", "", 503)
	link.Mend()
	r.gateway.logs(`"message":"reloaded"`)
}

func TestAReloadOnAStandbyHoldsThroughItsTakeover(t *testing.T) {
	t.Parallel()
	r := newRedundant(t, natstest.Start(t))
	r.copyExample()
	r.startServer(mcsim.Config{})
	active, standby := r.startPair()
	r.rewriteSettings("sip:engine1@", "sip:ladder1@")
	standby.own.apiReload(200)
	active.kill()
	eventually(t, "the standby takes over amid reloads", func() bool {
		return standby.own.apiReload(200).OK && len(standby.stderr.lines(logActive)) > 0
	})
	r.radioAlerts("1001", fireOps, nil)
	assert.Equal(t, alert.ID("sip:ladder1@lmr.example.org"), r.serverGets(mcside.Alert).User)
}
