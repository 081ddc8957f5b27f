package mcside_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/mcside"
)

// shortTimeout is a real time-out, for a test that waits for one to run out.
const shortTimeout = 100 * time.Millisecond

// sendAndAccept sends an alert, has the hop accept it, and returns the request.
func sendAndAccept(t *testing.T, endpoint testEndpoint, hop server) received {
	t.Helper()
	result := endpoint.send(t, fullAlert(), 1)
	got := next(t, hop.requests)
	got.answer("200 OK")
	require.Equal(t, "200 OK", next(t, result).String())
	return got
}

func TestAHopThatIsDownGoesLast(t *testing.T) {
	t.Parallel()
	refusing, silent, working := serve(t, true), serve(t, false), serve(t, false)
	endpoint := listen(t, withStopwatches(mcside.Config{Servers: []string{refusing.uri("tcp"), silent.uri("udp"), working.uri("tcp")}}))
	result := endpoint.send(t, fullAlert(), 1)
	missed := next(t, silent.requests)
	missed.age(timeout)
	first := next(t, working.requests)
	first.answer("200 OK")
	require.Equal(t, "200 OK", next(t, result).String())
	assert.Equal(t, refusing.uri("tcp")+" false", next(t, endpoint.links))
	assert.Equal(t, silent.uri("udp")+" false", next(t, endpoint.links))
	assert.Equal(t, working.uri("tcp")+" true", next(t, endpoint.links))

	assert.Equal(t, first.source, sendAndAccept(t, endpoint, working).source, "the connection is shared")
	assert.Empty(t, silent.requests)
	assert.Empty(t, endpoint.links)

	missed.answer("200 OK")
	assert.Equal(t, silent.uri("udp")+" true", next(t, endpoint.links))
	sendAndAccept(t, endpoint, silent)
}

func TestOnlyA503MovesOn(t *testing.T) {
	first, second := serve(t, false), serve(t, false)
	endpoint := listen(t, mcside.Config{Servers: []string{first.uri("tcp"), second.uri("tcp")}})
	result := endpoint.send(t, ownCancel(), 1)
	next(t, first.requests).answer("503 Service Unavailable")
	next(t, second.requests).answer("200 OK")
	assert.Equal(t, 200, next(t, result).Status)

	result = endpoint.send(t, ownCancel(), 1)
	next(t, first.requests).answer("500 Server Internal Error")
	assert.Equal(t, 500, next(t, result).Status)

	result = endpoint.send(t, ownCancel(), 1)
	next(t, first.requests).answer("503 Service Unavailable", "Retry-After: 3\r\n")
	next(t, second.requests).hangUp()
	assert.Equal(t, 3*time.Second, next(t, result).RetryAfter, "it is the only answer")
}

func TestAClosedConnectionFailsAtOnceAndIsDialledAgain(t *testing.T) {
	hop := serve(t, false)
	endpoint := listen(t, mcside.Config{Timeout: time.Hour, Servers: []string{hop.uri("tcp")}})
	result := endpoint.send(t, ownCancel(), 1)
	next(t, hop.requests).hangUp()
	assert.EqualError(t, next(t, result).err, hop.uri("tcp")+": the peer closed the connection")

	result = endpoint.send(t, ownCancel(), 2)
	got := next(t, hop.requests)
	got.answer("200 OK")
	got.hangUp()
	assert.Equal(t, 200, next(t, result).Status, "an answer just before the end counts")
}

func TestASilentConnectionIsReplaced(t *testing.T) {
	t.Parallel()
	hop := serve(t, false)
	endpoint := listen(t, withStopwatches(mcside.Config{Servers: []string{hop.uri("tcp")}}))
	old := sendAndAccept(t, endpoint, hop)
	// A high attempt would wait 32 s for a hop that was only slow.
	result := endpoint.send(t, fullAlert(), 9)
	next(t, hop.requests).age(timeout)
	assert.ErrorContains(t, next(t, result).err, "no answer over TCP")
	assert.NotEqual(t, old.source, sendAndAccept(t, endpoint, hop).source)
	next(t, hop.hangUps)
}

func TestASilentConnectionIsReplacedEvenIfUDPWorks(t *testing.T) {
	t.Parallel()
	hop := serve(t, false)
	endpoint := listen(t, withStopwatches(mcside.Config{Servers: []string{hop.uri("")}}))
	large := endpoint.send(t, fullAlert(), 1)
	old := next(t, hop.requests)
	small := endpoint.send(t, ownCancel(), 1)
	next(t, hop.requests).answer("200 OK")
	require.NoError(t, next(t, small).err)
	old.age(timeout)
	require.Error(t, next(t, large).err)
	assert.NotEqual(t, old.source, sendAndAccept(t, endpoint, hop).source)
}

func TestOneUnansweredRequestDropsNothing(t *testing.T) {
	t.Parallel()
	hop := serve(t, false)
	endpoint := listen(t, withStopwatches(mcside.Config{Servers: []string{hop.uri("tcp")}}))
	result := endpoint.send(t, fullAlert(), 1)
	ignored := next(t, hop.requests)
	sendAndAccept(t, endpoint, hop)
	ignored.age(timeout)
	require.ErrorContains(t, next(t, result).err, "no answer")
	assert.Equal(t, ignored.source, sendAndAccept(t, endpoint, hop).source)
	assert.Equal(t, hop.uri("tcp")+" true", next(t, endpoint.links))
	assert.Empty(t, endpoint.links)
}

func TestASlowHopGetsLonger(t *testing.T) {
	t.Parallel()
	for _, transport := range transports {
		for _, sign := range []string{"100 Trying", "200 OK"} {
			t.Run(transport+" after a late "+sign, func(t *testing.T) {
				t.Parallel()
				hop := serve(t, false)
				endpoint := listen(t, withStopwatches(mcside.Config{Servers: []string{hop.uri(transport)}}))
				result := endpoint.send(t, fullAlert(), 1)
				late := next(t, hop.requests)
				late.age(timeout)
				require.Error(t, next(t, result).err)
				assert.Equal(t, hop.uri(transport)+" false", next(t, endpoint.links))
				late.answer(sign)
				assert.Equal(t, hop.uri(transport)+" true", next(t, endpoint.links))

				result = endpoint.send(t, fullAlert(), 8)
				got := next(t, hop.requests)
				got.age(timeout * 3 / 2)
				require.Eventually(t, got.isStillAwaited, waitLimit, time.Millisecond, "gave up on a slow hop")
				got.answer("200 OK")
				assert.Equal(t, 200, next(t, result).Status)
			})
		}
	}
}

func TestAHopThatStopsReadingBlocksNobody(t *testing.T) {
	t.Parallel()
	_, neverAccepts := listenOnBoth(t)
	endpoint := listen(t, mcside.Config{Timeout: shortTimeout, Servers: []string{"sip:" + neverAccepts.Addr().String() + ";transport=tcp"}})
	message := fullAlert()
	message.Organization = strings.Repeat("x", 50_000)
	var results []<-chan outcome
	for range 200 { // More than the system's buffers hold.
		results = append(results, endpoint.send(t, message, 1))
	}
	for _, result := range results {
		assert.Error(t, next(t, result).err)
	}
}

func TestACallerWhoGivesUpMarksNoHopDown(t *testing.T) {
	hop := serve(t, false)
	endpoint := listen(t, mcside.Config{Servers: []string{hop.uri("tcp")}})
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		<-hop.requests
		cancel()
	}()
	_, err := endpoint.Send(ctx, fullAlert(), 1)
	assert.ErrorIs(t, err, context.Canceled)
	assert.Empty(t, endpoint.links)
}

func TestARequestMayComeOnTheConnectionThatWeDialled(t *testing.T) {
	hop := serve(t, false)
	endpoint := listen(t, mcside.Config{Servers: []string{hop.uri("tcp")}})
	sendAndAccept(t, endpoint, hop).write(notification(true))
	assert.Equal(t, ok, next(t, hop.requests).start)
	assert.Equal(t, medic, next(t, endpoint.messages).User)
}
