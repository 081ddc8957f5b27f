package mcside_test

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

func TestNothingIsSentWithoutLeave(t *testing.T) {
	for _, network := range transports {
		var barred atomic.Bool
		asked := make(chan struct{}, 1000)
		l := newLine(t, network, mcside.Config{MaySend: func() bool { asked <- struct{}{}; return !barred.Load() }})
		dialog := l.made("").Dialog
		barred.Store(true)
		other := radioCall()
		other.ID = "other"
		for _, err := range []error{
			only(l.Send(t.Context(), fullAlert(), 1)), only(l.Invite(t.Context(), other)),
			only(l.Reinvite(t.Context(), radioCall())), only(l.Hangup(t.Context(), dialog)),
		} {
			assert.ErrorContains(t, err, "held back")
		}
		for len(asked) > 0 {
			<-asked
		}
		l.Affiliate([]mcside.Membership{{Service: alert.MCPTT, Target: psi, Group: group, User: engine}}, nil)
		next(t, asked)
		assert.Equal(t, ok, l.peer.ask(notification(true)).start, "responses still go")
		assert.NoError(t, l.Close())
		assert.Empty(t, l.hop.requests)
		assert.Empty(t, l.details, "no hop is blamed")
	}
}

func TestARetransmissionNeedsLeaveToo(t *testing.T) {
	t.Parallel()
	var writes atomic.Int32
	l := newLine(t, "udp", mcside.Config{MaySend: func() bool { return writes.Add(1) == 1 }})
	result := l.send(t, ownCancel(), 1)
	l.expect("MESSAGE")
	assert.ErrorContains(t, next(t, result).err, "held back")
	assert.Empty(t, l.details)
}

func TestProbesAndRegistrationNeedNoLeave(t *testing.T) {
	never := func() bool { return false }
	newLine(t, "tcp", mcside.Config{MaySend: never, ProbeInterval: time.Hour}).expect("OPTIONS")

	l := newLine(t, "tcp", mcside.Config{MaySend: never, Registration: &mcside.Registration{}})
	l.expect("REGISTER").answer("403 Forbidden")
}
