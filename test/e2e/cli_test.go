package e2e_test

import (
	"net"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestDemoTellsItsStoryEvenIfItsPortsAreTaken(t *testing.T) {
	for _, port := range []int{4222, 5060, 5070, 8080} {
		listener, err := net.Listen("tcp", loopback(port))
		if err == nil { // Otherwise another program has taken the port, which serves as well.
			t.Cleanup(func() { _ = listener.Close() })
		}
	}
	demo := start(t, nil, "demo", "--once")
	require.Equal(t, 0, demo.exitCode())
	demo.prints("MC server", "ALERT", string(engine1), "51.5007")
	demo.prints("MC server", "ALERT", "location not available")
	demo.prints("Every alert and every cancel arrived.")
}

func TestTheDemosSuggestionsWork(t *testing.T) {
	t.Parallel()
	demo := start(t, nil, "demo")
	demo.prints("Ctrl-C")
	suggestions := demo.stdout.lines(binary + " ")
	require.NotEmpty(t, suggestions)
	for _, line := range suggestions {
		assert.Equal(t, 0, start(t, nil, strings.Fields(line)[1:]...).exitCode(), line)
	}
	demo.prints("MC server", "48.858")
	demo.prints("radios", "sip:sar4@mc.example.org")
	assert.Equal(t, 0, demo.terminate())
}

func TestSimCommandsPlayEachSide(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.startGateway()
	sides := map[string][]string{
		"lmr":    {"--nats", r.natsURL},
		"mc":     {"--gateway", "sip:" + r.sip},
		"offnet": {"--port", strconv.Itoa(r.multicastPort)},
	}
	sim := func(side string, args ...string) *process {
		return start(t, nil, append(append([]string{"sim", side}, args...), sides[side]...)...)
	}
	radios, server, device := sim("lmr", "listen"), sim("mc", "listen", "--listen", r.mcSIP), sim("offnet", "listen")
	for _, side := range []string{"lmr", "mc", "offnet"} {
		require.Equal(t, 0, sim(side, "alert").exitCode(), side)
	}
	device.prints(string(engine1))
	for _, side := range []string{"lmr", "mc", "offnet"} {
		require.Equal(t, 0, sim(side, "cancel").exitCode(), side)
	}
	server.prints("CANCEL", string(engine1))
	server.prints("CANCEL", string(rescuer))
	radios.prints("CANCEL", "9001")
	assert.Equal(t, 1, sim("lmr", "alert", "--system", "city").exitCode())
}

func TestHealthDoesNotDependOnPeers(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.startGateway()
	for _, path := range []string{"/healthz", "/readyz"} {
		status, _ := r.get(path)
		assert.Equal(t, 200, status, path)
	}
	health := func() int { return start(t, r.env, "health", "--config", r.config).exitCode() }
	assert.Equal(t, 0, health())
	r.gateway.kill()
	assert.Equal(t, 1, health())
}

func TestATakenPortIsNamed(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	listener, err := net.Listen("tcp", r.sip)
	require.NoError(t, err)
	defer func() { _ = listener.Close() }()
	gateway := start(t, r.env, "run", "--config", r.config)
	assert.Equal(t, 1, gateway.exitCode())
	gateway.logs("mc.listen", r.sip)
}

func TestExitCodes(t *testing.T) {
	t.Parallel()
	for line, want := range map[string]int{
		"version":                     0,
		"--help":                      0,
		"run --config missing.yaml":   1,
		"check --config missing.yaml": 1,
		"decode 11":                   1,
		"run":                         2,
		"launch":                      2,
		"sim radio":                   2,
		"demo --twice":                2,
		"decode":                      2,
	} {
		assert.Equal(t, want, start(t, nil, strings.Fields(line)...).exitCode(), line)
	}
}
