package main

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func inFolderWithTwoSystems(t *testing.T) {
	t.Helper()
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("iwf.yaml", []byte(`mapping:
  systems:
    - {name: county, type: p25, organization: County Fire, fallback_group: 101}
    - {name: city, type: mdc1200, gateway_unit: 99}
  users:
    - {system: county, unit: 1001, mc_id: "sip:engine1@lmr", name: Engine 1}
  groups:
    - {system: county, talkgroup: 101, mc_id: "sip:ops@mc", multicast: 239.255.88.1}
    - {system: city, talkgroup: 1, mc_id: "sip:ops@mc"}
    - {system: county, talkgroup: 102, mc_id: "sip:ops@mc", service: mcdata, psi: "sip:data@mc"}
    - {system: county, talkgroup: 103, mc_id: "sip:cam@mc", service: mcvideo, psi: "sip:video@mc"}
mc: {identity: "sip:iwf@lmr", servers: "sip:mc", psi: {mcptt: "sip:ptt@mc"}}
offnet: {interface: loopback}
`), 0o600))
}

func TestRouteNamesTheRows(t *testing.T) {
	inFolderWithTwoSystems(t)
	code, stdout, _ := runWithSettings(t, newRouteCommand(), "--system county --unit 01001")
	assert.Zero(t, code)
	assert.Equal(t, `User            sip:engine1@lmr, Engine 1, County Fire
                row at iwf.yaml:6
Group           sip:ops@mc, mcptt
                the system's fallback_group
From LMR        system county, talkgroup 101, as unit 1001
                row at iwf.yaml:8
To LMR          system city, talkgroup 0001, as unit 0099
                row at iwf.yaml:9
To MC           sip:ptt@mc
To off-network  239.255.88.1
`, stdout)
}

func TestRouteFindsTheOnlyServiceOfAGroup(t *testing.T) {
	inFolderWithTwoSystems(t)
	code, stdout, _ := runWithSettings(t, newRouteCommand(), "--mc-user sip:sar3@MC --mc-group sip:cam@mc")
	assert.Zero(t, code)
	assert.Equal(t, `User            sip:sar3@mc
                no row
Group           sip:cam@mc, mcvideo
                the one selected
To LMR          system county, talkgroup 103, as unit 16777211
                row at iwf.yaml:11
To off-network  not bridged
`, stdout)
}

func TestRouteAsJSON(t *testing.T) {
	inFolderWithTwoSystems(t)
	code, stdout, _ := runWithSettings(t, newRouteCommand(), "--system county --unit 7 --talkgroup 102 --json")
	assert.Zero(t, code)
	assert.JSONEq(t, `{"status": "accepted", "origin": "lmr",
		"user": {"mc_id": "sip:county.7@lmr", "organization": "County Fire", "source": "template", "row": "iwf.yaml:3"},
		"group": {"mc_id": "sip:ops@mc", "service": "mcdata", "chosen_by": "selected", "psi": "sip:data@mc"},
		"talkgroups": [{"system": "county", "talkgroup": "102", "unit": "7", "origin": true, "row": "iwf.yaml:10"}]}`, stdout)
}

func TestRouteFailsWithTheReason(t *testing.T) {
	inFolderWithTwoSystems(t)
	code, stdout, stderr := runWithSettings(t, newRouteCommand(), "--system city --unit 12 --talkgroup 5")
	assert.Equal(t, exitFailed, code)
	assert.Empty(t, stdout)
	assert.Equal(t, "iwf: unknown_group: talkgroup \"5\" has no row, and system city has no fallback_group\n", stderr)

	code, stdout, _ = runWithSettings(t, newRouteCommand(), "--mc-user sip:sar3@mc --mc-group sip:cam@mc --service mcdata --json")
	assert.Equal(t, exitFailed, code)
	assert.JSONEq(t, `{"status": "rejected", "origin": "mc", "reason": "unknown_group", "detail": "mcdata group sip:cam@mc has no row"}`, stdout)
}

func TestRouteWrongUsage(t *testing.T) {
	inFolderWithTwoSystems(t)
	for args, want := range map[string]string{
		"":                "[system mc-user] is required",
		"--system county": "missing [unit]",
		"--system county --unit 1 --service mcptt":                    "[service system] were all set",
		"--system county --unit 1 --mc-user sip:a@b --mc-group tel:1": "[mc-user system] were all set",
		"--mc-user medic7 --mc-group sip:ops@mc":                      "not a sip:, sips: or tel: URI",
		"--mc-user sip:sar3@mc --mc-group sip:ops@mc":                 "several services [mcptt mcdata]: choose one with --service",
	} {
		code, _, stderr := runWithSettings(t, newRouteCommand(), args)
		assert.Equal(t, exitUsage, code, args)
		assert.Contains(t, stderr, want)
	}
}
