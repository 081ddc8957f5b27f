package e2e_test

import (
	"net"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/lab/natstest"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/air"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/dmrsim"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/homebrew"
	"github.com/lmr-iwf/iwf/mcside"
)

const (
	dmrPassword = "hush-hush"
	countyLink  = "lmr/county"
)

var engine1Alarm = air.Alarm{Radio: 1001, Talkgroup: 101, Sequence: 12}

// useDMR makes the example's system a DMR one with these further keys, and returns its address.
func (r *rig) useDMR(keys string) string {
	master := freeAddress(r.t)
	r.editSettings("type: p25 ", "type: dmr\n      dmr: {listen: '"+master+"', "+keys+"} ")
	return master
}

func (r *rig) connectRepeater(master string, id uint32, slot, colourCode uint8) *dmrsim.Repeater {
	repeater, err := dmrsim.Connect(waitContext(r.t), dmrsim.Config{Master: master, Password: dmrPassword, ID: id, Slot: slot, ColourCode: colourCode})
	require.NoError(r.t, err)
	r.t.Cleanup(func() { _ = repeater.Close() })
	return repeater
}

// sentOnAir returns a function that checks the burst which a simulated repeater has just transmitted.
func sentOnAir(t *testing.T, want string) func(dmrsim.Burst, error) {
	return func(burst dmrsim.Burst, err error) {
		t.Helper()
		require.NoError(t, err)
		assert.Equal(t, want, burst.String())
	}
}

func isAlarm(b dmrsim.Burst) bool { return b.Alarm != nil }

// awaitSilentCancel waits for an alert to close, and checks that it records that DMR could not signal
// the cancel on air.
func (r *rig) awaitSilentCancel(id string) {
	r.t.Helper()
	closed := r.awaitAlert(id, isClosed)
	leg := closed.Legs[slices.IndexFunc(closed.Legs, func(leg api.Leg) bool { return leg.Link == countyLink })]
	assert.Equal(r.t, api.LegCancelled, leg.State)
	assert.Contains(r.t, leg.Note, "could not be signalled on air")
	assert.True(r.t, slices.ContainsFunc(closed.Events, func(e api.Event) bool { return e.Request == "cancel" && e.Note == leg.Note }))
}

func TestADMRAlarmReachesTheMCServerAndIsAcknowledgedOnAir(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	master := r.useDMR("password: " + dmrPassword)
	r.startServer(mcsim.Config{})
	r.startGateway()
	north, south := r.connectRepeater(master, 1, 1, 7), r.connectRepeater(master, 2, 2, 1)

	sentOnAir(t, "acknowledgement to radio 1001 from 9999, slot 1, colour code 7")(north.Alarm(waitContext(t), engine1Alarm))
	sentOnAir(t, "acknowledgement to radio 1001 from 9999, slot 2, colour code 1")(south.Alarm(waitContext(t), engine1Alarm))
	message := r.serverGets(mcside.Alert)
	assert.Equal(t, engine1, message.User)
	assert.Nil(t, message.Location)
	first := r.onlyOpenAlert().ID

	r.apiCancel(first)
	r.serverGets(mcside.Cancel)
	r.awaitSilentCancel(first)

	voice, damaged := homebrew.Alarm(engine1Alarm, 1, 7), homebrew.Alarm(engine1Alarm, 1, 7)
	voice.Frame = 0
	copy(damaged.Burst[:], "interference")
	north.Hear(voice)
	north.Hear(damaged)
	r.awaitMetric(`iwf_dmr_datagrams_total{kind="ignored",link="lmr/county"} 1`)
	r.awaitMetric(`iwf_dmr_datagrams_total{kind="damaged",link="lmr/county"} 1`)
	assert.Empty(t, r.apiPage("").Alerts)

	require.NoError(t, south.Close())
	r.awaitMetric(`iwf_dmr_repeater_up{link="lmr/county",repeater="repeater 2"} 0`)
	assert.Len(t, r.awaitLinkState(countyLink, api.Up).Peers, 2)
	status := r.runCommand(0, "status")
	status.prints("repeater 2", "DOWN", "it logged out")
	status.prints("1 ignored, 1 damaged")

	eventually(t, "a radio that is still sending raises a new alert", func() bool {
		north.Hear(homebrew.Alarm(engine1Alarm, 1, 7))
		return len(r.atServer) > 0
	})
	r.serverGets(mcside.Alert)
	assert.NotEqual(t, first, r.onlyOpenAlert().ID)

	r.startLMR()
	_, err := r.lmr.Radio("1001", "101").Alert(waitContext(t), nil)
	assert.ErrorContains(t, err, "unknown_system", "it is not served on NATS")
	assert.NotContains(t, r.gateway.stderr.String(), dmrPassword)
}

func TestADMRAlarmOnTheGatewaysUnitIsAnEchoOnlyOfWhatWasSent(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	master := r.useDMR("password: " + dmrPassword)
	r.startServer(mcsim.Config{})
	r.startGateway()
	repeater := r.connectRepeater(master, 1, 2, 1)
	r.requireOK(r.mc.Alert(waitContext(t), mcsim.Alert{Group: fireOps.ID, User: dispatcher}))
	sent, err := repeater.Next(waitContext(t), isAlarm)
	require.NoError(t, err)
	repeater.Hear(homebrew.Alarm(*sent.Alarm, 2, 1))
	r.awaitMetric(`iwf_dmr_datagrams_total{kind="ignored",link="lmr/county"} 1`)
	renumbered := *sent.Alarm
	renumbered.Sequence ^= 1
	repeater.Hear(homebrew.Alarm(renumbered, 2, 1))
	r.awaitMetric(`iwf_refusals_total{link="lmr/county",reason="echo"} 1`)

	sentOnAir(t, "acknowledgement to radio 9999 from 9999, slot 2, colour code 1")(repeater.Alarm(waitContext(t), air.Alarm{Radio: 9999, Talkgroup: 102}))
	message := r.serverGets(mcside.Alert)
	assert.Equal(t, "sip:9999@lmr.example.org sip:fire-video@mc.example.org", string(message.User+" "+message.Group))
	r.awaitAlert(r.apiPage("").Alerts[0].ID, isClash)
}

func TestAnMCAlertWaitsForADMRRepeater(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	master := r.useDMR("slot: 1, colour_code: 3, password: " + dmrPassword)
	r.startServer(mcsim.Config{})
	r.startGateway()
	raised := mcsim.Alert{Service: fireOps.Service, Group: fireOps.ID, User: medic}
	r.requireOK(r.mc.Alert(waitContext(t), raised))
	r.gateway.logs(`"message":"retrying"`, "no repeater is connected")
	assert.Equal(t, 1, r.awaitLinkState(countyLink, api.Down).Waiting)

	passwordFile := filepath.Join(t.TempDir(), "password")
	require.NoError(t, os.WriteFile(passwordFile, []byte(dmrPassword), 0o600))
	start(t, nil, "sim", "dmr", "listen", "--master", master, "--password-file", passwordFile).
		prints("alarm of radio 9001 on talkgroup 101, slot 1, colour code 3")
	r.awaitLinkState(countyLink, api.Up)
	id := r.onlyOpenAlert().ID
	r.requireOK(r.mc.Cancel(waitContext(t), raised, medic))
	r.awaitSilentCancel(id)

	r.editSettings("slot: 1", "slot: 2", `"9999"`, `"8888"`)
	assert.Equal(t, []string{"mapping.systems.dmr of county"}, r.apiReload(200).RestartNeeded)
	start(t, nil, "sim", "dmr", "alert", "--master", master, "--password-file", passwordFile, "--timeout", waitLimit.String()).
		prints("acknowledgement to radio 1001 from 8888")
	r.editSettings("dmr: {", "# dmr: {")
	assert.Contains(t, r.apiReload(422).Problems[0], "from [county] to []: restart")
}

func TestBareDMRDIsExchangedWithOneAddress(t *testing.T) {
	t.Parallel()
	host, err := net.ListenPacket("udp", loopback(0))
	require.NoError(t, err)
	defer func() { _ = host.Close() }()
	r := newRig(t)
	master, err := net.ResolveUDPAddr("udp", r.useDMR("peer: '"+host.LocalAddr().String()+"'"))
	require.NoError(t, err)
	r.startServer(mcsim.Config{})
	r.startGateway()

	_, err = host.WriteTo(homebrew.Alarm(engine1Alarm, 2, 1).Marshal()[:53], master)
	require.NoError(t, err)
	assert.Equal(t, engine1, r.serverGets(mcside.Alert).User)
	answer := make([]byte, 100)
	require.NoError(t, host.SetReadDeadline(time.Now().Add(waitLimit)))
	size, _, err := host.ReadFrom(answer)
	require.NoError(t, err)
	assert.Equal(t, homebrew.AlarmAck(air.Ack{Radio: 1001, From: 9999}, 2, 1).Marshal()[20:], answer[20:size])
}

func TestADMRRepeaterFollowsATakeover(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, natstest.Start(t))
	master := r.useDMR("password: " + dmrPassword)
	r.startServer(mcsim.Config{})
	active, standby := r.startPair()
	repeater := r.connectRepeater(master, 1, 2, 1)
	active.rig.awaitLinkState(countyLink, api.Up)
	assert.Empty(t, standby.stderr.lines(countyLink), "a standby does not listen")

	active.kill()
	standby.logs(logActive)
	sentOnAir(t, "acknowledgement to radio 1001 from 9999, slot 2, colour code 1")(repeater.Alarm(waitContext(t), engine1Alarm))
	standby.accepts(mcside.Alert, medic)
	sentOnAir(t, "alarm of radio 9001 on talkgroup 101, slot 2, colour code 1")(repeater.Next(waitContext(t), isAlarm))
}
