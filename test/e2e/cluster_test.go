package e2e_test

import (
	"fmt"
	"net"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/lab/natstest"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
	"github.com/lmr-iwf/iwf/mcside"
	"github.com/lmr-iwf/iwf/offnet"
)

var alertThenCancel = []lmradapter.Type{lmradapter.TypeAlert, lmradapter.TypeCancel}

func (r clusterRig) addHomedGroup() {
	r.editSettings("\n  groups:\n", fmt.Sprintf(`
  groups:
    - {system: county, talkgroup: "150", mc_id: %q, service: mcptt, home: lmr, members: [%q]}
`, homedGroup, medic))
}

func TestClusterTakesRequestsAtEveryNode(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, natstest.Start(t))
	r.addHomedGroup()
	a, b := r.startPair()
	r.startServer(mcsim.Config{Timeout: waitLimit})
	a.awaitReadiness("ready")
	b.awaitReadiness("standby")

	for i, n := range []*node{a, b} {
		user := alert.ID(fmt.Sprintf("sip:user%d@mc.example.org", i))
		n.accepts(mcside.Alert, user)
		r.awaitShowing(user)
		n.accepts(mcside.Cancel, user)
		r.awaitShowing()
		n.notifyInOneWrite(user, mcside.Alert, mcside.Cancel, mcside.Alert, mcside.Cancel)()
		eventually(t, "three rounds, in order", func() bool {
			return slices.Equal(slices.Repeat(alertThenCancel, 3), r.typesSentToRadios(user))
		})

		require.NoError(t, r.mc.SetGateway("sip:"+n.rig.sip))
		r.lmr.TakeCalls(lmrsim.LoopbackSDP)
		for _, endedByRadio := range []bool{false, true} {
			answer, err := r.mc.Call(waitContext(t), mcside.Call{Group: fireOps.ID, User: medic, Priority: mcside.Emergency})
			r.requireOK(answer.Response, err)
			assert.Equal(t, lmrsim.LoopbackSDP, answer.SDP)
			r.radiosGet(lmradapter.Down{Type: lmradapter.TypeCall, MCID: medic})
			if endedByRadio {
				_, err = r.lmr.Radio("9001", fireOps.talkgroup).EndCall(waitContext(t))
				require.NoError(t, err)
			} else {
				r.requireOK(r.mc.EndCall(waitContext(t), answer.Dialog))
				r.radiosGet(lmradapter.Down{Type: lmradapter.TypeCallEnd})
			}
			eventually(t, "the call is over", func() bool { return len(r.mc.Calls()) == 0 })
		}

		require.NoError(t, r.mc.Affiliate(waitContext(t), alert.MCPTT, homedGroup, medic))
		require.NoError(t, r.mc.Deaffiliate(waitContext(t), alert.MCPTT, homedGroup, medic))
		eventually(t, "the active node has it", func() bool { return len(a.stderr.lines(`"message":"deaffiliated"`)) == i+1 })
		var refused mcsim.RefusedError
		assert.ErrorAs(t, r.mc.Affiliate(waitContext(t), alert.MCPTT, homedGroup, user), &refused)
	}

	// The server has subscribed at the standby. When the active node withdraws the affiliation, the
	// standby must notify the server, which then affiliates again.
	require.NoError(t, r.mc.Affiliate(waitContext(t), alert.MCPTT, homedGroup, medic))
	a.mcEndpoint.Affiliate(nil, []mcside.Membership{{Service: alert.MCPTT, Target: gatewayID, Group: homedGroup, User: medic}})
	eventually(t, "a fourth affiliation", func() bool { return len(a.stderr.lines(`"message":"affiliated"`)) == 4 })
	assert.Empty(t, b.stderr.lines(`"level":"error"`))
}

func TestClusterTakesOver(t *testing.T) {
	t.Parallel()
	for name, stop := range map[string]func(*node){
		"kill -9": (*node).kill,
		"SIGTERM": func(n *node) { assert.Zero(n.t, n.terminate()) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newClusterRig(t, natstest.Start(t), "IWF_MC_AFFILIATION=iwf")
			r.addHomedGroup()
			a, b := r.startPair()
			r.startServer(mcsim.Config{Timeout: waitLimit})
			require.NoError(t, r.mc.Affiliate(waitContext(t), alert.MCPTT, homedGroup, medic))
			require.NoError(t, r.mc.Close())

			// No side is there to take these.
			r.lmr.GoDeaf()
			r.radioAlerts("1001", fireOps, london)
			a.accepts(mcside.Alert, medic)
			b.accepts(mcside.Alert, rescuer)
			a.awaitReadiness("ready")
			stop(a)

			duringTakeover := []func() int{b.notify(mcside.Alert, dispatcher), b.notify(mcside.Cancel, rescuer)}
			awaitAccepted := b.notifyInOneWrite("sip:brief@mc.example.org", mcside.Alert, mcside.Cancel)
			b.logs(logActive)
			for _, status := range duringTakeover {
				assert.Equal(t, 200, status())
			}
			awaitAccepted()
			r.sip = b.rig.sip
			r.startServer(mcsim.Config{})
			r.startDevice()
			r.lmr.Accept()
			requireNear(t, london, r.serverGets(mcside.Alert).Location)
			r.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, MCID: rescuer})
			r.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, MCID: "sip:brief@mc.example.org"})
			r.awaitShowing(medic, dispatcher)
			eventually(t, "the gateway is affiliated", func() bool { return slices.Contains(r.mc.Affiliated(fireOps.Service, fireOps.ID), gatewayID) })
			for range 2 {
				r.deviceHears(offnet.AlertHeard, engine1)
				r.deviceHears(offnet.AlertHeard, medic)
			}
			r.radioAlerts("1002", group{talkgroup: "150"}, nil)
			assert.Equal(t, medic, r.serverGets(mcside.Alert).Recipient, "the member is still affiliated")
			assert.Equal(t, name == "SIGTERM", len(b.stderr.lines("the lease has run out")) == 0)
		})
	}
}

func TestANodeThatCannotBecomeActiveSaysWhy(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	relayPort, err := net.ListenPacket("udp", loopback(r.multicastPort+1))
	require.NoError(t, err)
	defer func() { _ = relayPort.Close() }()
	node := start(t, r.env, "run", "--config", r.config)
	assert.Equal(t, 1, node.exitCode())
	assert.Contains(t, node.stderr.String(), "starting the off-network bridge")
}

func TestClusterIsSharedByGatewaysWithDifferentIdentities(t *testing.T) {
	t.Parallel()
	cluster := natstest.Start(t)
	county, city := newClusterRig(t, cluster), newClusterRig(t, cluster, "IWF_MC_IDENTITY=sip:city@lmr.example.org")
	city.editSettings("county", "city")
	gateways := map[string]clusterRig{"county": county, "city": city}
	for system, r := range gateways {
		n := r.startClusterNode(system)
		n.logs(logActive)
		r.sip, r.gateway = n.rig.sip, n.process
		r.startServer(mcsim.Config{})
		r.connect()
		var err error
		r.lmr, err = lmrsim.Start(r.conn, system)
		require.NoError(t, err)
	}
	county.radioAlerts("1001", fireOps, nil)
	city.radioAlerts("1002", fireOps, nil)
	county.awaitOpenAtServer(engine1)
	city.awaitOpenAtServer(chief)

	require.Zero(t, county.gateway.terminate())
	county.startClusterNode("county-again").logs(logActive)
	county.radioCancels("1001")
	county.awaitOpenAtServer()
	city.awaitOpenAtServer(chief)
	assert.Empty(t, city.gateway.stderr.lines(logDeposed))

	// The mistake: a third system, under the identity of the first.
	mistaken := newClusterRig(t, cluster)
	mistaken.editSettings("county", "harbour")
	line := mistaken.startClusterNode("harbour").logs(`"level":"error"`, "mc.identity")
	assert.Contains(t, line, `"unserved":["harbour"]`)
	assert.Contains(t, line, `"unserved_after_takeover":["county"]`)
	assert.Empty(t, city.gateway.stderr.lines("mc.identity"))
}
