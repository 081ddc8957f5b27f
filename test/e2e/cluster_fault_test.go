package e2e_test

import (
	"fmt"
	"io"
	"net"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/lab/natstest"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
	"github.com/lmr-iwf/iwf/offnet"
)

func TestClusterLosesANATSNode(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, natstest.Start(t))
	a, b := r.startPair()
	r.startServer(mcsim.Config{})

	var radios, users []alert.ID
	for i, subject := range []string{journalSubject, leaseSubject} {
		r.cluster.AwaitReplicated(journalSubject)
		r.cluster.AwaitReplicated(leaseSubject)
		leader := r.cluster.Leader(subject)
		leader.Kill()
		unit := strconv.Itoa(2000 + i)
		radios = append(radios, alert.ID("sip:"+unit+"@lmr.example.org"))
		users = append(users, alert.ID(fmt.Sprintf("sip:user%d@mc.example.org", i)))
		r.radioAlerts(unit, fireOps, nil)
		eventually(t, "the standby takes an alert", func() bool { return b.notify(mcside.Alert, users[i])() == 200 })
		r.awaitOpenAtServer(radios...)
		r.awaitShowing(users...)
		r.cluster.Stream(subject)
		leader.Start()
	}
	a.awaitReadiness("ready")
	assert.Empty(t, a.stderr.lines(logDeposed))
	require.Empty(t, b.stderr.lines(logActive))

	// Only what is in the journal can be cancelled at the successor. So a node that is
	// stopped during an election must wait to store what it has acknowledged.
	r.cluster.AwaitReplicated(journalSubject)
	r.cluster.AwaitReplicated(leaseSubject)
	r.cluster.Leader(journalSubject).Kill()
	r.radioAlerts("1001", fireOps, nil)
	require.Zero(t, a.terminate())
	r.radioCancels("1001")
	for i, user := range users {
		r.radioCancels(strconv.Itoa(2000 + i))
		b.accepts(mcside.Cancel, user)
	}
	r.awaitOpenAtServer()
	r.awaitShowing()
}

func TestClusterIsUnreachable(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, natstest.Start(t))
	a, b := r.startPair()
	r.startServer(mcsim.Config{})
	r.startDevice()

	// The standby is cut off first, as it would rightly take over if it alone could reach NATS.
	b.natsProxy.Cut()
	a.natsProxy.Cut()
	a.logs("NATS connection lost")
	a.awaitReadiness("degraded")
	b.awaitReadiness("not ready")
	assert.Equal(t, 503, b.notify(mcside.Alert, dispatcher)())

	a.notify(mcside.Alert, medic)
	r.deviceHears(offnet.AlertHeard, medic)
	require.NoError(t, r.device.Alert(fireOps.Group, nil))
	r.awaitOpenAtServer(rescuer)

	b.natsProxy.Mend()
	a.natsProxy.Mend()
	r.awaitShowing(medic, rescuer)
	a.awaitReadiness("ready")
	b.awaitReadiness("standby")
	assert.Empty(t, a.stderr.lines(logDeposed))
	require.Empty(t, b.stderr.lines(logActive))

	a.kill()
	b.accepts(mcside.Cancel, medic)
	r.awaitShowing(rescuer)
}

func TestClusterCutsOffTheActiveNode(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, natstest.Start(t))
	r.editSettings("interface: loopback", "#")
	a, b := r.startPair()
	r.startServer(mcsim.Config{})
	const (
		onlyAtA      alert.ID = "sip:only-at-a@mc.example.org"
		sentAgain    alert.ID = "sip:sent-again@mc.example.org"
		cancelledAtB alert.ID = "sip:cancelled-at-b@mc.example.org"
	)

	a.natsProxy.Cut()
	b.logs(logActive)
	r.radioAlerts("1001", fireOps, nil)
	r.awaitOpenAtServer(engine1)
	var answers []func() int
	for _, user := range []alert.ID{onlyAtA, sentAgain, cancelledAtB} {
		answers = append(answers, a.notify(mcside.Alert, user))
		a.logs(logRaised, string(user))
	}
	// A handover dates an alert by its age, so nodes can order two events only if these are
	// further apart than a message takes between them. A fourth attempt is over half a second later.
	a.logs("retrying", `"attempt":4`)
	b.accepts(mcside.Alert, sentAgain)
	b.accepts(mcside.Cancel, sentAgain)
	b.accepts(mcside.Cancel, cancelledAtB)
	a.logs("NATS connection lost")

	a.natsProxy.Mend()
	a.logs(logDeposed, `"unstored_alerts":3`)
	a.logs(logStandingBy)
	for _, status := range answers {
		assert.GreaterOrEqual(t, status(), 500, "what the radios have not heard is not acknowledged")
	}
	a.accepts(mcside.Alert, medic) // This request queues behind the alerts that the node hands over.
	r.radiosGet(lmradapter.Down{Type: lmradapter.TypeCancel, MCID: cancelledAtB})
	r.awaitShowing(medic, onlyAtA)
	// The first node has tried to send this one too, and nobody can know that it failed.
	eventually(t, "the cancel is sent again", func() bool { return len(r.typesSentToRadios(sentAgain)) > len(alertThenCancel) })
	assert.Equal(t, append(alertThenCancel, lmradapter.TypeCancel), r.typesSentToRadios(sentAgain), "an alert that the successor has ended stays ended")
	assert.Equal(t, alertThenCancel, r.typesSentToRadios(cancelledAtB), "an alert whose cancel overtook it is shown, then ended")
	assert.Empty(t, b.stderr.lines(logDeposed))
}

func TestClusterNodeWithdrawsWhatItRebroadcastWhileCutOff(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, natstest.Start(t))
	a, b := r.startPair()
	a.accepts(mcside.Alert, medic)
	a.accepts(mcside.Alert, dispatcher)
	a.awaitReadiness("ready")

	a.natsProxy.Cut()
	b.logs(logActive)
	b.accepts(mcside.Cancel, medic)
	a.notify(mcside.Alert, rescuer)
	for _, user := range []alert.ID{medic, rescuer} {
		b.logs(logRaised, `"link":"offnet"`, string(user))
	}
	r.awaitShowing(medic, dispatcher, rescuer)

	a.natsProxy.Mend()
	a.logs(logStandingBy)
	a.accepts(mcside.Cancel, "sip:nobody@mc.example.org") // This request queues behind the alerts that the node hands over.
	r.awaitShowing(dispatcher, rescuer)
	assert.Len(t, b.stderr.lines(`"message":"cancelled"`), 2, "only the cancelled alert is ended again")
}

// forwardTCP passes TCP connections from one address to another until the test ends.
func forwardTCP(t *testing.T, from, to string) {
	listener, err := net.Listen("tcp", from)
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	pass := func(source, sink net.Conn) {
		_, _ = io.Copy(sink, source)
		_ = sink.Close()
	}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			server, err := net.Dial("tcp", to)
			if err != nil {
				_ = client.Close()
				continue
			}
			go pass(client, server)
			go pass(server, client)
		}
	}()
}

func TestClusterRepairsTheAlertsThatACutOffNodeRevived(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, natstest.Start(t), frequentProbes, "IWF_MC_RECEIPT_TIMEOUT=100ms")
	r.editSettings("interface: loopback", "#")
	// Nothing listens yet where the first node sends to the MC server, so it keeps retrying every alert.
	serverOfA := freeAddress(t)
	a, b := r.startClusterNode("a", "IWF_MC_SERVERS=sip:"+serverOfA+";transport=tcp"), r.startClusterNode("b")
	r.sip = b.rig.sip
	// A receipt for a revived alert would reach the second node, which would repair it before the first returns.
	r.startServer(mcsim.Config{Receipts: mcsim.NoReceipts})
	r.startLMR()
	a.awaitReadiness("ready")
	r.alertInEveryGroup(engine1)
	r.radioAlerts("1002", fireOps, nil)

	a.natsProxy.Cut()
	r.awaitOpenAtServer(engine1, engine1, engine1, chief)
	r.radioCancels("1001")
	r.awaitOpenAtServer(chief)
	forwardTCP(t, serverOfA, r.mcSIP)
	r.awaitOpenAtServer(engine1, engine1, engine1, chief)

	a.natsProxy.Mend()
	b.logs(`"message":"doubted"`, `"link":"mc"`, "cut_off_node")
	r.awaitOpenAtServer(chief)
}
