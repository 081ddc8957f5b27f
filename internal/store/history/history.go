// Package history keeps the gateway's events in a JetStream stream of their own, and passes them on to
// watchers. An alert never waits for anything in this package.
package history

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// Options say where and for how long events are kept.
type Options struct {
	// Name tells this gateway's history from that of others. Redundant nodes share it.
	Name string
	// Folder is the embedded server's data folder, whose disk the history must not fill. It is empty for
	// an external server, which other gateways and nodes may share.
	Folder    string
	Replicas  int
	Retention time.Duration
	MaxBytes  int
	// HasSubscriber reports whether anyone subscribes to a subject. If it is nil, every event is published.
	HasSubscriber func(subject string) bool
	Log           zerolog.Logger
}

// embedded reports whether the NATS server runs inside this process, in which case there are no other nodes.
func (o Options) embedded() bool { return o.Folder != "" }

// History stores and announces one gateway's events. It is safe for concurrent use.
type History struct {
	options Options
	conn    *nats.Conn
	js      jetstream.JetStream
	config  jetstream.StreamConfig
	// processID marks what this process stores or publishes, to tell it from what the gateway's other
	// nodes do.
	processID string
	// searches is a semaphore that limits how many searches read the stream at once.
	searches    chan struct{}
	unpublished chan publication
	stop        context.CancelFunc
	running     sync.WaitGroup

	writer
	watcherSet
}

// Open returns without waiting for the store. It creates the stream in the background, and keeps events in
// memory until then.
func Open(gateway *nats.Conn, options Options) (*History, error) {
	conn, err := openSecondConnection(gateway)
	if err != nil {
		return nil, err
	}
	js, err := jetstream.New(conn)
	if err != nil {
		conn.Close()
		return nil, err
	}
	token := fmt.Sprintf("%.8x", sha256.Sum256([]byte(options.Name)))
	ctx, stop := context.WithCancel(context.Background())
	h := &History{
		options: options, conn: conn, js: js, processID: rand.Text()[:10], stop: stop,
		searches: make(chan struct{}, 2), unpublished: make(chan publication, maxUnread), writer: writer{flushing: make(chan struct{}, 1)},
	}
	h.config = jetstream.StreamConfig{
		Name:       "IWF_HISTORY_" + token,
		Subjects:   []string{"iwf.history." + token},
		Storage:    jetstream.FileStorage,
		Replicas:   max(options.Replicas, 1),
		MaxAge:     options.Retention,
		MaxBytes:   int64(options.MaxBytes),
		Duplicates: min(options.Retention, 30*time.Second),
	}
	h.running.Go(func() { h.keepWriting(ctx) })
	h.running.Go(func() { h.publish(ctx) })
	return h, nil
}

// openSecondConnection opens a connection with the options of the gateway's, so that no alert ever queues
// behind an export. It has no callbacks, since the first connection already logs each loss of the server.
func openSecondConnection(conn *nats.Conn) (*nats.Conn, error) {
	options := conn.Opts
	options.Name += " history"
	options.RetryOnFailedConnect = options.InProcessServer == nil
	options.ConnectedCB, options.DisconnectedErrCB, options.ReconnectedCB, options.ClosedCB = nil, nil, nil, nil
	return options.Connect()
}

// Close stores the remaining events if that can be done within closeTimeout, and ends every Watch.
func (h *History) Close() error {
	h.stop()
	h.running.Wait()
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	err := h.flush(ctx)
	h.removeAllWatchers()
	h.conn.Close()
	if err != nil {
		return fmt.Errorf("the latest events may not be in the history: %w", err)
	}
	return nil
}

// Add stores and announces an event. It does not wait for the store.
func (h *History) Add(event *api.Event) {
	var room [usualLineSize]byte
	line := appendEvent(room[:0], event)
	h.broadcast(event.Kind, line)
	h.enqueue(line)
}

// Announce passes an event to the current watchers, and does not store it.
func (h *History) Announce(event *api.Event) {
	var room [usualLineSize]byte
	h.broadcast(event.Kind, appendEvent(room[:0], event))
}

// Health says whether events are being stored, and how many never were.
func (h *History) Health() (health api.Store, dropped int) {
	h.writer.mu.Lock()
	defer h.writer.mu.Unlock()
	if h.failure != nil {
		return api.Store{Detail: h.failure.Error()}, h.dropped
	}
	health.Healthy = true
	if h.dropped > 0 {
		health.Detail = fmt.Sprintf("%d events have been dropped since the start", h.dropped)
	}
	return health, h.dropped
}
