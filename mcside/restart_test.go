package mcside_test

import (
	"bufio"
	"io"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/mcside"
)

// longProbeInterval is a probe interval that no test outlasts.
const longProbeInterval = time.Hour

// acceptRequest takes the next connection, and the first request on it.
func acceptRequest(t *testing.T, listener net.Listener) received {
	t.Helper()
	require.NoError(t, listener.(*net.TCPListener).SetDeadline(time.Now().Add(waitLimit)))
	conn, err := listener.Accept()
	require.NoError(t, err)
	hangUp := func() { _ = conn.Close() }
	t.Cleanup(hangUp)
	message, err := readWire(bufio.NewReader(conn))
	require.NoError(t, err)
	return received{wire: message, write: func(text string) { _, _ = io.WriteString(conn, text) }, hangUp: hangUp}
}

func TestARestartBetweenTwoProbesIsNoticed(t *testing.T) {
	t.Parallel()
	for _, transport := range []string{"tcp", ""} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			_, listener := listenOnBoth(t) // UDP stays silent, as it is while a server restarts.
			hop := server{address: listener.Addr().String()}
			endpoint := listen(t, withStopwatches(mcside.Config{ProbeInterval: longProbeInterval, Servers: []string{hop.uri(transport)}}))
			probe := acceptRequest(t, listener)
			probe.answer("200 OK")
			endpoint.awaitLinks(t, hop.uri(transport)+" true")

			require.NoError(t, listener.Close())
			probe.hangUp()
			endpoint.awaitLinks(t, hop.uri(transport)+" false")

			restarted, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.MustParseAddrPort(hop.address)))
			require.NoError(t, err)
			defer func() { assert.NoError(t, restarted.Close()) }()
			acceptRequest(t, restarted).answer("200 OK")
			endpoint.awaitLinks(t, hop.uri(transport)+" true")
		})
	}
}

func TestAPeerThatClosesEveryConnectionStaysUp(t *testing.T) {
	hop := serve(t, false)
	endpoint := listen(t, mcside.Config{ProbeInterval: longProbeInterval, Servers: []string{hop.uri("tcp")}})
	for range 4 { // The regular probe, and three that closed connections set off.
		probe := next(t, hop.requests)
		require.True(t, probe.is("OPTIONS"))
		probe.answer("200 OK")
		probe.hangUp()
	}
	endpoint.awaitLinks(t, hop.uri("tcp")+" true")
	assert.Empty(t, endpoint.links)
}

func TestAProbeThatCrossesTheCloseOfAnIdleConnectionMarksNoHopDown(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	hop := serve(t, false)
	endpoint := listen(t, mcside.Config{ProbeInterval: time.Second, Servers: []string{hop.uri("tcp")}})
	next(t, hop.requests).answer("200 OK")
	next(t, hop.requests).hangUp()
	next(t, hop.requests).answer("200 OK")
	last := next(t, hop.requests)
	endpoint.awaitLinks(t, hop.uri("tcp")+" true")
	assert.Empty(t, endpoint.links)

	last.hangUp()
	next(t, hop.requests).hangUp() // A new connection that brings no answer is another matter.
	endpoint.awaitLinks(t, hop.uri("tcp")+" false")
}

func TestAReturnIsToldBeforeTheResponseThatShowsIt(t *testing.T) {
	hop := serve(t, false)
	endpoint := listen(t, mcside.Config{Servers: []string{hop.uri("tcp")}})
	result := endpoint.send(t, ownCancel(), 1)
	next(t, hop.requests).hangUp()
	require.Error(t, next(t, result).err)
	endpoint.awaitLinks(t, hop.uri("tcp")+" false")
	sendAndAccept(t, endpoint, hop)
	require.Len(t, endpoint.links, 1)
	assert.True(t, strings.HasSuffix(<-endpoint.links, " true"))
}
