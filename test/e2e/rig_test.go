package e2e_test

import (
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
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
	gatewayID  alert.ID = "sip:iwf@lmr.example.org"
	engine1    alert.ID = "sip:engine1@lmr.example.org"
	chief      alert.ID = "sip:chief@lmr.example.org"
	medic      alert.ID = "sip:medic7@mc.example.org"
	rescuer    alert.ID = "sip:sar3@mc.example.org"
	dispatcher alert.ID = "sip:dispatcher@mc.example.org"
)

// group is an MC group with its multicast address, and the talkgroup that it is linked to.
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
	t *testing.T
	// config is the path of the gateway's settings file, and env overrides what is in it.
	config string
	env    []string
	// sip and http are the gateway's addresses, and mcSIP is the MC server's.
	natsURL, sip, http, mcSIP string
	multicastPort             int

	gateway *process
	conn    *nats.Conn
	lmr     *lmrsim.System
	mc      *mcsim.Server
	// atServer queues every message that has reached the MC server.
	atServer chan mcside.Message
	device   *offnetsim.Device
}

// newRig starts nothing. Its gateway will run on a copy of the example settings, with free ports and
// these further environment variables.
func newRig(t *testing.T, env ...string) *rig {
	natsAddress := freeAddress(t)
	r := &rig{
		t: t, config: writeSettings(t, readFile(t, "../../config.example.yaml")), natsURL: "nats://" + natsAddress, multicastPort: freePort(t),
		sip: freeAddress(t), http: freeAddress(t), mcSIP: freeAddress(t),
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

// startRig starts the gateway and all three simulated sides.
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

// connect logs in to NATS as an LMR system would, but does not listen.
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

// radioAlerts has a radio raise an alert, and returns the alert's ID once the gateway has acknowledged
// it.
func (r *rig) radioAlerts(unit string, g group, location *alert.Location) string {
	r.t.Helper()
	reply, err := r.lmr.Radio(unit, g.talkgroup).Alert(waitContext(r.t), location)
	require.NoError(r.t, err)
	require.NotEmpty(r.t, reply.AlertID)
	return reply.AlertID
}

func (r *rig) radioCancels(unit string) {
	r.t.Helper()
	_, err := r.lmr.Radio(unit, "").Cancel(waitContext(r.t))
	require.NoError(r.t, err)
}

// requireOK checks that a SIP request was answered 200.
func (r *rig) requireOK(response mcside.Response, err error) {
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
	case <-time.After(waitLimit):
		require.FailNow(r.t, "the MC server got no "+string(kind))
		return mcside.Message{}
	}
}

// discardServerMessages forgets the messages that have reached the MC server so far.
func (r *rig) discardServerMessages() {
	for len(r.atServer) > 0 {
		<-r.atServer
	}
}

// radiosGet waits for a message to the LMR system that agrees with every field set in want. Each
// message is returned once.
func (r *rig) radiosGet(want lmradapter.Down) lmradapter.Down {
	r.t.Helper()
	message, err := r.lmr.Next(waitContext(r.t), lmrsim.Like(want))
	require.NoError(r.t, err, "waiting for %+v; got %+v", want, r.lmr.Received())
	return message
}

// radiosGot reports whether such a message has arrived so far, without waiting.
func (r *rig) radiosGot(want lmradapter.Down) bool {
	return slices.ContainsFunc(r.lmr.Received(), lmrsim.Like(want))
}

func (r *rig) deviceHears(kind offnet.EventKind, user alert.ID) offnet.Event {
	r.t.Helper()
	event, err := r.device.Await(waitContext(r.t), kind, user)
	require.NoError(r.t, err, "waiting for %s of %s", kind, user)
	return event
}

// get returns the status and body of an HTTP route.
func (r *rig) get(path string) (int, string) {
	r.t.Helper()
	request, err := http.NewRequestWithContext(waitContext(r.t), http.MethodGet, "http://"+r.http+path, nil)
	require.NoError(r.t, err)
	response, err := http.DefaultClient.Do(request)
	require.NoError(r.t, err)
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	require.NoError(r.t, err)
	return response.StatusCode, string(body)
}

// requireNear allows for the rounding of a position on the wire.
func requireNear(t *testing.T, want, got *alert.Location) {
	t.Helper()
	require.NotNil(t, got)
	require.InDelta(t, want.Latitude, got.Latitude, 3e-5)
	require.InDelta(t, want.Longitude, got.Longitude, 3e-5)
}

// lmrRequest sends JSON as the LMR system, once, and returns the reply.
func (r *rig) lmrRequest(json string) string {
	r.t.Helper()
	reply, err := r.conn.Request("lmr.county.up", []byte(json), waitLimit)
	require.NoError(r.t, err)
	return string(reply.Data)
}

// awaitAllClosed waits until the log shows as many alerts closed as raised.
func (r *rig) awaitAllClosed() {
	r.t.Helper()
	log := &r.gateway.stderr
	eventually(r.t, "every alert closed", func() bool {
		closed := len(log.lines(`"message":"closed"`))
		return closed > 0 && closed == len(log.lines(`"message":"raised"`))
	})
}

// typesSentToRadios lists the alerts and cancels of one user that have reached the LMR system, oldest
// first.
func (r *rig) typesSentToRadios(user alert.ID) (types []lmradapter.Type) {
	for _, message := range r.lmr.Received() {
		if message.MCID == user && message.Type != lmradapter.TypeStatus {
			types = append(types, message.Type)
		}
	}
	return types
}

// awaitShowing waits until the radios show the alerts of exactly these users, one each.
func (r *rig) awaitShowing(users ...alert.ID) {
	r.t.Helper()
	awaitUsers(r.t, "on the radios", users, r.lmr.Showing, func(m lmradapter.Down) alert.ID { return m.MCID })
}

// awaitOpenAtServer waits until the MC server holds the alerts of exactly these users.
func (r *rig) awaitOpenAtServer(users ...alert.ID) {
	r.t.Helper()
	awaitUsers(r.t, "at the MC server", users, r.mc.Open, func(a mcsim.Alert) alert.ID { return a.User })
}

func awaitUsers[T any](t *testing.T, where string, want []alert.ID, list func() []T, userOf func(T) alert.ID) {
	t.Helper()
	require.EventuallyWithT(t, func(attempt *assert.CollectT) {
		var got []alert.ID
		for _, item := range list() {
			got = append(got, userOf(item))
		}
		assert.ElementsMatch(attempt, want, got)
	}, waitLimit, pollInterval, "the alerts "+where)
}

// startGatewayWith starts the gateway with further environment variables, and then the LMR system.
func (r *rig) startGatewayWith(env ...string) {
	r.env = append(r.env, env...)
	r.startGateway()
	r.startLMR()
}
