//go:build unix

package e2e_test

import (
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/lab/natstest"
	"github.com/lmr-iwf/iwf/internal/lab/offnetsim"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
	"github.com/lmr-iwf/iwf/offnet"
)

func (n *node) signal(signal syscall.Signal) {
	require.NoError(n.t, n.command.Process.Signal(signal))
	if signal == syscall.SIGSTOP {
		// Its threads run on for a moment, and could read what is meant to wait in a socket.
		var status syscall.WaitStatus
		_, err := syscall.Wait4(n.command.Process.Pid, &status, syscall.WUNTRACED, nil)
		require.NoError(n.t, err)
		require.True(n.t, status.Stopped())
	}
}

func TestClusterNodeResumesAndSendsNothingStale(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, natstest.Start(t))
	a, b := r.startPair()
	r.startDevice()

	// One alert waits for the MC server and one for the radios. Both are being rebroadcast.
	r.lmr.GoDeaf()
	r.radioAlerts("1001", fireOps, nil)
	a.accepts(mcside.Alert, medic)
	r.deviceHears(offnet.AlertHeard, engine1)
	r.deviceHears(offnet.AlertHeard, medic)
	a.logs(`"message":"retrying"`, `"link":"mc"`)
	a.signal(syscall.SIGSTOP)
	unread := a.notify(mcside.Alert, dispatcher)

	b.logs(logActive)
	r.sip, r.gateway = b.rig.sip, b.process
	r.startServer(mcsim.Config{})
	r.lmr.Accept()
	r.radioCancels("1001")
	b.accepts(mcside.Cancel, medic)
	eventually(t, "both alerts are closed", func() bool { return len(b.stderr.lines(`"message":"closed"`)) == 2 })

	var rebroadcasts, repeats atomic.Int32
	listener, err := offnetsim.Open(offnetsim.Config{
		Port: r.multicastPort, User: "sip:listener@mc.example.org", Groups: []offnet.Group{fireOps.Group}, Passive: true,
		Heard: func(event offnet.Event) {
			if event.Alert.User != chief {
				rebroadcasts.Add(1)
			} else if event.Kind == offnet.AlertHeard {
				repeats.Add(1)
			}
		},
	})
	require.NoError(t, err)
	defer func() { _ = listener.Close() }()
	r.discardServerMessages()
	heard := len(r.lmr.Received())

	a.signal(syscall.SIGCONT)
	a.logs(logDeposed)
	a.logs(logStandingBy)
	assert.NotEqual(t, 200, unread(), "the server is left to try the other node")

	// A new alert follows whatever the node may have sent, on all three sides.
	id := r.radioAlerts("1002", fireOps, nil)
	assert.Equal(t, chief, r.serverGets(mcside.Alert).User)
	_, err = listener.Await(waitContext(t), offnet.AlertHeard, chief)
	require.NoError(t, err)
	assert.Zero(t, rebroadcasts.Load())
	r.radiosGet(lmradapter.Down{AlertID: id})
	assert.Len(t, r.lmr.Received(), heard+1)

	a.accepts(mcside.Alert, dispatcher)
	r.awaitShowing(dispatcher)

	// Nor does a paused standby pass on what waited in its socket. The pause lasts for fifteen
	// of the active node's off-network repeats, which take 3 s.
	a.signal(syscall.SIGSTOP)
	unread = a.notify(mcside.Alert, medic)
	target := repeats.Load() + 15
	for repeats.Load() < target {
		_, err = listener.Await(waitContext(t), offnet.AlertHeard, chief)
		require.NoError(t, err)
	}
	a.signal(syscall.SIGCONT)
	assert.Equal(t, 503, unread())
}
