package e2e_test

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"text/template"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/lmradapter"
)

// sipp plays a rig's MC server from the scenarios in testdata/sipp, one at a time.
// They are templates, filled in from its exported fields.
type sipp struct {
	rig     *rig
	Service alert.Service
	Group   alert.ID
	// Transport is TCP or UDP.
	Transport string
}

// newSIPp starts a gateway and its LMR system.
func newSIPp(t *testing.T, g group, transport string) sipp {
	if _, err := exec.LookPath("sipp"); err != nil {
		t.Skip("SIPp is not installed; Debian's package is sip-tester")
	}
	r := newRig(t, "IWF_MC_RECEIPT_TIMEOUT=60s")
	r.env = append(r.env, "IWF_MC_SERVERS=sip:"+r.mcSIP+";transport="+strings.ToLower(transport))
	r.startGateway()
	r.startLMR()
	return sipp{r, g.Service, g.ID, transport}
}

// serve starts a scenario that waits for the gateway. SIPp counts a probe as a call, so the scenario
// must answer OPTIONS, and end with stop_gracefully.
func (s sipp) serve(scenario string) (wait func() error) { return s.start(scenario) }

// call plays a scenario once at the gateway.
func (s sipp) call(scenario string) (wait func() error) {
	return s.start(scenario, "-m", "1", s.rig.sip)
}

// start returns a function that waits for SIPp to end, and says what it found wrong.
func (s sipp) start(scenario string, args ...string) (wait func() error) {
	t := s.rig.t
	t.Helper()
	source, err := template.ParseFiles(filepath.Join("testdata", "sipp", scenario+".xml"))
	require.NoError(t, err)
	var filled bytes.Buffer
	require.NoError(t, source.Execute(&filled, s))
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "scenario.xml"), filled.Bytes(), 0o600))
	host, port, err := net.SplitHostPort(s.rig.mcSIP)
	require.NoError(t, err)

	ctx, stop := context.WithTimeout(t.Context(), waitLimit)
	command := exec.CommandContext(ctx, "sipp", append([]string{
		"-sf", "scenario.xml", "-nostdin", "-t", map[string]string{"TCP": "t1", "UDP": "u1"}[s.Transport],
		"-i", host, "-p", port, "-bind_local", "-mi", host, "-ci", host, "-cp", strconv.Itoa(freePort(t)),
		"-timeout", fmt.Sprint(waitLimit.Seconds()), "-timeout_error", "-trace_err", "-error_file", "errors.log",
	}, args...)...)
	var stderr bytes.Buffer
	command.Dir, command.Stderr = dir, &stderr
	wait = sync.OnceValue(func() error {
		defer stop()
		if err := command.Wait(); err != nil {
			log, _ := os.ReadFile(filepath.Join(dir, "errors.log")) // There is none if it could not start.
			return fmt.Errorf("SIPp playing %s: %w\n%s\n%s", scenario, err, &stderr, log)
		}
		return nil
	})
	t.Cleanup(func() { _ = wait() }) // The test's context has ended by then, which kills it.
	require.NoError(t, command.Start())
	return wait
}

func TestAgainstSIPp(t *testing.T) {
	for _, g := range groups {
		for _, transport := range []string{"TCP", "UDP"} {
			t.Run(string(g.Service)+" over "+transport, func(t *testing.T) {
				t.Parallel()
				s := newSIPp(t, g, transport)
				sippAcceptsARadiosAlert(t, s, g)
				sippRefusesARadiosAlert(t, s, g)
				sippNotifies(t, s, g)
			})
		}
	}
}

func sippAcceptsARadiosAlert(t *testing.T, s sipp, g group) {
	r := s.rig
	wait := s.serve("accept_alert")
	id := r.radioAlerts("1001", g, london)
	require.NoError(t, wait())
	r.radiosGet(lmradapter.Down{AlertID: id, Request: lmradapter.TypeAlert, State: lmradapter.StateDelivered})
	r.gateway.logs(id, `"request":"alert"`, `"message":"receipt"`)

	wait = s.serve("accept_cancel")
	r.radioCancels("1001")
	require.NoError(t, wait())
	r.radiosGet(lmradapter.Down{AlertID: id, Request: lmradapter.TypeCancel, State: lmradapter.StateDelivered})
	r.gateway.logs(id, `"request":"cancel"`, `"message":"receipt"`)
	assert.False(t, r.radiosGot(lmradapter.Down{Type: lmradapter.TypeAlert}), "a receipt was taken for an alert")
	assert.False(t, r.radiosGot(lmradapter.Down{Type: lmradapter.TypeCancel}), "a receipt was taken for a cancel")
}

func sippRefusesARadiosAlert(t *testing.T, s sipp, g group) {
	wait := s.serve("refuse_alert")
	id := s.rig.radioAlerts("1002", g, nil)
	require.NoError(t, wait())
	status := s.rig.radiosGet(lmradapter.Down{AlertID: id, Request: lmradapter.TypeAlert, State: lmradapter.StateRejected})
	assert.Contains(t, status.Detail, "403 Forbidden: 120 user is not affiliated to this group")
}

func sippNotifies(t *testing.T, s sipp, g group) {
	require.NoError(t, s.call("notify_alert")())
	down := s.rig.radiosGet(lmradapter.Down{Type: lmradapter.TypeAlert, Origin: alert.MC, Unit: "9001", Talkgroup: g.talkgroup, MCID: medic, Organization: "EMS"})
	requireNear(t, &alert.Location{Latitude: -33.8568, Longitude: 151.2153}, down.Location)
	require.NoError(t, s.call("notify_cancel")())
	s.rig.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, AlertID: down.AlertID})
}

func TestSIPpsChecksCanFail(t *testing.T) {
	t.Parallel()
	s := newSIPp(t, fireOps, "UDP")
	wait := s.serve("accept_alert")
	s.rig.radioAlerts("1001", fireOps, &alert.Location{Latitude: 48, Longitude: 2})
	assert.ErrorContains(t, wait(), "Failed regexp match")
}
