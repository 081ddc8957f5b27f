package e2e_test

import (
	"encoding/xml"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/lmradapter"
)

// scenarioRun is a run of "iwf sim run".
type scenarioRun struct {
	*process
	junitFile string
}

type junitSuite struct {
	Name     string `xml:"name,attr"`
	Tests    int    `xml:"tests,attr"`
	Failures int    `xml:"failures,attr"`
	Skipped  int    `xml:"skipped,attr"`
	Cases    []struct {
		Failure string    `xml:"failure"`
		Skipped *struct{} `xml:"skipped"`
	} `xml:"testcase"`
	Output string `xml:"system-out"`
}

func runScenarios(t *testing.T, env []string, args ...string) scenarioRun {
	junitFile := filepath.Join(t.TempDir(), "report.xml")
	return scenarioRun{start(t, env, append([]string{"sim", "run", "--within", waitLimit.String(), "--junit", junitFile}, args...)...), junitFile}
}

func (s scenarioRun) suites() []junitSuite {
	text, err := os.ReadFile(s.junitFile)
	require.NoError(s.t, err)
	var report struct {
		Suites []junitSuite `xml:"testsuite"`
	}
	require.NoError(s.t, xml.Unmarshal(text, &report))
	return report.Suites
}

// writeScenario returns the path of a new scenario file, whose steps begin on line 4.
func writeScenario(t *testing.T, name string, steps ...string) string {
	path := filepath.Join(t.TempDir(), "test.yaml")
	require.NoError(t, os.WriteFile(path, fmt.Appendf(nil, "name: %q\ntalkgroups: [101]\nsteps:\n- %s\n", name, strings.Join(steps, "\n- ")), 0o600))
	return path
}

func shippedScenarios(t *testing.T, pattern string) []string {
	folder, err := filepath.Abs("../../scenarios")
	require.NoError(t, err)
	paths, err := filepath.Glob(filepath.Join(folder, pattern))
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	return paths
}

func TestTheShippedScenarios(t *testing.T) {
	t.Parallel()
	for _, path := range shippedScenarios(t, "*.yaml") {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			run := runScenarios(t, nil, "--log", path)
			require.Zero(t, run.exitCode())
			run.prints(fmt.Sprint(len(run.suites()), " passed, 0 failed, 0 partly checked, 0 skipped"))
		})
	}
}

func TestAFailingScenarioShowsTheFirstDifference(t *testing.T) {
	t.Parallel()
	path := writeScenario(t, "<A> & \"B\" ]]>\x1b[2J",
		"lmr alert: {unit: 1001, location: [51.5, -0.12]}",
		"mc has alert",
		"mc gets alert: {user: sip:engine1@lmr.example.org, organization: Police, location: [51.501, -0.12]}\n  within: 50ms",
		"lmr cancel: {unit: 1001}")
	run := runScenarios(t, nil, path)
	require.Equal(t, 1, run.exitCode())
	run.logs("iwf: 1 of 1 scenarios failed")
	const title = `<A> & "B" ]]>\x1b[2J [mcptt, talkgroup 101]`
	assert.Contains(t, run.stdout.String(), title+" ("+path+`)
  ok           lmr alert: unit=1001 location=51.5,-0.12
  ok           mc has alert
  FAIL         mc gets alert: user=sip:engine1@lmr.example.org organization=Police location=51.501,-0.12
               `+path+`:6: it did not arrive within 50ms. The nearest that did:
                 type           alert
                 user           sip:engine1@lmr.example.org
               ! organization   expected Police, got "County Fire"
               ! location       expected 51.501,-0.12, got 51.`)
	assert.Regexp(t, `which is 11\d m away`, run.stdout.String())
	run.prints("FAIL  " + title)
	assert.Empty(t, run.stdout.lines("lmr cancel"))

	suite := run.suites()[0]
	assert.Equal(t, title, suite.Name)
	assert.Equal(t, []int{4, 1, 1}, []int{suite.Tests, suite.Failures, suite.Skipped})
	assert.Contains(t, suite.Cases[2].Failure, `expected Police, got "County Fire"`)
	assert.NotNil(t, suite.Cases[3].Skipped)
	assert.Contains(t, suite.Output, "FAIL  "+title)
}

func TestAStepThatExpectsNothingFailsWhenSomethingArrives(t *testing.T) {
	t.Parallel()
	run := runScenarios(t, nil, writeScenario(t, "quiet", "lmr alert: {unit: 1001}", "mc gets nothing:\n  for: 50s"))
	assert.Equal(t, 1, run.exitCode())
	run.prints(":5: expected nothing, but this arrived:")
	run.prints("type=alert user=sip:engine1@lmr.example.org")
}

func TestAScenariosOwnGatewayLeavesTheRealOneAlone(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	run := runScenarios(t, r.env, "--config", r.config, shippedScenarios(t, "radio-alert.yaml")[0])
	require.Zero(t, run.exitCode())
	assert.Empty(t, r.atServer)
	assert.Empty(t, r.lmr.Received())
	assert.Empty(t, r.gateway.stderr.lines(`"message":"raised"`))
}

// runDeployed runs scenarios against the rig's gateway, which it finds and logs in to through the
// settings.
func (r *rig) runDeployed(args ...string) scenarioRun {
	return runScenarios(r.t, r.env, append([]string{"--deployed", "--config", r.config}, args...)...)
}

// startWithRealMC starts a gateway, and a simulated MC server that plays the real side of a scenario.
func startWithRealMC(t *testing.T) *rig {
	t.Parallel()
	r := newRig(t)
	r.startServer(mcsim.Config{Timeout: waitLimit})
	r.startGateway()
	return r
}

func TestScenariosAgainstADeployedGateway(t *testing.T) {
	t.Parallel()
	r := newRig(t, "IWF_HTTP_TOKEN=the-operators-token", "IWF_NATS_TOKEN=the-adapters-token")
	r.startGateway()
	paths := append(shippedScenarios(t, "radio-alert.yaml"), shippedScenarios(t, "restart.yaml")...)
	run := r.runDeployed(paths...)
	require.Zero(t, run.exitCode())
	run.prints("SKIP", "it restarts the gateway")
	run.prints("3 passed, 0 failed, 0 partly checked, 3 skipped")
	eventually(t, "three alerts closed", func() bool { return len(r.gateway.stderr.lines(`"message":"closed"`)) == 3 })

	refused := r.runDeployed("--token", "wrong", paths[0])
	assert.Equal(t, 1, refused.exitCode())
	refused.prints("FAIL", "asking the gateway for its alerts")
}

func TestARealSideGetsInstructionsAndIsNotChecked(t *testing.T) {
	r := startWithRealMC(t)
	run := r.runDeployed("--real", "mc", writeScenario(t, "trial",
		"mc alert: {user: sip:medic7@mc.example.org}",
		"lmr gets alert: {unit: 9001}\n  within: 1ns", // A person gets longer.
		"lmr cancel: {unit: 9001, by: 1002}",
		"mc gets cancel: {by: sip:nobody@lmr.example.org}"))
	run.prints("DO", "on the real mc side, raise an emergency alert: user=sip:medic7@mc.example.org", string(fireOps.ID))
	r.requireOK(r.mc.Alert(waitContext(t), mcsim.Alert{Group: fireOps.ID, User: medic}))
	require.Zero(t, run.exitCode())
	run.prints("NOT CHECKED  mc gets cancel")
	run.prints("PARTIAL  trial", "2 of 4 steps not checked")
	assert.Empty(t, run.stdout.lines("PASS"))
	assert.Equal(t, 2, run.suites()[0].Skipped)
	eventually(t, "the cancel at the server", func() bool { return len(r.mc.Open()) == 0 })
}

func TestAnInterruptedScenarioCancelsItsOwnAlertsOnly(t *testing.T) {
	r := startWithRealMC(t)
	r.requireOK(r.mc.Alert(waitContext(t), mcsim.Alert{Group: fireOps.ID, User: dispatcher}))
	run := r.runDeployed("--real", "mc", writeScenario(t, "cut short",
		"mc alert: {user: sip:medic7@mc.example.org}", "lmr gets alert: {unit: 9001}",
		"lmr alert: {unit: 1001}", "offnet alert", "gateway has alert: {origin: offnet}",
		"lmr gets nothing: {type: cancel}\n  for: 50s"))
	run.prints("DO")
	r.requireOK(r.mc.Alert(waitContext(t), mcsim.Alert{Group: fireOps.ID, User: medic}))
	run.prints("ok", "gateway has alert")
	require.Equal(t, 1, run.terminate())
	run.prints(":9: interrupted")
	run.prints("tidied", string(engine1))
	run.prints("tidied", string(rescuer))
	run.prints("STILL OPEN", string(medic), "iwf alerts cancel")
	assert.Equal(t, 1, run.suites()[0].Failures)
	eventually(t, "only the real alerts open", func() bool {
		open := r.mc.Open()
		return len(open) == 2 && open[0].User == dispatcher && open[1].User == medic
	})
}

func TestAScenarioLeavesItsRadiosRealAlertAlone(t *testing.T) {
	r := startWithRealMC(t)
	r.startLMR()
	path := writeScenario(t, "unlucky", "lmr alert: {unit: 1001}", "lmr gets alert: {unit: 9001}", "lmr cancel: {unit: 1001}")
	run := r.runDeployed("--real", "mc", path)
	run.prints("ok", "lmr alert")
	id := r.radioAlerts("1001", groups[1], nil)
	r.radiosGet(lmradapter.Down{AlertID: id, State: lmradapter.StateDelivered})
	r.requireOK(r.mc.Alert(waitContext(t), mcsim.Alert{Group: fireOps.ID, User: medic}))
	require.Equal(t, 1, run.exitCode())
	run.prints(":6: ", id, "may be real")
	run.prints("tidied", string(engine1))

	again := r.runDeployed("--real", "mc", path)
	require.Equal(t, 1, again.exitCode())
	again.prints(id, "may be real")
	assert.Empty(t, again.stdout.lines("lmr alert"))
	assert.Empty(t, r.gateway.stderr.lines(id, `"message":"cancelled"`))
}
