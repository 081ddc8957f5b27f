package offnet

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
)

func TestGapsRestartTFE1ButEndlessPausesDoNotStopIt(t *testing.T) {
	group := Group{Service: alert.MCPTT, ID: "sip:g@x", Address: netip.MustParseAddr("239.255.88.1")}
	m, err := NewMachine(Config{Identity: "sip:s@x"}, rand.NewPCG(1, 2))
	require.NoError(t, err)
	require.NoError(t, m.SetGroups([]Group{group}))
	now := time.Unix(1e9, 0)
	hear := func() {
		heard, _ := m.Receive(now, Datagram{Address: group.Address, Payload: []byte("\x11\x00\x07sip:g@x\x00\x07sip:u@x\x00\x01A")})
		require.NotNil(t, heard)
	}
	// leftAfter lets 10 s of silence pass, and then a gap of a minute.
	leftAfter := func(g gap) time.Duration {
		now = now.Add(10*time.Second + time.Minute)
		m.resume(now, g)
		due, _ := m.NextExpiry()
		return due.Sub(now)
	}
	pause := gap{paused: time.Minute}

	hear()
	for range 10 {
		assert.Equal(t, DefaultTFE1, leftAfter(gap{interfaceWasDown: true}))
	}
	for _, seconds := range []time.Duration{30, 30, 30, 20, 10} {
		assert.Equal(t, seconds*time.Second, leftAfter(pause))
	}
	hear()
	for _, seconds := range []time.Duration{30, 30, 30, 20, 10, 0} {
		assert.Equal(t, seconds*time.Second, leftAfter(pause))
	}
	assert.NotNil(t, m.Expire(now))
}
