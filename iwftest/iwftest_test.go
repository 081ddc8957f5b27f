package iwftest_test

import (
	"context"
	"fmt"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/iwftest"
	"github.com/lmr-iwf/iwf/lmradapter"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const fireOps alert.ID = "sip:fire-ops@mc.example.org"

var (
	london = &alert.Location{Latitude: 51.5007, Longitude: -0.1246}
	sydney = &alert.Location{Latitude: -33.8568, Longitude: 151.2153}
)

// sides gives each side of a lab a name, and one of its users.
var sides = map[string]struct {
	of   func(*iwftest.Lab) *iwftest.Side
	user alert.ID
}{
	"LMR":    {func(lab *iwftest.Lab) *iwftest.Side { return lab.LMR }, iwftest.RadioUser},
	"MC":     {func(lab *iwftest.Lab) *iwftest.Side { return lab.MC }, iwftest.MCUser},
	"Offnet": {func(lab *iwftest.Lab) *iwftest.Side { return lab.Offnet }, iwftest.OffnetUser},
}

func TestAnAlertAndItsCancelReachTheOtherSides(t *testing.T) {
	t.Parallel()
	for name, origin := range sides {
		t.Run("from "+name, func(t *testing.T) {
			t.Parallel()
			lab := iwftest.New(t)
			var others []*iwftest.Side
			for otherName, other := range sides {
				if otherName != name {
					others = append(others, other.of(lab))
				}
			}
			for _, service := range alert.Services() {
				// The second round shows that nothing of the first passes for it.
				for _, location := range []*alert.Location{sydney, nil} {
					raised := iwftest.Alert{User: origin.user, Service: service, Location: location}
					origin.of(lab).Raise(raised)
					for _, other := range others {
						got := other.AwaitAlert(raised)
						assert.Equal(t, origin.user, got.User)
						assert.Equal(t, service, got.Service)
						assert.Equal(t, location == nil, got.Location == nil)
					}
					origin.of(lab).Cancel(raised)
					for _, other := range others {
						other.AwaitCancel(raised)
					}
				}
			}
		})
	}
}

func TestAFailedSideGetsTheAlertWhenItRecovers(t *testing.T) {
	t.Parallel()
	for failing, origin := range map[string]string{"LMR": "MC", "MC": "Offnet", "Offnet": "LMR"} {
		t.Run(failing, func(t *testing.T) {
			t.Parallel()
			lab := iwftest.New(t)
			side, raised := sides[failing].of(lab), iwftest.Alert{User: sides[origin].user}
			side.Fail()
			side.Fail()
			sides[origin].of(lab).Raise(raised)
			side.Recover()
			side.Recover()
			assert.Equal(t, fireOps, side.AwaitAlert(raised).Group)

			reply := iwftest.Alert{User: sides[failing].user}
			side.Raise(reply)
			sides[origin].of(lab).AwaitAlert(reply)
		})
	}
}

func TestASupervisorCancelsOtherUsersAlerts(t *testing.T) {
	t.Parallel()
	lab := iwftest.New(t)
	// Radios see both of these users under the gateway's unit.
	first, second := iwftest.Alert{User: "sip:a@mc.example.org"}, iwftest.Alert{User: "sip:b@MC.example.org"}
	lab.MC.Raise(first)
	lab.MC.Raise(second)
	lab.LMR.AwaitAlert(second)
	lab.LMR.CancelBy(iwftest.RadioSupervisor, second)
	lab.MC.AwaitCancel(second)

	unlisted := iwftest.Alert{User: "sip:1077@lmr.example.org"}
	lab.LMR.Raise(unlisted)
	lab.LMR.CancelBy(iwftest.RadioSupervisor, unlisted)
	lab.MC.AwaitCancel(unlisted)
}

// recordingAdapter accepts everything that it is sent, and passes on the alerts.
type recordingAdapter struct {
	gateway lmradapter.Gateway
	alerts  chan lmradapter.Down
}

func newRecordingAdapter() *recordingAdapter {
	return &recordingAdapter{alerts: make(chan lmradapter.Down, 100)}
}

func (a *recordingAdapter) Start(gateway lmradapter.Gateway) error {
	a.gateway = gateway
	return nil
}

func (a *recordingAdapter) Send(_ context.Context, message lmradapter.Down) (lmradapter.Reply, error) {
	if message.Type == lmradapter.TypeAlert {
		a.alerts <- message
	}
	return lmradapter.Reply{Status: lmradapter.Accepted}, nil
}

func (a *recordingAdapter) Close() error { return nil }

const twoSystems = `
mc: {identity: "sip:gw@example.org", psi: {mcptt: "sip:ptt@example.org"}, affiliation: iwf}
mapping:
  unknown_users: reject
  systems:
    - {name: city, type: tetra}
    - {name: state, type: p25}
  users:
    - {system: city, unit: "7", mc_id: "sip:city7@example.org"}
    - {system: state, unit: "8", mc_id: "sip:state8@example.org"}
    - {system: state, unit: "9", mc_id: "sip:muted@example.org", allow_alert: false}
    - {system: city, unit: "70", mc_id: "sip:phone@example.org", home: mc}
  groups:
    - {system: city, talkgroup: "1", mc_id: "sip:all@example.org", service: mcptt}
    - {system: state, talkgroup: "2", mc_id: "sip:all@example.org", service: mcptt}
`

func TestYourAdapterServesOneSystemOfYourMapping(t *testing.T) {
	t.Parallel()
	adapter := newRecordingAdapter()
	lab := iwftest.New(t, iwftest.WithSettings(twoSystems), iwftest.WithAdapter("city", adapter))

	lab.MC.Raise(iwftest.Alert{User: "sip:phone@example.org"})
	assert.Equal(t, "70", (<-adapter.alerts).Unit)
	lab.LMR.Raise(iwftest.Alert{User: "sip:state8@example.org"})
	assert.EqualValues(t, "sip:state8@example.org", (<-adapter.alerts).MCID)

	adapter.gateway.Receive(lmradapter.Up{System: "city", Type: lmradapter.TypeAlert, Unit: "7", Talkgroup: "1"}, func(lmradapter.Reply) {})
	want := iwftest.Alert{User: "sip:city7@example.org", Service: alert.MCPTT, Group: "sip:all@example.org"}
	assert.Equal(t, want, lab.MC.AwaitAlert(iwftest.Alert{User: want.User}))
	assert.Equal(t, want, lab.LMR.AwaitAlert(iwftest.Alert{User: want.User}))
}

func TestYourMCServerTakesTheSimulatorsPlace(t *testing.T) {
	t.Parallel()
	events := make(chan mcsim.Event, 100)
	server, err := mcsim.Start(mcsim.Config{Timeout: time.Minute, Received: func(event mcsim.Event) { events <- event }})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, server.Close()) })
	lab := iwftest.New(t, iwftest.WithMCServer("sip:"+server.Addr().String()+";transport=tcp"))
	require.NoError(t, server.SetGateway("sip:"+lab.Addresses().SIP))

	lab.LMR.Raise(iwftest.Alert{User: iwftest.RadioUser})
	assert.Equal(t, iwftest.RadioUser, (<-events).Message.User)
	_, err = server.Alert(t.Context(), mcsim.Alert{Group: fireOps, User: iwftest.MCUser})
	require.NoError(t, err)
	lab.LMR.AwaitAlert(iwftest.Alert{User: iwftest.MCUser})
}

func TestALabTakesNoAddressFromItsSettings(t *testing.T) {
	t.Parallel()
	taken, err := net.Listen("tcp", "127.0.0.1:0") // The gateway could neither listen here, nor get an answer.
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, taken.Close()) })
	addresses := fmt.Sprintf(`
http: {listen: "%[1]s"}
nats: {urls: ["nats://%[1]s"]}
mc: {listen: "%[1]s", servers: ["sip:%[1]s"], `, taken.Addr())
	lab := iwftest.New(t, iwftest.WithSettings(strings.Replace(twoSystems, "mc: {", addresses, 1)))

	raised := iwftest.Alert{User: "sip:city7@example.org"}
	lab.LMR.Raise(raised)
	lab.MC.AwaitAlert(raised)
	assert.NotEqual(t, taken.Addr().String(), lab.Addresses().HTTP)
}

func TestALabIgnoresTheEnvironmentAndLeavesNothingBehind(t *testing.T) {
	temporary := t.TempDir()
	t.Setenv("TMPDIR", temporary)
	t.Setenv("IWF_MC_IDENTITY", "not a URI")
	fake := newFakeTest(t)
	iwftest.New(fake)
	entries, err := os.ReadDir(temporary)
	require.NoError(t, err)
	assert.Len(t, entries, 1)

	fake.finish()
	entries, err = os.ReadDir(temporary)
	require.NoError(t, err)
	assert.Empty(t, entries)
	assert.Empty(t, fake.log, "a test that passes prints nothing")
}
