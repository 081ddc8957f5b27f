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

const oftenEnough = 20 * time.Millisecond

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
	play(t, raw, func(got received) {
		hop.sources.Store(got.source, true)
		switch isOptions := got.is("OPTIONS"); {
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

// play hands each of a server's requests to a function. Call it before listen, so that it outlasts the endpoint.
func play(t *testing.T, s server, handle func(received)) {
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
	require.Eventually(t, func() bool { return h.probes.Load() >= enough }, patience, time.Millisecond)
}

func (w watched) awaitLinks(t *testing.T, want ...string) {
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
			endpoint := listen(t, stopped(mcside.Config{ProbeInterval: oftenEnough, Servers: []string{first.uri(transport), second.uri(transport)}}))
			endpoint.awaitLinks(t, first.uri(transport)+" true", second.uri(transport)+" true")
			answered(t, endpoint, first.server)

			first.silent.Store(true)
			endpoint.awaitLinks(t, first.uri(transport)+" false")
			assert.Contains(t, next(t, endpoint.details), "no answer")
			answered(t, endpoint, second.server)
			assert.Empty(t, first.requests, "an alert waited on a hop known to be dead")

			first.silent.Store(false)
			endpoint.awaitLinks(t, first.uri(transport)+" true")
			answered(t, endpoint, first.server)
		})
	}
}

func TestAHopThatIsDownIsProbedSooner(t *testing.T) {
	t.Parallel()
	hop := serveProbes(t)
	hop.silent.Store(true)
	endpoint := listen(t, stopped(mcside.Config{ProbeInterval: time.Hour, Servers: []string{hop.uri("tcp")}}))
	endpoint.awaitLinks(t, hop.uri("tcp")+" false")
	hop.silent.Store(false)
	endpoint.awaitLinks(t, hop.uri("tcp")+" true")
}

func TestAHopThatIgnoresOptionsIsUsedAndKept(t *testing.T) {
	t.Parallel()
	first, second := serveProbes(t), serveProbes(t)
	first.ignoresOptions.Store(true)
	endpoint := listen(t, stopped(mcside.Config{ProbeInterval: oftenEnough, Servers: []string{first.uri("tcp"), second.uri("tcp")}}))
	// It looks dead until it has refused an empty MESSAGE.
	endpoint.awaitLinks(t, second.uri("tcp")+" true", first.uri("tcp")+" false", first.uri("tcp")+" true")
	source := answered(t, endpoint, first.server).source

	first.awaitProbes(t, 6) // At most four are in flight, so some have timed out.
	answered(t, endpoint, first.server)
	assert.Empty(t, endpoint.links)
	for seen := range first.sources.Range {
		assert.Equal(t, source, seen, "it lost its connection")
	}
}

func TestAnUnreachableMemberMarksNoHopDown(t *testing.T) {
	t.Parallel()
	hop := serveProbes(t)
	endpoint := listen(t, stopped(mcside.Config{ProbeInterval: time.Hour, Servers: []string{hop.uri("tcp")}}))
	endpoint.awaitLinks(t, hop.uri("tcp")+" true")
	// A high attempt would wait 32 s if an answered probe made the hop seem slow.
	result := endpoint.send(t, fullAlert(), 9)
	lost := next(t, hop.requests)
	lost.age(timeout / 2)
	require.Eventually(t, func() bool { return hop.probes.Load() > 1 }, patience, time.Millisecond, "the wait draws a probe")
	lost.age(timeout)
	require.ErrorContains(t, next(t, result).err, "no answer")
	assert.Equal(t, lost.source, answered(t, endpoint, hop.server).source)
	assert.Empty(t, endpoint.links)
}

func TestASlowHopIsNotOutwaitedWhileAnotherWorks(t *testing.T) {
	t.Parallel()
	first, second := serve(t, false), serve(t, false)
	endpoint := listen(t, stopped(mcside.Config{Servers: []string{first.uri("tcp"), second.uri("tcp")}}))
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
	got := answered(t, endpoint, proxy)
	assert.Equal(t, "MESSAGE sip:mcptt@mc.example.org SIP/2.0", got.start)
	assert.Equal(t, []string{"<sip:" + proxy.address + ";transport=tcp;lr>"}, got.header.Values("Route"))
}

func TestFailoverBehindAnOutboundProxy(t *testing.T) {
	proxy := serve(t, false)
	const first, second = "sip:127.0.0.2:5070", "sip:127.0.0.3:5070;transport=tcp"
	var firstIsDead atomic.Bool
	routes := make(chan []string, 10)
	play(t, proxy, func(got received) {
		if got.answer("100 Trying"); got.is("MESSAGE") {
			routes <- got.header.Values("Route")
		}
		if got.start == "OPTIONS "+first+" SIP/2.0" && firstIsDead.Load() {
			got.answer("408 Request Timeout")
		} else {
			got.answer("200 OK")
		}
	})
	endpoint := listen(t, mcside.Config{OutboundProxy: proxy.uri("tcp"), Servers: []string{first, second}, ProbeInterval: oftenEnough})
	endpoint.awaitLinks(t, first+" true", second+" true")
	for _, server := range []string{first, second} {
		require.True(t, next(t, endpoint.send(t, fullAlert(), 1)).OK())
		assert.Equal(t, []string{"<" + proxy.uri("tcp") + ";lr>", "<" + server + ";lr>"}, next(t, routes))
		if !firstIsDead.Swap(true) {
			endpoint.awaitLinks(t, first+" false")
		}
	}
	assert.Equal(t, ok, dial(t, "udp", endpoint).ask(notification(true)).start, "the proxy's address is trusted")
}
