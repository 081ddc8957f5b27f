package offnet

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
)

func TestReadErrorsDoNotEndListening(t *testing.T) {
	group := Group{Service: alert.MCPTT, ID: "sip:g@x", Address: netip.MustParseAddr("239.255.88.1")}
	link := make(chan bool, 10)
	b, err := Open(Config{Interface: Loopback, Identity: "sip:s@x"}, []Group{group}, Handlers{LinkChanged: func(up bool, _ string) { link <- up }})
	require.NoError(t, err)
	defer func() { assert.NoError(t, b.Close()) }()
	expect := func(want bool) {
		select {
		case up := <-link:
			require.Equal(t, want, up)
		case <-time.After(time.Minute):
			t.Fatal("the link did not change")
		}
	}
	expect(true)

	listener := b.segment.joined[group.Address]
	require.NoError(t, listener.SetReadDeadline(time.Unix(1, 0)))
	expect(false)
	require.NoError(t, listener.SetReadDeadline(time.Time{}))
	require.NoError(t, b.Raise(Alert{Group: group, User: "sip:u@x"})) // Reading it back is what brings the link up.
	expect(true)
}

// The test takes the turns of the repeat goroutine itself, so the order is certain. Each turn
// holds the lock that Raise needs, and so a new alert waits for as many datagrams as one turn sends.
func TestANewAlertWaitsForOneOverdueRepeatAtMost(t *testing.T) {
	const overdue = 1000
	group := Group{Service: alert.MCPTT, ID: "sip:g@x", Address: netip.MustParseAddr("239.255.88.1")}
	machine, err := NewMachine(Config{Identity: "sip:s@x"}, rand.NewPCG(1, 2))
	require.NoError(t, err)
	for i := range overdue {
		_, err := machine.Raise(time.Now().Add(-time.Hour), Alert{Group: group, User: alert.ID(fmt.Sprintf("sip:%d@x", i))})
		require.NoError(t, err)
	}
	attempts := 0
	countAndHoldBack := func() bool {
		attempts++
		return false
	}
	b := &Bridge{machine: machine, handlers: Handlers{MaySend: countAndHoldBack}}

	due, _ := b.repeat()
	assert.Equal(t, 1, attempts)
	assert.True(t, due.Before(time.Now()), "the other repeats are still overdue")
	require.ErrorContains(t, b.Raise(Alert{Group: group, User: "sip:u@x"}), "sending is suspended")
	assert.Equal(t, 2, attempts, "the new alert went next")
}
