package main

import (
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

func TestSimMCCall(t *testing.T) {
	gateway := startMCGateway(t)
	var stdout strings.Builder
	require.Zero(t, gateway.sim(gateway.ctx, "call --alert --lat 48 --lon 2 --duration 0s --json", &stdout, io.Discard))
	assert.JSONEq(t, `{"status":200,"sdp":"v=0\r\n"}`, stdout.String())
	assert.Equal(t, new(true), gateway.next().Emergency)
	assert.InDelta(t, 48, gateway.next().Location.Latitude, 1e-4)
	assert.Equal(t, mcside.Kind("call_end"), gateway.next().Kind)

	stdout.Reset()
	assert.Equal(t, exitFailed, gateway.sim(gateway.ctx, "call --priority ordinary", &stdout, io.Discard))
	assert.Contains(t, stdout.String(), "480 Temporarily Unavailable: 110 ")
	for line, cause := range map[string]string{
		"call --service mcdata":                  "MCData has no calls",
		"call --alert --priority imminent_peril": "--alert needs an emergency call",
		"call --lat 1 --lon 1":                   "a location needs --alert",
		"group-state --priority ordinary":        "use one of emergency, imminent_peril",
	} {
		var stderr strings.Builder
		assert.Equal(t, exitUsage, gateway.sim(gateway.ctx, line, io.Discard, &stderr), line)
		assert.Contains(t, stderr.String(), cause)
	}
	assert.Empty(t, gateway.messages)
}

func TestSimMCGroupState(t *testing.T) {
	gateway := startMCGateway(t)
	require.Zero(t, gateway.sim(gateway.ctx, "group-state --priority imminent_peril", io.Discard, io.Discard))
	declared := gateway.next()
	assert.Equal(t, new(true), declared.ImminentPeril)
	assert.NotEmpty(t, declared.Recipient)
	require.Zero(t, gateway.sim(gateway.ctx, "group-state --end --request", io.Discard, io.Discard))
	ended := gateway.next()
	assert.Equal(t, new(false), ended.Emergency)
	assert.Empty(t, ended.Recipient)
}

func TestSimMCListenPrintsCalls(t *testing.T) {
	const parties = `"service":"mcptt","group":"sip:g@mc","user":"sip:u@lmr",`
	for flags, want := range map[string][]string{
		"": {
			"GROUP_STATE mcptt from sip:u@lmr in sip:g@mc: emergency in progress [200 OK]", "CALL mcptt from sip:u@lmr in sip:g@mc: emergency [200 OK]",
			"GROUP_STATE mcptt from sip:u@lmr in sip:g@mc: emergency over [403 Forbidden", "CALL_END mcptt from sip:u@lmr in sip:g@mc",
		},
		"--json": {
			`"emergency":true,"status":200}`, `{"type":"call",` + parties + `"priority":"emergency","sdp":"v=0","status":200}`,
			`"emergency":false,"status":403`, `{"type":"call_end",` + strings.TrimSuffix(parties, ",") + "}",
		},
	} {
		gateway := startMCGateway(t)
		lines := gateway.startListener(t, "--refuse-group-cancels "+flags)
		done := make(chan error, 1)
		go func() {
			call := mcside.Call{ID: "c", Service: alert.MCPTT, Target: "sip:psi@mc", Group: "sip:g@mc", User: "sip:u@lmr", Priority: mcside.Emergency, SDP: "v=0"}
			answer, _ := gateway.Invite(gateway.ctx, call)
			_, _ = gateway.Downgrade(gateway.ctx, call)
			_, err := gateway.Hangup(gateway.ctx, answer.Dialog)
			done <- err
		}()
		for _, line := range want {
			require.True(t, lines.Scan())
			assert.Contains(t, lines.Text(), line)
		}
		assert.NoError(t, <-done)
	}
}
