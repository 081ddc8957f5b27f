package e2e_test

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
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

var oneRound = []lmradapter.Type{lmradapter.TypeAlert, lmradapter.TypeCancel}

const homedGroup alert.ID = "sip:homed@lmr.example.org"

func (r redundant) addHomedGroup() {
	r.editExample("\n  groups:\n", fmt.Sprintf(`
  groups:
    - {system: county, talkgroup: "150", mc_id: %q, service: mcptt, home: lmr, members: [%q]}
`, homedGroup, medic))
}

func TestClusterTakesRequestsAtEveryNode(t *testing.T) {
	t.Parallel()
	r := newRedundant(t, natstest.Start(t))
	r.addHomedGroup()
	a, b := r.startPair()
	r.startServer(mcsim.Config{Timeout: patience})
	a.awaitReadiness("ready")
	b.awaitReadiness("standby")

	for i, n := range []*twin{a, b} {
		user := alert.ID(fmt.Sprintf("sip:user%d@mc.example.org", i))
		n.takes(mcside.Alert, user)
		r.awaitShowing(user)
		n.takes(mcside.Cancel, user)
		r.awaitShowing()
		n.isSentAtOnce(user, mcside.Alert, mcside.Cancel, mcside.Alert, mcside.Cancel)()
		eventually(t, "three rounds, in order", func() bool {
			return slices.Equal(slices.Repeat(oneRound, 3), r.radiosHeard(user))
		})

		require.NoError(t, r.mc.SetGateway("sip:"+n.own.sip))
		r.lmr.TakeCalls(lmrsim.LoopbackSDP)
		for _, endedByRadio := range []bool{false, true} {
			answer, err := r.mc.Call(deadline(t), mcside.Call{Group: fireOps.ID, User: medic, Priority: mcside.Emergency})
			r.accepted(answer.Response, err)
			assert.Equal(t, lmrsim.LoopbackSDP, answer.SDP)
			r.radiosGet(lmradapter.Down{Type: lmradapter.TypeCall, MCID: medic})
			if endedByRadio {
				_, err = r.lmr.Radio("9001", fireOps.talkgroup).EndCall(deadline(t))
				require.NoError(t, err)
			} else {
				r.accepted(r.mc.EndCall(deadline(t), answer.Dialog))
				r.radiosGet(lmradapter.Down{Type: lmradapter.TypeCallEnd})
			}
			eventually(t, "the call is over", func() bool { return len(r.mc.Calls()) == 0 })
		}

		require.NoError(t, r.mc.Affiliate(deadline(t), alert.MCPTT, homedGroup, medic))
		require.NoError(t, r.mc.Deaffiliate(deadline(t), alert.MCPTT, homedGroup, medic))
		eventually(t, "the active node has it", func() bool { return len(a.stderr.lines(`"message":"deaffiliated"`)) == i+1 })
		var refused mcsim.RefusedError
		assert.ErrorAs(t, r.mc.Affiliate(deadline(t), alert.MCPTT, homedGroup, user), &refused)
	}

	// Told by its subscription at the standby of a change at the active node, the server affiliates again.
	require.NoError(t, r.mc.Affiliate(deadline(t), alert.MCPTT, homedGroup, medic))
	a.server.Affiliate(nil, []mcside.Membership{{Service: alert.MCPTT, Target: identity, Group: homedGroup, User: medic}})
	eventually(t, "a fourth affiliation", func() bool { return len(a.stderr.lines(`"message":"affiliated"`)) == 4 })
	assert.Empty(t, b.stderr.lines(`"level":"error"`))
}

func TestClusterTakesOver(t *testing.T) {
	t.Parallel()
	for name, stop := range map[string]func(*twin){
		"kill -9": (*twin).kill,
		"SIGTERM": func(n *twin) { assert.Zero(n.t, n.terminate()) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRedundant(t, natstest.Start(t), "IWF_MC_AFFILIATION=iwf")
			r.addHomedGroup()
			a, b := r.startPair()
			r.startServer(mcsim.Config{Timeout: patience})
			require.NoError(t, r.mc.Affiliate(deadline(t), alert.MCPTT, homedGroup, medic))
			require.NoError(t, r.mc.Close())

			// No side is there to take these.
			r.lmr.GoDeaf()
			r.radioAlerts("1001", fireOps, london)
			a.takes(mcside.Alert, medic)
			b.takes(mcside.Alert, rescuer)
			a.awaitReadiness("ready")
			stop(a)

			inTheGap := []func() int{b.isSent(mcside.Alert, dispatcher), b.isSent(mcside.Cancel, rescuer)}
			awaitAccepted := b.isSentAtOnce("sip:brief@mc.example.org", mcside.Alert, mcside.Cancel)
			b.logs(logActive)
			for _, status := range inTheGap {
				assert.Equal(t, 200, status())
			}
			awaitAccepted()
			r.sip = b.own.sip
			r.startServer(mcsim.Config{})
			r.startDevice()
			r.lmr.Accept()
			requireNear(t, london, r.serverGets(mcside.Alert).Location)
			r.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, MCID: rescuer})
			r.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, MCID: "sip:brief@mc.example.org"})
			r.awaitShowing(medic, dispatcher)
			eventually(t, "the gateway is affiliated", func() bool { return slices.Contains(r.mc.Affiliated(fireOps.Service, fireOps.ID), identity) })
			for range 2 {
				r.deviceHears(offnet.AlertHeard, engine)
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

// renameSystem runs the gateway on the example file with another name for its LMR system.
func (r redundant) renameSystem(name string) {
	text, err := os.ReadFile(r.config)
	require.NoError(r.t, err)
	r.config = filepath.Join(r.t.TempDir(), "iwf.yaml")
	require.NoError(r.t, os.WriteFile(r.config, []byte(strings.ReplaceAll(string(text), "county", name)), 0o600))
}

func TestClusterIsSharedByGatewaysWithDifferentIdentities(t *testing.T) {
	t.Parallel()
	cluster := natstest.Start(t)
	county, city := newRedundant(t, cluster), newRedundant(t, cluster, "IWF_MC_IDENTITY=sip:city@lmr.example.org")
	city.renameSystem("city")
	gateways := map[string]redundant{"county": county, "city": city}
	for system, r := range gateways {
		n := r.startTwin(system)
		n.logs(logActive)
		r.sip, r.gateway = n.own.sip, n.process
		r.startServer(mcsim.Config{})
		r.connect()
		var err error
		r.lmr, err = lmrsim.Start(r.conn, system)
		require.NoError(t, err)
	}
	county.radioAlerts("1001", fireOps, nil)
	city.radioAlerts("1002", fireOps, nil)
	county.awaitOpenAtServer(engine)
	city.awaitOpenAtServer(chief)

	require.Zero(t, county.gateway.terminate())
	county.startTwin("county-again").logs(logActive)
	county.radioCancels("1001")
	county.awaitOpenAtServer()
	city.awaitOpenAtServer(chief)
	assert.Empty(t, city.gateway.stderr.lines(logDeposed))

	// The mistake: a third system, under the identity of the first.
	mistaken := newRedundant(t, cluster)
	mistaken.renameSystem("harbour")
	line := mistaken.startTwin("harbour").logs(`"level":"error"`, "mc.identity")
	assert.Contains(t, line, `"unserved":["harbour"]`)
	assert.Contains(t, line, `"unserved_after_takeover":["county"]`)
	assert.Empty(t, city.gateway.stderr.lines("mc.identity"))
}
