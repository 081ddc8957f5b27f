package lmradapter

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/store/bus"
)

const (
	timeout   = time.Minute
	someAlert = `{"type":"alert","unit":"1001"}`
	accepted  = `{"status":"accepted","alert_id":"a1"}`
)

var someCancel = Down{System: "county", Type: TypeCancel, AlertID: "a1", Unit: "9001", Talkgroup: "101", MCID: "sip:m@mc.example.org"}

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// rig is an adapter between a real server and a gateway that accepts everything.
type rig struct {
	server *bus.Bus
	// conn is the adapter's connection, and systems is that of the LMR systems.
	conn, systems *nats.Conn
	adapter       *NATS

	received chan Up
	refused  chan string
	links    chan Link
	// turnedAway is the gateway's TurnedAway.
	turnedAway func(Up, *alert.Refusal)
	// unblock lets the gateway take messages of the system "stuck".
	unblock chan struct{}
}

func openBus(t *testing.T, config bus.Config) *bus.Bus {
	t.Helper()
	opened, err := bus.Open(t.Context(), config)
	require.NoError(t, err)
	t.Cleanup(opened.Close)
	return opened
}

func (r *rig) connect(t *testing.T) *nats.Conn {
	t.Helper()
	conn, err := nats.Connect(r.server.URL(), nats.Timeout(timeout), nats.MaxReconnects(-1), nats.ReconnectWait(time.Millisecond),
		nats.ReconnectBufSize(-1), nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
	require.NoError(t, err)
	t.Cleanup(conn.Close)
	return conn
}

func startRig(t *testing.T, config NATSConfig) *rig {
	t.Helper()
	r := newRig(t)
	r.start(t, config)
	return r
}

func newRig(t *testing.T) *rig {
	t.Helper()
	r := &rig{
		server:   openBus(t, bus.Config{Listen: "127.0.0.1:0", DataDir: t.TempDir()}),
		received: make(chan Up, 2000), refused: make(chan string, 100), links: make(chan Link, 100), unblock: make(chan struct{}),
	}
	r.conn, r.systems = r.connect(t), r.connect(t)
	return r
}

func (r *rig) start(t *testing.T, config NATSConfig) {
	t.Helper()
	r.adapter = NewNATS(r.conn, config)
	require.NoError(t, r.adapter.Start(Gateway{
		Receive: func(message Up, reply func(Reply)) {
			if message.Cause == "bug" {
				panic("a bug")
			}
			if message.System == "stuck" {
				select {
				case <-r.unblock:
				case <-t.Context().Done():
				}
			}
			reply(Reply{Status: Accepted, AlertID: "a1"})
			r.received <- message
		},
		Refused:     func(system string, refusal *alert.Refusal) { r.refused <- system + " " + refusal.Error() },
		TurnedAway:  r.turnedAway,
		LinkChanged: func(link Link) { r.links <- link },
	}))
	t.Cleanup(func() { assert.NoError(t, r.adapter.Close()) })
}

func (r *rig) request(t *testing.T, system, body string) string {
	t.Helper()
	reply, err := r.systems.Request("lmr."+system+".up", []byte(body), timeout)
	require.NoError(t, err)
	require.NoError(t, validate(t, "reply", string(reply.Data)))
	return string(reply.Data)
}

func (r *rig) requireNotServed(t *testing.T, system string) {
	t.Helper()
	_, err := r.systems.Request("lmr."+system+".up", []byte(someAlert), timeout)
	require.ErrorIs(t, err, nats.ErrNoResponders)
}

func next[T any](t *testing.T, channel <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-channel:
	case <-time.After(timeout):
		require.FailNow(t, "nothing arrived")
	}
	return value
}

func TestPlainPublishesArriveOnceAndInOrder(t *testing.T) {
	t.Parallel()
	rig := startRig(t, NATSConfig{Systems: []string{"county", "county"}, AnswerUnknown: true})
	for i := range 1000 {
		require.NoError(t, rig.systems.Publish("lmr.county.up", fmt.Appendf(nil, `{"type":"cancel","unit":%d}`, i)))
	}
	for i := range 1000 {
		require.Equal(t, Up{System: "county", Type: TypeCancel, Unit: fmt.Sprint(i)}, next(t, rig.received))
	}
	assert.Empty(t, rig.refused)
}

func TestBadInputIsRejectedAndReported(t *testing.T) {
	t.Parallel()
	rig := startRig(t, NATSConfig{Systems: []string{"county"}, AnswerUnknown: true})
	assert.JSONEq(t, `{"status":"rejected","reason":"malformed","detail":"an alert needs \"unit\""}`, rig.request(t, "county", `{"type":"alert"}`))
	assert.Equal(t, `county malformed: an alert needs "unit"`, next(t, rig.refused))
	assert.Contains(t, rig.request(t, "county", strings.Repeat(" ", 70_000)), `"too_large"`)
	assert.Contains(t, next(t, rig.refused), "county too_large")
	assert.Contains(t, rig.request(t, "metro", someAlert), `"unknown_system"`)
	assert.Equal(t, ` unknown_system: the mapping has no system "metro" that uses NATS`, next(t, rig.refused))
	assert.Empty(t, rig.received)
}

func TestAPanicCostsOneMessage(t *testing.T) {
	t.Parallel()
	rig := startRig(t, NATSConfig{Systems: []string{"county"}})
	assert.Contains(t, rig.request(t, "county", `{"type":"alert","unit":"1001","cause":"bug"}`), `"reason":"overloaded"`)
	assert.Regexp(t, "^county overloaded: internal error at nats_test.go.*a bug", next(t, rig.refused))
	assert.JSONEq(t, accepted, rig.request(t, "county", someAlert))
}

func TestRepliesDoNotGoToReservedSubjects(t *testing.T) {
	t.Parallel()
	rig := startRig(t, NATSConfig{Systems: []string{"county"}})
	replies := make(chan *nats.Msg, 3)
	_, err := rig.systems.ChanSubscribe("*.reply", replies)
	require.NoError(t, err)
	for _, inbox := range []string{"$TEST.reply", "iwf.reply", "my.reply"} {
		require.NoError(t, rig.systems.PublishRequest("lmr.county.up", inbox, []byte(someAlert)))
		next(t, rig.received)
	}
	assert.Equal(t, "my.reply", next(t, replies).Subject)
}

func TestSetSystems(t *testing.T) {
	t.Parallel()
	rig := startRig(t, NATSConfig{Systems: []string{"county"}})
	assert.Equal(t, Link{System: "county", Up: true}, next(t, rig.links))
	rig.requireNotServed(t, "metro")

	require.NoError(t, rig.adapter.SetSystems([]string{"metro"}))
	assert.Equal(t, Link{System: "metro", Up: true}, next(t, rig.links))
	rig.requireNotServed(t, "county")
	for _, name := range []string{"", "*", ">", "a.b", "a b", "a\r\n"} {
		require.ErrorContains(t, rig.adapter.SetSystems([]string{"county", name}), "cannot be part of a NATS subject")
	}
	assert.JSONEq(t, accepted, rig.request(t, "metro", someAlert))
}

// The gateway takes nothing from the flooding system until the other has had its answer, so the order is the proof.
func TestAFloodStarvesNoOtherSystemAndItsDropsAreReported(t *testing.T) {
	t.Parallel()
	rig := startRig(t, NATSConfig{Systems: []string{"county", "stuck"}, AnswerUnknown: true})
	const flood = 300 // 18 MB
	for unit := range flood {
		require.NoError(t, rig.systems.Publish("lmr.stuck.up", fmt.Appendf(nil, `{"type":"alert","unit":%d}%60000s`, unit, "")))
	}
	assert.JSONEq(t, accepted, rig.request(t, "county", someAlert))
	assert.Equal(t, "county", next(t, rig.received).System)

	close(rig.unblock)
	var dropped int
	_, err := fmt.Sscanf(next(t, rig.refused), "stuck overloaded: %d messages were dropped", &dropped)
	require.NoError(t, err)
	for range flood - dropped {
		next(t, rig.received)
	}
}

func TestSend(t *testing.T) {
	t.Parallel()
	rig := startRig(t, NATSConfig{})
	_, err := rig.adapter.Send(t.Context(), someCancel)
	require.ErrorContains(t, err, "nothing listens on lmr.county.down")
	_, err = rig.adapter.Send(t.Context(), Down{System: "a.b"})
	require.ErrorContains(t, err, "cannot be part of a NATS subject")

	answers := make(chan string, 1)
	silent, giveUp := context.WithCancel(t.Context())
	defer giveUp()
	_, err = rig.conn.Subscribe("lmr.county.down", func(message *nats.Msg) {
		select {
		case answer := <-answers:
			_ = message.Respond([]byte(answer))
		default:
			giveUp()
		}
	})
	require.NoError(t, err)
	for answer, want := range map[string]Reply{
		"": {Status: Accepted},
		`{"status":"rejected","reason":"overloaded"}`: {Status: Rejected, Reason: alert.Overloaded},
	} {
		answers <- answer
		reply, err := rig.adapter.Send(t.Context(), someCancel)
		require.NoError(t, err)
		assert.Equal(t, want, reply)
	}
	_, err = rig.adapter.Send(silent, someCancel)
	assert.ErrorIs(t, err, context.Canceled)
}

func TestTheLinkIsReportedAsItGoesAndComes(t *testing.T) {
	t.Parallel()
	rig := startRig(t, NATSConfig{Systems: []string{"county", "metro"}})
	ownersHandler := make(chan error, 2)
	rig.conn.SetDisconnectErrHandler(func(_ *nats.Conn, err error) { ownersHandler <- err })
	expect := func(link Link) {
		t.Helper()
		for _, link.System = range []string{"county", "metro"} {
			require.Equal(t, link, next(t, rig.links))
		}
	}
	expect(Link{Up: true})

	rig.server.Close()
	expect(Link{Detail: "no connection to NATS"})
	require.Error(t, next(t, ownersHandler), "the owner's handler still hears of it")
	_, err := rig.adapter.Send(t.Context(), someCancel)
	require.ErrorIs(t, err, nats.ErrDisconnected)

	rig.server = openBus(t, bus.Config{Listen: strings.TrimPrefix(rig.server.URL(), "nats://"), DataDir: t.TempDir()})
	rig.systems = rig.connect(t)
	expect(Link{Up: true})
	require.NoError(t, rig.conn.Flush())
	assert.JSONEq(t, accepted, rig.request(t, "metro", someAlert))
	require.NoError(t, rig.adapter.Close())
	rig.conn.Close() // The clean-up would stop the second server before it closed this connection.
}

func TestCloseSendsOffRepliesAndStopsListening(t *testing.T) {
	t.Parallel()
	rig := startRig(t, NATSConfig{Systems: []string{"county"}, AnswerUnknown: true})
	replies := make(chan *nats.Msg, 1)
	_, err := rig.systems.ChanSubscribe("inbox", replies)
	require.NoError(t, err)
	require.NoError(t, rig.systems.PublishRequest("lmr.county.up", "inbox", []byte(someAlert)))
	next(t, rig.received)
	require.NoError(t, rig.adapter.Close())
	assert.JSONEq(t, accepted, string(next(t, replies).Data))
	require.NoError(t, rig.adapter.SetSystems([]string{"county"}))
	rig.requireNotServed(t, "county")
}

func TestAStartAfterCloseServesTheSystemsThatWereSetLast(t *testing.T) {
	t.Parallel()
	rig := startRig(t, NATSConfig{Systems: []string{"county"}})
	gateway := Gateway{
		Receive:     func(_ Up, reply func(Reply)) { reply(Reply{Status: Accepted, AlertID: "a2"}) },
		LinkChanged: func(Link) {},
	}
	require.ErrorContains(t, rig.adapter.Start(gateway), "started before")
	require.NoError(t, rig.adapter.Close())
	require.NoError(t, rig.adapter.SetSystems([]string{"metro"}))
	require.NoError(t, rig.adapter.Start(gateway))
	assert.Contains(t, rig.request(t, "metro", someAlert), `"a2"`)
	rig.requireNotServed(t, "county")
	assert.Empty(t, rig.received, "the first gateway is not called again")
}
