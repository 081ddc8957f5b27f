package e2e_test

import (
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/lab/offnetsim"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
	"github.com/lmr-iwf/iwf/mcside"
	"github.com/lmr-iwf/iwf/offnet"
)

// The users and groups of config.example.yaml, on which these tests run.
const (
	identity   alert.ID = "sip:iwf@lmr.example.org"
	engine     alert.ID = "sip:engine1@lmr.example.org"
	chief      alert.ID = "sip:chief@lmr.example.org"
	medic      alert.ID = "sip:medic7@mc.example.org"
	rescuer    alert.ID = "sip:sar3@mc.example.org"
	dispatcher alert.ID = "sip:dispatcher@mc.example.org"
)

type group struct {
	offnet.Group
	talkgroup string
}

var (
	fireOps = group{offnet.Group{Service: alert.MCPTT, ID: "sip:fire-ops@mc.example.org", Address: netip.MustParseAddr("239.255.88.1")}, "101"}
	groups  = []group{
		fireOps,
		{offnet.Group{Service: alert.MCVideo, ID: "sip:fire-video@mc.example.org", Address: netip.MustParseAddr("239.255.88.2")}, "102"},
		{offnet.Group{Service: alert.MCData, ID: "sip:fire-data@mc.example.org", Address: netip.MustParseAddr("239.255.88.3")}, "103"},
	}
	london = &alert.Location{Latitude: 51.5007, Longitude: -0.1246}
)

// rig is a gateway process and the three simulated sides, each started when the test says.
type rig struct {
	t                         *testing.T
	config                    string
	env                       []string
	natsURL, sip, http, mcSIP string
	multicastPort             int

	gateway  *process
	conn     *nats.Conn
	lmr      *lmrsim.System
	mc       *mcsim.Server
	atServer chan mcside.Message
	device   *offnetsim.Device
}

// newRig starts nothing. Its gateway runs on the example file, with free ports and these further settings.
func newRig(t *testing.T, env ...string) *rig {
	config, err := filepath.Abs("../../config.example.yaml")
	require.NoError(t, err)
	natsAddress := loopback(freePort())
	r := &rig{
		t: t, config: config, natsURL: "nats://" + natsAddress, multicastPort: freePort(),
		sip: loopback(freePort()), http: loopback(freePort()), mcSIP: loopback(freePort()),
		atServer: make(chan mcside.Message, 10_000),
	}
	r.env = append([]string{
		"IWF_DATA_DIR=" + t.TempDir(),
		"IWF_NATS_LISTEN=" + natsAddress,
		"IWF_HTTP_LISTEN=" + r.http,
		"IWF_MC_LISTEN=" + r.sip,
		"IWF_MC_SERVERS=sip:" + r.mcSIP + ";transport=tcp",
		fmt.Sprint("IWF_OFFNET_PORT=", r.multicastPort),
		"IWF_OFFNET_TFE2=200ms",
	}, env...)
	return r
}

// startRig starts everything.
func startRig(t *testing.T, env ...string) *rig {
	r := newRig(t, env...)
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.startLMR()
	r.startDevice()
	return r
}

func (r *rig) startGateway() {
	r.t.Helper()
	r.gateway = start(r.t, r.env, "run", "--config", r.config)
	r.gateway.logs(`"message":"ready"`)
}

func (r *rig) startServer(config mcsim.Config) {
	config.Listen, config.Gateway = r.mcSIP, "sip:"+r.sip
	config.Received = func(event mcsim.Event) { r.atServer <- event.Message }
	server, err := mcsim.Start(config)
	require.NoError(r.t, err)
	r.t.Cleanup(func() { _ = server.Close() })
	r.mc = server
}

func (r *rig) connect() {
	conn, err := nats.Connect(r.natsURL, nats.MaxReconnects(-1), nats.ReconnectWait(20*time.Millisecond))
	require.NoError(r.t, err)
	r.t.Cleanup(conn.Close)
	r.conn = conn
}

func (r *rig) startLMR() {
	r.connect()
	system, err := lmrsim.Start(r.conn, "county")
	require.NoError(r.t, err)
	r.lmr = system
}

func (r *rig) startDevice() {
	config := offnetsim.Config{Port: r.multicastPort, User: rescuer, Organization: "Rescue", TFE2: 200 * time.Millisecond}
	for _, g := range groups {
		config.Groups = append(config.Groups, g.Group)
	}
	device, err := offnetsim.Open(config)
	require.NoError(r.t, err)
	r.t.Cleanup(func() { _ = device.Close() })
	r.device = device
}

// radioAlerts returns the alert's ID once the gateway has acknowledged it.
func (r *rig) radioAlerts(unit string, g group, location *alert.Location) string {
	r.t.Helper()
	reply, err := r.lmr.Radio(unit, g.talkgroup).Alert(deadline(r.t), location)
	require.NoError(r.t, err)
	require.NotEmpty(r.t, reply.AlertID)
	return reply.AlertID
}

func (r *rig) radioCancels(unit string) {
	r.t.Helper()
	_, err := r.lmr.Radio(unit, "").Cancel(deadline(r.t))
	require.NoError(r.t, err)
}

func (r *rig) accepted(response mcside.Response, err error) {
	r.t.Helper()
	require.NoError(r.t, err)
	require.Equal(r.t, 200, response.Status, response.String())
}

// serverGets returns the next message at the MC server, which must be of this kind.
func (r *rig) serverGets(kind mcside.Kind) mcside.Message {
	r.t.Helper()
	select {
	case message := <-r.atServer:
		require.Equal(r.t, kind, message.Kind, "%+v", message)
		return message
	case <-time.After(patience):
		require.FailNow(r.t, "the MC server got no "+string(kind))
		return mcside.Message{}
	}
}

func (r *rig) radiosGet(want lmradapter.Down) lmradapter.Down {
	r.t.Helper()
	message, err := r.lmr.Next(deadline(r.t), lmrsim.Like(want))
	require.NoError(r.t, err, "waiting for %+v; got %+v", want, r.lmr.Received())
	return message
}

func (r *rig) radiosGot(want lmradapter.Down) bool {
	return slices.ContainsFunc(r.lmr.Received(), lmrsim.Like(want))
}

func (r *rig) deviceHears(kind offnet.EventKind, user alert.ID) offnet.Event {
	r.t.Helper()
	event, err := r.device.Await(deadline(r.t), kind, user)
	require.NoError(r.t, err, "waiting for %s of %s", kind, user)
	return event
}

// get returns the status and body of an HTTP route.
func (r *rig) get(path string) (int, string) {
	r.t.Helper()
	response, err := http.Get("http://" + r.http + path)
	require.NoError(r.t, err)
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	require.NoError(r.t, err)
	return response.StatusCode, string(body)
}

func requireNear(t *testing.T, want, got *alert.Location) {
	t.Helper()
	require.NotNil(t, got)
	require.InDelta(t, want.Latitude, got.Latitude, 3e-5)
	require.InDelta(t, want.Longitude, got.Longitude, 3e-5)
}
