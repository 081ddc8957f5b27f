package main

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/offnetsim"
	"github.com/lmr-iwf/iwf/offnet"
)

var offnetDefaultGroup = offnet.Group{Service: alert.MCPTT, ID: "sip:fire-ops@mc.example.org", Address: netip.MustParseAddr("239.255.88.1")}

// offnetPeer is another device, on a free port.
func offnetPeer(t *testing.T, passive bool) (context.Context, *offnetsim.Device) {
	peer, err := offnetsim.Open(offnetsim.Config{User: "sip:peer@x", Groups: []offnet.Group{offnetDefaultGroup}, Passive: passive})
	require.NoError(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(func() {
		cancel()
		assert.NoError(t, peer.Close())
	})
	return ctx, peer
}

func simOffnet(ctx context.Context, peer *offnetsim.Device, line string, stdout, stderr io.Writer) int {
	return execute(ctx, newSimOffnetCommand(), strings.Fields(fmt.Sprint(line, " --port ", peer.Port())), stdout, stderr)
}

// offnetLines takes a command's output while it runs.
type offnetLines chan string

func (l offnetLines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func (l offnetLines) next(ctx context.Context) string {
	select {
	case line := <-l:
		return line
	case <-ctx.Done():
		return "no line in time"
	}
}

func TestSimOffnetAlertRepeatsUntilAcknowledgedThenCancels(t *testing.T) {
	ctx, peer := offnetPeer(t, false)
	peer.LoseNext(2)
	var stdout strings.Builder
	require.Zero(t, simOffnet(ctx, peer, "alert --tfe2 20ms --timeout 1m --lat 46.5 --lon -7.25 --organization SAR", &stdout, io.Discard))
	event, err := peer.Await(ctx, offnet.AlertHeard, "sip:sar3@mc.example.org")
	require.NoError(t, err)
	assert.Equal(t, &alert.Location{Latitude: 46.5, Longitude: -7.25}, event.Alert.Location)
	assert.Equal(t, "SAR", event.Alert.Organization)

	require.Zero(t, simOffnet(ctx, peer, "cancel --timeout 1m", &stdout, io.Discard))
	assert.Equal(t, `ALERT ACK   sip:sar3@mc.example.org in sip:fire-ops@mc.example.org (mcptt), by sip:peer@x
CANCEL ACK  sip:sar3@mc.example.org in sip:fire-ops@mc.example.org (mcptt), by sip:peer@x
`, stdout.String())
}

func TestSimOffnetAlertHolds(t *testing.T) {
	ctx, peer := offnetPeer(t, false)
	holding, interrupt := context.WithCancel(ctx)
	code := make(chan int)
	go func() { code <- simOffnet(holding, peer, "alert --hold --tfe2 10ms", io.Discard, io.Discard) }()
	for range 5 {
		_, err := peer.Await(ctx, offnet.AlertHeard, "sip:sar3@mc.example.org")
		assert.NoError(t, err)
	}
	interrupt()
	assert.Zero(t, <-code)
}

func TestSimOffnetListensToSeveralGroups(t *testing.T) {
	ctx, peer := offnetPeer(t, false)
	listening, interrupt := context.WithCancel(ctx)
	stdout, stderr, code := make(offnetLines, 100), make(offnetLines, 100), make(chan int)
	go func() {
		code <- simOffnet(listening, peer, "listen --json --group sip:a@x --address 239.255.88.1 --group sip:b@x --address 239.255.88.2", stdout, stderr)
	}()
	assert.Contains(t, stderr.next(ctx), "Listening to sip:a@x")
	assert.NoError(t, peer.Alert(offnet.Group{Service: alert.MCPTT, ID: "sip:b@x", Address: netip.MustParseAddr("239.255.88.2")}, nil))
	assert.JSONEq(t, `{"type":"alert","service":"mcptt","group":"sip:b@x","address":"239.255.88.2","user":"sip:peer@x",
		"sender":"sip:peer@x","organization":"Unknown","location_available":false}`, stdout.next(ctx))
	interrupt()
	assert.Zero(t, <-code)
}

func TestSimOffnetExitCodes(t *testing.T) {
	ctx, peer := offnetPeer(t, true)
	for _, test := range []struct {
		line, stderr string
		code         int
	}{
		{"alert --timeout 30ms", "nobody acknowledged", exitFailed},
		{"cancel --timeout 30ms", "Nobody acknowledged", 0},
		{"listen --interface no-such-one", `no network interface is named "no-such-one"`, exitFailed},
		{"listen --address 127.0.0.1", "not a multicast address", exitUsage},
		{"listen --address 239.255.88.1 --address 239.255.88.2", "one for each --group", exitUsage},
		{"alert --group fire", "--group: MC ID", exitUsage},
		{"alert --group sip:a@x --group sip:b@x", "only listen", exitUsage},
		{"alert --tfe2 11s", "TFE2 is 11s", exitUsage},
	} {
		var stderr strings.Builder
		assert.Equal(t, test.code, simOffnet(ctx, peer, test.line, io.Discard, &stderr), test.line)
		assert.Contains(t, stderr.String(), test.stderr)
	}
}
