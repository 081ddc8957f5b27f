package mcside_test

import (
	"context"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/mcside"
)

// shortProbeInterval is a probe interval for a test that waits for several probes.
const shortProbeInterval = 20 * time.Millisecond

// probedHop is a server that answers probes by itself, or ignores them, and passes on the rest.
type probedHop struct {
	server
	silent, ignoresOptions atomic.Bool
	probes                 atomic.Int32
	// sources holds the address of every request.
	sources sync.Map
}

func serveProbes(t *testing.T) *probedHop {
	t.Helper()
	raw := serve(t, false)
	hop := &probedHop{server: raw}
	hop.requests = make(chan received, 100)
	handleRequests(t, raw, func(got received) {
		hop.sources.Store(got.source, true)
		isOptions := got.is("OPTIONS")
		switch {
		case !isOptions && (!got.is("MESSAGE") || got.body != ""):
			hop.requests <- got
			return
		case hop.silent.Load() || isOptions && hop.ignoresOptions.Load():
			got.age(timeout)
		case isOptions:
			got.answer("503 Service Unavailable") // Any response is a sign of life.
		default:
			got.answer("400 Bad Request")
		}
		hop.probes.Add(1)
	})
	return hop
}

// handleRequests hands each of a server's requests to a function. Call it before listen, so that it outlasts the endpoint.
func handleRequests(t *testing.T, s server, handle func(received)) {
	ctx, cancel := context.WithCancel(context.Background())
	var player sync.WaitGroup
	t.Cleanup(func() { cancel(); player.Wait() })
	player.Go(func() {
		for {
			select {
			case got := <-s.requests:
				handle(got)
			case <-s.hangUps:
			case <-ctx.Done():
				return
			}
		}
	})
}

func (r received) is(method string) bool { return strings.HasPrefix(r.start, method+" ") }

func (h *probedHop) awaitProbes(t *testing.T, more int32) {
	t.Helper()
	enough := h.probes.Load() + more
	require.Eventually(t, func() bool { return h.probes.Load() >= enough }, waitLimit, time.Millisecond)
}

func (w testEndpoint) awaitLinks(t *testing.T, want ...string) {
	t.Helper()
	got := make([]string, len(want))
	for i := range got {
		got[i] = next(t, w.links)
	}
	require.ElementsMatch(t, want, got)
}

func TestProbesFailOverAndReturn(t *testing.T) {
	t.Parallel()
	for _, transport := range []string{"udp", "tcp", ""} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			first, second := serveProbes(t), serveProbes(t)
			endpoint := listen(t, withStopwatches(mcside.Config{ProbeInterval: shortProbeInterval, Servers: []string{first.uri(transport), second.uri(transport)}}))
			endpoint.awaitLinks(t, first.uri(transport)+" true", second.uri(transport)+" true")
			sendAndAccept(t, endpoint, first.server)

			first.silent.Store(true)
			endpoint.awaitLinks(t, first.uri(transport)+" false")
			assert.Contains(t, next(t, endpoint.details), "no answer")
			sendAndAccept(t, endpoint, second.server)
			assert.Empty(t, first.requests, "an alert waited on a hop known to be dead")

			first.silent.Store(false)
			endpoint.awaitLinks(t, first.uri(transport)+" true")
			sendAndAccept(t, endpoint, first.server)
		})
	}
}

func TestAHopThatIsDownIsProbedSooner(t *testing.T) {
	t.Parallel()
	hop := serveProbes(t)
	hop.silent.Store(true)
	endpoint := listen(t, withStopwatches(mcside.Config{ProbeInterval: time.Hour, Servers: []string{hop.uri("tcp")}}))
	endpoint.awaitLinks(t, hop.uri("tcp")+" false")
	hop.silent.Store(false)
	endpoint.awaitLinks(t, hop.uri("tcp")+" true")
}

func TestAHopThatIgnoresOptionsIsUsedAndKept(t *testing.T) {
	t.Parallel()
	first, second := serveProbes(t), serveProbes(t)
	first.ignoresOptions.Store(true)
	endpoint := listen(t, withStopwatches(mcside.Config{ProbeInterval: shortProbeInterval, Servers: []string{first.uri("tcp"), second.uri("tcp")}}))
	// It looks dead until it has refused an empty MESSAGE.
	endpoint.awaitLinks(t, second.uri("tcp")+" true", first.uri("tcp")+" false", first.uri("tcp")+" true")
	source := sendAndAccept(t, endpoint, first.server).source

	first.awaitProbes(t, 6) // At most four are in flight, so some have timed out.
	sendAndAccept(t, endpoint, first.server)
	assert.Empty(t, endpoint.links)
	for seen := range first.sources.Range {
		assert.Equal(t, source, seen, "it lost its connection")
	}
}

func TestAnUnreachableMemberMarksNoHopDown(t *testing.T) {
	t.Parallel()
	hop := serveProbes(t)
	endpoint := listen(t, withStopwatches(mcside.Config{ProbeInterval: time.Hour, Servers: []string{hop.uri("tcp")}}))
	endpoint.awaitLinks(t, hop.uri("tcp")+" true")
	// A high attempt would wait 32 s if an answered probe made the hop seem slow.
	result := endpoint.send(t, fullAlert(), 9)
	lost := next(t, hop.requests)
	lost.age(timeout / 2)
	require.Eventually(t, func() bool { return hop.probes.Load() > 1 }, waitLimit, time.Millisecond, "the wait draws a probe")
	lost.age(timeout)
	require.ErrorContains(t, next(t, result).err, "no answer")
	assert.Equal(t, lost.source, sendAndAccept(t, endpoint, hop.server).source)
	assert.Empty(t, endpoint.links)
}

func TestASlowHopGetsNoLongerWhileAnotherWorks(t *testing.T) {
	t.Parallel()
	first, second := serve(t, false), serve(t, false)
	endpoint := listen(t, withStopwatches(mcside.Config{Servers: []string{first.uri("tcp"), second.uri("tcp")}}))
	result := endpoint.send(t, fullAlert(), 9) // Alone, the first would get 32 s.
	slow := next(t, first.requests)
	slow.answer("100 Trying")
	slow.age(timeout)
	next(t, second.requests).answer("200 OK")
	assert.Equal(t, 200, next(t, result).Status)
}

func TestTheEarliestRetryAfterIsPassedOn(t *testing.T) {
	first, second := serve(t, false), serve(t, false)
	endpoint := listen(t, mcside.Config{Servers: []string{first.uri("tcp"), second.uri("tcp")}})
	result := endpoint.send(t, ownCancel(), 1)
	next(t, first.requests).answer("503 Service Unavailable", "Retry-After: 2\r\n")
	next(t, second.requests).answer("503 Service Unavailable", "Retry-After: 20\r\n")
	assert.Equal(t, 2*time.Second, next(t, result).RetryAfter)
}

func TestAnOutboundProxyAlone(t *testing.T) {
	proxy := serve(t, false)
	endpoint := listen(t, mcside.Config{OutboundProxy: proxy.uri("tcp"), Servers: []string{}})
	got := sendAndAccept(t, endpoint, proxy)
	assert.Equal(t, "MESSAGE sip:mcptt@mc.example.org SIP/2.0", got.start)
	assert.Equal(t, []string{"<sip:" + proxy.address + ";transport=tcp;lr>"}, got.header.Values("Route"))
}

func TestFailoverBehindAnOutboundProxy(t *testing.T) {
	proxy := serve(t, false)
	const first, second = "sip:127.0.0.2:5070", "sip:127.0.0.3:5070;transport=tcp"
	var firstIsDead atomic.Bool
	routes := make(chan []string, 10)
	handleRequests(t, proxy, func(got received) {
		got.answer("100 Trying")
		if got.is("MESSAGE") {
			routes <- got.header.Values("Route")
		}
		if got.start == "OPTIONS "+first+" SIP/2.0" && firstIsDead.Load() {
			got.answer("408 Request Timeout")
		} else {
			got.answer("200 OK")
		}
	})
	endpoint := listen(t, mcside.Config{OutboundProxy: proxy.uri("tcp"), Servers: []string{first, second}, ProbeInterval: shortProbeInterval})
	endpoint.awaitLinks(t, first+" true", second+" true")
	for _, server := range []string{first, second} {
		require.True(t, next(t, endpoint.send(t, fullAlert(), 1)).OK())
		assert.Equal(t, []string{"<" + proxy.uri("tcp") + ";lr>", "<" + server + ";lr>"}, next(t, routes))
		if server == first {
			firstIsDead.Store(true)
			endpoint.awaitLinks(t, first+" false")
		}
	}
	assert.Equal(t, ok, dial(t, "udp", endpoint).ask(notification(true)).start, "the proxy's address is trusted")
}
