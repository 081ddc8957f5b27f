package mcside_test

import (
	"context"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/mcside"
)

// attempt is a message on its way, and what its watch has been told.
type attempt struct {
	result                  chan outcome
	abandoned, acceptedLate atomic.Int32
}

func (w testEndpoint) sendWatched(ctx context.Context) *attempt {
	a := &attempt{result: make(chan outcome, 1)}
	watch := mcside.Watch{Abandoned: func() { a.abandoned.Add(1) }, AcceptedLate: func() { a.acceptedLate.Add(1) }}
	go func() {
		response, err := w.SendWatched(ctx, ownCancel(), 1, watch)
		a.result <- outcome{response, err}
	}()
	return a
}

// answerOn answers by another path than the request's, and returns once the endpoint has read that.
func answerOn(path client, got received, statuses ...string) {
	got.write = func(text string) { path.send(text) }
	for _, status := range statuses {
		got.answer(status)
	}
	path.ask(request("OPTIONS", "", ""))
}

func TestALateSuccessIsToldOnceWhicheverWayItComes(t *testing.T) {
	for _, there := range transports {
		for _, back := range transports {
			hop := serve(t, false)
			endpoint := listen(t, withStopwatches(mcside.Config{Servers: []string{hop.uri(there)}}))
			a := endpoint.sendWatched(t.Context())
			got := next(t, hop.requests)
			got.age(timeout)
			require.ErrorContains(t, next(t, a.result).err, "no answer")
			assert.EqualValues(t, 1, a.abandoned.Load())

			path := dial(t, back, endpoint)
			answerOn(path, got, "100 Trying", "404 Not Found")
			assert.Zero(t, a.acceptedLate.Load())
			answerOn(path, got, "202 Accepted", "200 OK")
			assert.EqualValues(t, 1, a.acceptedLate.Load())
		}
	}
}

func TestEachTransactionGivenUpOnTheWayIsTold(t *testing.T) {
	refusing, silent, closing, working := serve(t, true), serve(t, false), serve(t, false), serve(t, false)
	endpoint := listen(t, withStopwatches(mcside.Config{Servers: []string{refusing.uri("tcp"), silent.uri("udp"), closing.uri("tcp"), working.uri("tcp")}}))
	a := endpoint.sendWatched(t.Context())
	unanswered := next(t, silent.requests)
	unanswered.age(timeout)
	cutOff := next(t, closing.requests)
	cutOff.hangUp()
	accepted := next(t, working.requests)
	accepted.answer("200 OK")
	require.True(t, next(t, a.result).OK())
	assert.EqualValues(t, 2, a.abandoned.Load())

	path := dial(t, "tcp", endpoint)
	answerOn(path, accepted, "200 OK")
	assert.Zero(t, a.acceptedLate.Load(), "that one was never given up")
	answerOn(path, unanswered, "200 OK")
	answerOn(path, cutOff, "200 OK")
	assert.EqualValues(t, 2, a.acceptedLate.Load())
}

// The caller gives up just as the answer comes. Either may win, but the answer must not be lost.
func TestASuccessIsEitherReturnedOrToldLate(t *testing.T) {
	hop := serve(t, false)
	endpoint := listen(t, mcside.Config{Servers: []string{hop.uri("tcp")}})
	path := dial(t, "tcp", endpoint)
	for range 200 {
		ctx, giveUp := context.WithCancel(t.Context())
		a := endpoint.sendWatched(ctx)
		got := next(t, hop.requests)
		go giveUp()
		answerOn(path, got, "200 OK")
		var want int32
		if !next(t, a.result).OK() {
			want = 1
		}
		require.Equal(t, []int32{want, want}, []int32{a.abandoned.Load(), a.acceptedLate.Load()})
	}
}

func TestARequestThatNeverLeftIsNotAbandoned(t *testing.T) {
	never := func() bool { return false }
	for name, config := range map[string]mcside.Config{
		"refused":         {Servers: []string{serve(t, true).uri("tcp")}},
		"withheld on TCP": {Servers: []string{serve(t, false).uri("tcp")}, MaySend: never},
		"withheld on UDP": {Servers: []string{serve(t, false).uri("udp")}, MaySend: never},
	} {
		a := listen(t, config).sendWatched(t.Context())
		require.Error(t, next(t, a.result).err, name)
		assert.Zero(t, a.abandoned.Load(), name)
	}
}

func TestARequestWhoseRetransmissionIsWithheldIsAbandoned(t *testing.T) {
	t.Parallel()
	var writes atomic.Int32
	hop := serve(t, false)
	endpoint := listen(t, mcside.Config{Servers: []string{hop.uri("udp")}, MaySend: func() bool { return writes.Add(1) == 1 }})
	a := endpoint.sendWatched(t.Context())
	require.ErrorContains(t, next(t, a.result).err, "held back")
	assert.EqualValues(t, 1, a.abandoned.Load())
}
