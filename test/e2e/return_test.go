package e2e_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/air"
	"github.com/lmr-iwf/iwf/mcside"
)

const frequentProbes = "IWF_MC_PROBE_INTERVAL=200ms"

// restartServer keeps the MC server down until the gateway has seen it go.
func (r *rig) restartServer() {
	r.t.Helper()
	require.NoError(r.t, r.mc.Restart(func() { r.awaitLinkState("mc", api.Down) }))
}

func TestARestartedServerIsToldOfTheOpenAlerts(t *testing.T) {
	for name, probes := range map[string]string{
		"after an outage": frequentProbes,
		// The server is back long before the next probe is due, so only its closed connection shows the restart.
		"between two probes": "IWF_MC_PROBE_INTERVAL=5s",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := startRig(t, probes)
			r.raiseFromEverySide()
			r.restartServer()
			r.serverGetsAlertsOf(engine1, rescuer)
			r.awaitSettled()
			assert.Empty(t, r.atServer, "the server's own users' alerts are not sent to it")
			assert.Len(t, r.typesSentToRadios(medic), len(groups), "the radios are not alarmed again")
			r.cancelFromEverySide()
		})
	}
}

func TestResendNeverLeavesARestartedServerAlone(t *testing.T) {
	t.Parallel()
	r := startRig(t, frequentProbes, "IWF_MC_RESEND=never")
	r.raiseFromEverySide()
	r.restartServer()
	r.awaitLinkState("mc", api.Up)
	r.requireServerIsToldNothingAgain()
}

func TestASpareServersReturnResendsNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t, frequentProbes)
	spare := *r
	spare.mcSIP = freeAddress(t)
	spare.startServer(mcsim.Config{})
	r.env = append(r.env, "IWF_MC_SERVERS=sip:"+r.mcSIP+";transport=tcp,sip:"+spare.mcSIP+";transport=tcp")
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.startLMR()
	r.startDevice()
	r.gateway.logs("link up", spare.mcSIP)
	r.raiseFromEverySide()

	require.NoError(t, spare.mc.Restart(func() { r.gateway.logs("link down", spare.mcSIP) }))
	eventually(t, "the spare is up again", func() bool { return len(r.gateway.stderr.lines("link up", spare.mcSIP)) == 2 })
	r.requireServerIsToldNothingAgain()
}

// requireRadiosAreToldAgain checks that an adapter which has started since raiseFromEverySide is sent
// the alerts of the other sides, and no others.
func (r *rig) requireRadiosAreToldAgain() {
	r.t.Helper()
	r.radiosGetAlertsOf(1, medic, rescuer)
	r.awaitSettled()
	assert.Empty(r.t, r.typesSentToRadios(engine1), "a system is not sent its own radios' alerts")
	assert.Empty(r.t, r.atServer)
	r.cancelFromEverySide()
}

func TestAnAdapterThatIsReplacedAtOnceIsToldAgain(t *testing.T) {
	t.Parallel()
	r := startRig(t)
	r.raiseFromEverySide()
	r.conn.Close()
	r.startLMR()
	r.requireRadiosAreToldAgain()
}

func TestPingsFindAnAdaptersRestartOnExternalNATS(t *testing.T) {
	t.Parallel()
	r := newExternalRig(t, "IWF_NATS_PROBE_INTERVAL=200ms")
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.startLMR()
	r.startDevice()
	r.raiseFromEverySide()
	r.conn.Close()
	r.awaitLinkState(countyLink, api.Down)
	r.startLMR()
	r.requireRadiosAreToldAgain()
}

func TestARestartedAdapterIsToldOfAGroupsEmergency(t *testing.T) {
	inCallGroups(t, func(_ *testing.T, c callRig) {
		c.medicCalls(c.medicsCall())
		c.radiosSee(inEmergency)
		c.conn.Close()
		c.startLMR()
		c.radiosSee(inEmergency)
	})
}

func TestARepeaterThatLogsInSoundsTheOpenAlarms(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	master := r.useDMR("repeats: 0, password: " + dmrPassword)
	r.startServer(mcsim.Config{})
	r.startGateway()
	r.startDevice()
	requireAllAlarms := func(id uint32) {
		repeater := r.connectRepeater(master, id, 2, 1)
		if id == 1 {
			r.alertInEveryGroup(medic)
			r.alertInEveryGroup(rescuer)
		}
		var got [][2]air.ID
		for range 2 * len(groups) {
			burst, err := repeater.Next(waitContext(t), isAlarm)
			require.NoError(t, err)
			got = append(got, [2]air.ID{burst.Alarm.Radio, burst.Alarm.Talkgroup})
		}
		assert.ElementsMatch(t, [][2]air.ID{{9001, 101}, {9001, 102}, {9001, 103}, {9999, 101}, {9999, 102}, {9999, 103}}, got)
		r.awaitSettled()
	}
	requireAllAlarms(1)
	requireAllAlarms(2)
}

func TestAMemberIsToldAgainOnAffiliatingButNotOnRefreshing(t *testing.T) {
	inEveryHomedGroup(t, func(t *testing.T, h *homedRig) {
		publish := func(member alert.ID) sipText {
			return recordRequest(t, "PUBLISH", func(server *mcside.Endpoint) {
				server.Affiliate([]mcside.Membership{{Service: h.Service, Target: gatewayID, Group: h.ID, User: member}}, nil)
			})
		}
		tag := h.acceptsSIP(publish(medic)).header("SIP-ETag")
		require.NotEmpty(t, tag)
		h.acceptsSIP(publish(dispatcher))
		h.radioAlerts("1001", h.group, nil)
		h.memberGets(medic, mcside.Alert, engine1)
		h.memberGets(dispatcher, mcside.Alert, engine1)
		h.awaitSettled()

		h.acceptsSIP(sipText(strings.Replace(string(publish(medic)), "\r\n", "\r\nSIP-If-Match: "+tag+"\r\n", 1)))
		h.acceptsSIP(publish(dispatcher))
		h.memberGets(dispatcher, mcside.Alert, engine1)
		h.awaitSettled()
		h.assertMemberDidNotGet(medic, mcside.Alert, engine1)
	})
}
