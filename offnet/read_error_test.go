package offnet

import (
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
