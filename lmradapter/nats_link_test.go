package lmradapter

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/store/bus"
)

var (
	countyUp     = Link{System: "county", Up: true}
	countyAbsent = Link{System: "county", Detail: "nothing listens on lmr.county.down"}
)

// embeddedRig has the adapter on the embedded server's own connection, as in the gateway.
// configure may start adapters before the gateway's side does.
func embeddedRig(t *testing.T, configure func(*rig) NATSConfig) *rig {
	t.Helper()
	r := newRig(t)
	r.conn = r.server.Conn()
	r.start(t, configure(r))
	return r
}

// answerDown plays an adapter that gives an empty reply to everything, and returns what it hears.
func (r *rig) answerDown(t *testing.T) (*nats.Conn, <-chan string) {
	t.Helper()
	conn, heard := r.connect(t), make(chan string, 100)
	_, err := conn.Subscribe("lmr.county.down", func(message *nats.Msg) {
		heard <- string(message.Data)
		_ = message.Respond(nil)
	})
	require.NoError(t, err)
	require.NoError(t, conn.Flush())
	return conn, heard
}

func TestAdaptersAreSeenToComeAndGo(t *testing.T) {
	t.Parallel()
	rig := embeddedRig(t, func(r *rig) NATSConfig {
		return NATSConfig{Systems: []string{"county"}, ProbeInterval: time.Hour, Subscribers: r.server.Subscribers}
	})
	require.Equal(t, countyAbsent, next(t, rig.links))

	first, heard := rig.answerDown(t)
	require.Equal(t, countyUp, next(t, rig.links))
	assert.Equal(t, `{"type":"ping"}`, next(t, heard))
	assert.Empty(t, rig.received)

	second, _ := rig.answerDown(t)
	first.Close()
	assert.Equal(t, Up{System: "county", Type: TypeHello}, next(t, rig.received))
	assert.Empty(t, rig.links)

	second.Close()
	assert.Equal(t, countyAbsent, next(t, rig.links))
	assert.Empty(t, rig.received)
}

func TestAnAdapterThatIsThereAtTheStartIsSimplyUp(t *testing.T) {
	t.Parallel()
	rig := embeddedRig(t, func(r *rig) NATSConfig {
		r.answerDown(t)
		return NATSConfig{Systems: []string{"county"}, ProbeInterval: time.Hour, Subscribers: r.server.Subscribers}
	})
	assert.Equal(t, countyUp, next(t, rig.links))
	assert.Empty(t, rig.received)

	assert.JSONEq(t, accepted, rig.request(t, "county", `{"type":"hello"}`))
	assert.Equal(t, Up{System: "county", Type: TypeHello}, next(t, rig.received))
}

func TestTheLinkIsReportedBeforeSendReturns(t *testing.T) {
	t.Parallel()
	rig := embeddedRig(t, func(*rig) NATSConfig { return NATSConfig{Systems: []string{"county"}, ProbeInterval: time.Hour} })
	require.Equal(t, countyAbsent, next(t, rig.links))
	adapter, _ := rig.answerDown(t)
	_, err := rig.adapter.Send(t.Context(), someCancel)
	require.NoError(t, err)
	require.Len(t, rig.links, 1)
	assert.Equal(t, countyUp, <-rig.links)

	adapter.Close()
	require.Eventually(t, func() bool { return len(rig.server.Subscribers("county")) == 0 }, timeout, time.Millisecond)
	_, err = rig.adapter.Send(t.Context(), someCancel)
	require.ErrorIs(t, err, nats.ErrNoResponders)
	require.Len(t, rig.links, 1)
	assert.Equal(t, countyAbsent, <-rig.links)
}

func TestASubscriberThatNeverAnswersIsDown(t *testing.T) {
	t.Parallel()
	rig := embeddedRig(t, func(r *rig) NATSConfig {
		_, err := r.systems.SubscribeSync("lmr.county.down")
		require.NoError(t, err)
		require.NoError(t, r.systems.Flush())
		return NATSConfig{Systems: []string{"county"}, Subscribers: r.server.Subscribers}
	})
	require.Equal(t, countyUp, next(t, rig.links))
	for range 2 {
		require.Empty(t, rig.links)
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
		_, err := rig.adapter.Send(ctx, someCancel)
		cancel()
		require.ErrorIs(t, err, context.DeadlineExceeded)
	}
	assert.Equal(t, Link{System: "county", Detail: "no reply on lmr.county.down"}, next(t, rig.links))
}

func TestAPingFollowsAReconnection(t *testing.T) {
	t.Parallel()
	rig := newRig(t)
	// On the adapter's own connection, the subscription is back before the ping is sent.
	_, err := rig.conn.Subscribe("lmr.county.down", func(message *nats.Msg) { _ = message.Respond(nil) })
	require.NoError(t, err)
	rig.start(t, NATSConfig{Systems: []string{"county"}, ProbeInterval: time.Hour})
	require.Equal(t, countyUp, next(t, rig.links))

	rig.server.Close()
	require.Equal(t, Link{System: "county", Detail: "no connection to NATS"}, next(t, rig.links))
	rig.server = openBus(t, bus.Config{Listen: strings.TrimPrefix(rig.server.URL(), "nats://"), DataDir: t.TempDir()})
	assert.Equal(t, countyUp, next(t, rig.links))
	require.NoError(t, rig.adapter.Close())
	rig.conn.Close() // The clean-up would stop the second server before it closed this connection.
}

func TestOnlyTheSystemsThatAreServedAreWatched(t *testing.T) {
	t.Parallel()
	rig := embeddedRig(t, func(*rig) NATSConfig { return NATSConfig{Systems: []string{"county"}, ProbeInterval: time.Hour} })
	require.Equal(t, countyAbsent, next(t, rig.links))
	require.NoError(t, rig.adapter.SetSystems([]string{"metro"}))
	assert.Equal(t, Link{System: "metro", Detail: "nothing listens on lmr.metro.down"}, next(t, rig.links))

	rig.answerDown(t)
	_, err := rig.adapter.Send(t.Context(), someCancel)
	require.NoError(t, err, "a system that has left the mapping still gets its cancels")
	assert.Empty(t, rig.links)
}

// BenchmarkSend shows what watching the link adds to a request.
func BenchmarkSend(b *testing.B) {
	server, err := bus.Open(b.Context(), bus.Config{Listen: "127.0.0.1:0", DataDir: b.TempDir()})
	require.NoError(b, err)
	defer server.Close()
	_, err = server.Conn().Subscribe("lmr.county.down", func(message *nats.Msg) { _ = message.Respond(nil) })
	require.NoError(b, err)
	run := func(name string, config NATSConfig) {
		b.Run(name, func(b *testing.B) {
			adapter := NewNATS(server.Conn(), config)
			require.NoError(b, adapter.Start(Gateway{
				Receive: func(Up, func(Reply)) {}, Refused: func(string, *alert.Refusal) {}, LinkChanged: func(Link) {},
			}))
			for b.Loop() {
				_, err = adapter.Send(b.Context(), someCancel)
			}
			require.NoError(b, err)
			require.NoError(b, adapter.Close())
		})
	}
	run("unwatched", NATSConfig{Systems: []string{"county"}})
	run("watched", NATSConfig{Systems: []string{"county"}, ProbeInterval: time.Second, Subscribers: server.Subscribers})
}
