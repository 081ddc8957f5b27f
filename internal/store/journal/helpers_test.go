package journal

import (
	"bytes"
	"context"
	"flag"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/lmr-iwf/iwf/internal/store/bus"
)

const (
	identity  = "sip:iwf@lmr.example.org"
	waitLimit = time.Minute
	poll      = time.Millisecond
	// smallPayload is a max_payload at which a few records need several messages.
	smallPayload = 1024
)

// eager compacts and purges at every chance.
var eager = compaction{allowedDeadBytes: 3 * messageCost, step: 3 * messageCost, purgeEvery: 2 * messageCost, timeout: waitLimit}

func TestMain(m *testing.M) {
	// The command line overrides these.
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.checks", "40")
	goleak.VerifyTestMain(m)
}

// embedded starts the server that the gateway runs.
func embedded(t testing.TB, folder string) *bus.Bus {
	t.Helper()
	opened, err := bus.Open(t.Context(), bus.Config{Listen: "127.0.0.1:0", DataDir: folder})
	require.NoError(t, err)
	t.Cleanup(opened.Close)
	return opened
}

// external starts a server that does not wait for the disk.
func external(t testing.TB, options server.Options) *server.Server {
	t.Helper()
	options.Host, options.Port, options.NoSigs, options.StoreDir = "127.0.0.1", server.RANDOM_PORT, true, t.TempDir()
	started, err := server.NewServer(&options)
	require.NoError(t, err)
	started.Start()
	t.Cleanup(func() {
		started.Shutdown()
		started.WaitForShutdown()
	})
	require.True(t, started.ReadyForConnections(waitLimit))
	return started
}

func connect(t testing.TB, url string, options ...nats.Option) *nats.Conn {
	t.Helper()
	conn, err := nats.Connect(url, append(options, nats.Timeout(waitLimit))...)
	require.NoError(t, err)
	t.Cleanup(conn.Close)
	return conn
}

// smallServer returns a connection with a small max_payload, and the link that can make its writes time out.
func smallServer(t testing.TB) (*nats.Conn, *faultyLink) {
	t.Helper()
	link := &faultyLink{}
	url := external(t, server.Options{JetStream: true, MaxPayload: smallPayload}).ClientURL()
	return connect(t, url, nats.SetCustomDialer(link)), link
}

// faultyLink is a connection on which a chosen write to a journal times out.
type faultyLink struct {
	net.Conn
	mu           sync.Mutex
	writesToPass int
	timeOut      func()
	// held is the write that was held back.
	held []byte
}

func (l *faultyLink) Dial(network, address string) (_ net.Conn, err error) {
	l.Conn, err = net.Dial(network, address)
	return l, err
}

func (l *faultyLink) Write(data []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if start := bytes.Index(data, []byte("HPUB iwf.journal.")); start >= 0 && l.timeOut != nil {
		l.writesToPass--
		if l.writesToPass < 0 {
			l.timeOut()
			l.timeOut, l.held = nil, bytes.Clone(data[start:])
			_, err := l.Conn.Write(data[:start])
			return len(data), err
		}
	}
	return l.Conn.Write(data)
}

// appendWithTimeout runs an Append that times out: some of its writes pass, and the next is
// held back. It returns nil if the Append needed no more than those that pass.
func (l *faultyLink) appendWithTimeout(j *Journal, writesToPass int, records []Record) error {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	l.mu.Lock()
	l.writesToPass, l.timeOut = writesToPass, cancel
	l.mu.Unlock()
	err := j.Append(ctx, records)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.timeOut = nil
	return err
}

// release lets the held write reach the server.
func (l *faultyLink) release(t require.TestingT) {
	l.mu.Lock()
	defer l.mu.Unlock()
	_, err := l.Conn.Write(l.held)
	require.NoError(t, err)
	l.held = nil
}

// releaseAndWait releases the held write and waits until it is stored.
func (l *faultyLink) releaseAndWait(t require.TestingT, j *Journal) {
	before := stateOf(t, j).LastSeq
	l.release(t)
	for deadline := time.Now().Add(waitLimit); stateOf(t, j).LastSeq == before; {
		require.True(t, time.Now().Before(deadline), "the write was never stored")
	}
}

// load opens a journal as a starting gateway does.
func load(t require.TestingT, conn *nats.Conn, name string) (*Journal, []Record, []error) {
	j, err := Open(context.Background(), conn, Options{Name: name})
	require.NoError(t, err)
	records, damage, err := j.Load(context.Background())
	require.NoError(t, err)
	return j, records, damage
}

func loadIntact(t require.TestingT, conn *nats.Conn) (*Journal, []Record) {
	j, records, damage := load(t, conn, identity)
	require.Empty(t, damage)
	return j, records
}

func requireStored(t *testing.T, conn *nats.Conn, want ...string) {
	t.Helper()
	_, got := loadIntact(t, conn)
	require.Equal(t, records(want...), got)
}

// records reads "key=value" as a value and a bare "key" as its deletion.
func records(pairs ...string) []Record {
	parsed := []Record{}
	for _, pair := range pairs {
		record := Record{Key: pair}
		if key, value, found := strings.Cut(pair, "="); found {
			record = Record{key, []byte(value)}
		}
		parsed = append(parsed, record)
	}
	return parsed
}

func write(t *testing.T, j *Journal, pairs ...string) {
	t.Helper()
	require.NoError(t, j.Append(t.Context(), records(pairs...)))
}

func stateOf(t require.TestingT, j *Journal) jetstream.StreamState {
	state, err := j.stream.state(context.Background())
	require.NoError(t, err)
	return state
}
