package mcside_test

import (
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

func TestNothingIsSentUnlessMaySendAllows(t *testing.T) {
	for _, network := range transports {
		var forbidden atomic.Bool
		asked := make(chan struct{}, 1000)
		f := newCallFixture(t, network, mcside.Config{MaySend: func() bool { asked <- struct{}{}; return !forbidden.Load() }})
		dialog := f.makeCall("").Dialog
		forbidden.Store(true)
		other := radioCall()
		other.ID = "other"
		for _, err := range []error{
			errorOf(f.Send(t.Context(), fullAlert(), 1)), errorOf(f.Invite(t.Context(), other)),
			errorOf(f.Reinvite(t.Context(), radioCall())), errorOf(f.Hangup(t.Context(), dialog)),
		} {
			assert.ErrorContains(t, err, "held back")
		}
		for len(asked) > 0 {
			<-asked
		}
		f.Affiliate([]mcside.Membership{{Service: alert.MCPTT, Target: psi, Group: group, User: engine}}, nil)
		next(t, asked)
		assert.Equal(t, ok, f.peer.ask(notification(true)).start, "responses still go")
		assert.NoError(t, f.Close())
		assert.Empty(t, f.hop.requests)
		assert.Empty(t, f.details, "no hop is blamed")
	}
}

func TestMaySendIsAskedAboutRetransmissions(t *testing.T) {
	t.Parallel()
	var writes atomic.Int32
	f := newCallFixture(t, "udp", mcside.Config{MaySend: func() bool { return writes.Add(1) == 1 }})
	result := f.send(t, ownCancel(), 1)
	f.expect("MESSAGE")
	assert.ErrorContains(t, next(t, result).err, "held back")
	assert.Empty(t, f.details)
}

func TestMaySendIsNotAskedAboutProbesOrRegistration(t *testing.T) {
	never := func() bool { return false }
	newCallFixture(t, "tcp", mcside.Config{MaySend: never, ProbeInterval: time.Hour}).expect("OPTIONS")

	f := newCallFixture(t, "tcp", mcside.Config{MaySend: never, Registration: &mcside.Registration{}})
	f.expect("REGISTER").answer("403 Forbidden")
}
