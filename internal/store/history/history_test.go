package history

import (
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/lmr-iwf/iwf/internal/lab/natstest"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/store/bus"
)

const waitLimit = time.Minute

func TestMain(m *testing.M) {
	natstest.ServeIfAsked()
	goleak.VerifyTestMain(m)
}

func startServer(t testing.TB) *bus.Bus {
	server, err := bus.Open(t.Context(), bus.Config{Listen: "127.0.0.1:0", DataDir: t.TempDir()})
	require.NoError(t, err)
	t.Cleanup(server.Close)
	return server
}

func open(t testing.TB, server *bus.Bus, options Options) *History {
	options.Retention = time.Hour
	if options.MaxBytes == 0 {
		options.MaxBytes = 64 << 20
	}
	h, err := Open(server.Conn(), options)
	require.NoError(t, err)
	t.Cleanup(func() { _ = h.Close() })
	return h
}

func all(t *testing.T, h *History, period api.Period) (events []api.Event) {
	require.NoError(t, h.Each(t.Context(), period, func(e *api.Event) error {
		events = append(events, *e)
		return nil
	}))
	return events
}

// addRounds stores alerts 0 to count-1, three to a batch.
func addRounds(t *testing.T, h *History, count int) {
	for i := range count {
		id := fmt.Sprint(i)
		h.Add(&api.Event{Kind: "raised", AlertID: id, Note: `"kind":"closed","alert_id":"old"`})
		h.Add(&api.Event{Kind: "closed", AlertID: id, Alert: &api.Alert{ID: id}})
		if i%3 == 2 {
			h.Sync(t.Context())
		}
	}
}

func TestAnAlertsEventsAreFoundFarBackAndAfterARestart(t *testing.T) {
	server := startServer(t)
	h := open(t, server, Options{})
	h.Add(&api.Event{Kind: "raised", AlertID: "old"})
	addRounds(t, h, 6*firstWindow)
	h.Add(&api.Event{Kind: "cancelled", AlertID: "old"})
	require.NoError(t, h.Close())

	h = open(t, server, Options{})
	story, err := h.EventsOf(t.Context(), "old")
	require.NoError(t, err)
	assert.Equal(t, []api.Event{{Kind: "raised", AlertID: "old"}, {Kind: "cancelled", AlertID: "old"}}, story)
	story, err = h.EventsOf(t.Context(), "unknown")
	require.NoError(t, err)
	assert.Empty(t, story)
}

func TestPagesOfClosedAlertsStandStillWhileMoreClose(t *testing.T) {
	h := open(t, startServer(t), Options{})
	const count = 70
	addRounds(t, h, count)
	var want, got []string
	for i := range count {
		want = append(want, fmt.Sprint(count-1-i))
	}
	for at := (&Position{}); at != nil; {
		alerts, next, err := h.Closed(t.Context(), *at, 7)
		require.NoError(t, err)
		require.Len(t, alerts, 7)
		for _, a := range alerts {
			got = append(got, a.ID)
		}
		addRounds(t, h, 1)
		at = next
	}
	assert.Equal(t, want, got)
}

func TestAPeriodIncludesItsStartButNotItsEnd(t *testing.T) {
	h := open(t, startServer(t), Options{})
	now := time.Now()
	for i := range 3 {
		h.Add(&api.Event{Time: now.Add(time.Duration(i) * time.Millisecond), Attempt: i})
	}
	events := all(t, h, api.Period{Since: now.Add(time.Millisecond), Until: now.Add(2 * time.Millisecond)})
	require.Len(t, events, 1)
	assert.Equal(t, 1, events[0].Attempt)
	assert.Empty(t, all(t, h, api.Period{Since: now.Add(time.Hour)}))
}

// noise is text that does not compress.
func noise() string {
	data := make([]byte, 6<<10)
	_, _ = rand.Read(data)
	return base64.StdEncoding.EncodeToString(data)
}

func TestTheOldestEventsMakeRoom(t *testing.T) {
	h := open(t, startServer(t), Options{MaxBytes: 1 << 20})
	const count = 400
	for i := range count {
		h.Add(&api.Event{Attempt: i, Note: noise()})
	}
	events := all(t, h, api.Period{})
	require.NotEmpty(t, events)
	assert.LessOrEqual(t, len(events), 128)
	assert.Equal(t, count-1, events[len(events)-1].Attempt)
}

func TestWhatAFailingStoreLosesIsCountedAndRecorded(t *testing.T) {
	server := startServer(t)
	js, err := jetstream.New(server.Conn())
	require.NoError(t, err)
	_, err = js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "OBSTACLE", Subjects: []string{"iwf.history.*"}})
	require.NoError(t, err)
	h := open(t, server, Options{})
	require.Eventually(t, func() bool {
		health, _ := h.Health()
		return !health.Healthy
	}, waitLimit, time.Millisecond)
	_, err = h.EventsOf(t.Context(), "any")
	require.ErrorContains(t, err, "subjects overlap")
	const count = 2500
	for range count {
		h.Add(&api.Event{Kind: "raised", Note: noise()})
	}

	require.NoError(t, js.DeleteStream(t.Context(), "OBSTACLE"))
	require.NoError(t, h.flush(t.Context()))
	health, dropped := h.Health()
	require.Positive(t, dropped)
	assert.Contains(t, health.Detail, "dropped")
	events := all(t, h, api.Period{})
	require.Len(t, events, count-dropped+1)
	assert.Equal(t, api.KindDropped, events[len(events)-1].Kind)
	assert.Equal(t, dropped, events[len(events)-1].Suppressed)
}

func TestAWatcherHearsOtherNodesButNoOtherGateway(t *testing.T) {
	server := startServer(t)
	h, otherNode, other := open(t, server, Options{Name: "a"}), open(t, server, Options{Name: "a"}), open(t, server, Options{Name: "b"})
	published, err := server.Conn().SubscribeSync("iwf.events.>")
	require.NoError(t, err)
	require.NoError(t, server.Conn().Flush())
	events, stop, err := h.Watch()
	require.NoError(t, err)
	defer stop()

	for i, from := range []*History{other, h, otherNode} {
		kind := []string{"other", "own", "other_node"}[i]
		from.Announce(&api.Event{Kind: kind})
		message, err := published.NextMsg(waitLimit)
		require.NoError(t, err)
		assert.Equal(t, "iwf.events."+kind, message.Subject)
	}
	assert.Contains(t, string(<-events), `"kind":"own"`)
	assert.Contains(t, string(<-events), `"kind":"other_node"`)
	assert.Empty(t, all(t, h, api.Period{}), "an announcement is not stored")
}

func TestASlowWatcherIsDroppedAndWatchersAreLimited(t *testing.T) {
	h := open(t, startServer(t), Options{Folder: t.TempDir()})
	var watchers []<-chan []byte
	for range maxWatchers {
		events, _, err := h.Watch()
		require.NoError(t, err)
		watchers = append(watchers, events)
	}
	_, _, err := h.Watch()
	require.ErrorIs(t, err, errTooManyWatchers)
	for range maxUnread + 1 {
		h.Announce(&api.Event{})
	}
	var read int
	for range watchers[0] {
		read++
	}
	assert.Equal(t, maxUnread, read)
	_, _, err = h.Watch()
	assert.NoError(t, err)
}

func BenchmarkAdd(b *testing.B) {
	h := open(b, startServer(b), Options{Folder: b.TempDir()})
	event := api.Event{Kind: "delivered", Origin: "lmr", Link: "mc", Request: "alert", Attempt: 1, Subject: api.Subject{
		MCID: "sip:engine1@lmr.example.org", Organization: "County Fire", Service: "mcptt", Group: "sip:fire-ops@mc.example.org",
	}}
	for i := uint64(0); b.Loop(); i++ {
		event.Time, event.AlertID = time.Now(), fmt.Sprintf("%016x", i/6*0x9e3779b97f4a7c15)
		h.Add(&event)
	}
	_, state, err := h.open(b.Context())
	require.NoError(b, err)
	b.ReportMetric(float64(state.Bytes)/float64(b.N), "stored-B/op")
}

// On a busy cluster about one read in 250 loses its first pull, so this takes many reads.
func TestEveryReadFromAClusterIsAnswered(t *testing.T) {
	if testing.Short() {
		t.Skip("it starts a NATS cluster")
	}
	conn, err := nats.Connect(natstest.Start(t).URLs())
	require.NoError(t, err)
	defer conn.Close()
	h, err := Open(conn, Options{Replicas: 3, Retention: time.Hour, MaxBytes: 1 << 20})
	require.NoError(t, err)
	defer func() { assert.NoError(t, h.Close()) }()
	require.Eventually(t, func() bool { return h.flush(t.Context()) == nil }, waitLimit, 10*time.Millisecond)

	for i := range 400 {
		raised := api.Event{Kind: "raised", AlertID: fmt.Sprint(i)}
		h.Add(&raised)
		events, err := h.EventsOf(t.Context(), raised.AlertID)
		require.NoError(t, err)
		require.Equal(t, []api.Event{raised}, events)
	}
}
