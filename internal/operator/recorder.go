package operator

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/operator/metrics"
	"github.com/lmr-iwf/iwf/internal/sides"
	"github.com/lmr-iwf/iwf/internal/support/logging"
	"github.com/lmr-iwf/iwf/internal/support/wake"
	"github.com/lmr-iwf/iwf/mapping"
)

const (
	// maxQueuedNotes is about a second of the heaviest load. Refusals may take a quarter of it.
	maxQueuedNotes = 65536
	// recordGap lets notes gather, so that the recorder is not woken for each.
	recordGap = 2 * time.Millisecond
	// An alert's history gains a position once in moveInterval at most.
	moveInterval = 30 * time.Second
)

// RecorderConfig says where a Recorder writes, and what it describes.
type RecorderConfig struct {
	History History
	Metrics *metrics.Metrics
	Log     zerolog.Logger
	// Table returns the mapping in use.
	Table     func() *mapping.Table
	Adapters  sides.Adapters
	HasOffnet bool
}

// Recorder turns notes into metrics, link health, log lines and events. It does so on a
// goroutine of its own, so a note costs the engine only a copy.
type Recorder struct {
	history   History
	metrics   *metrics.Metrics
	log       zerolog.Logger
	view      viewer
	hasOffnet bool

	links      *linkHealth
	lastReload atomic.Pointer[api.Reload]
	// logLimit and eventLimit bound the log lines and the events that a peer can cause at will.
	logLimit, eventLimit *logging.Limiter[limitKey]
	// moveLimit bounds the positions in each alert's history.
	moveLimit *logging.Limiter[string]

	// lastEvent belongs to the recorder's goroutine.
	lastEvent api.Event

	queued wake.Signal
	done   chan struct{}

	mu    sync.Mutex
	notes []core.Note
	// waiting are closed once the notes queued before them are recorded.
	waiting  []chan struct{}
	closed   bool
	refusals []api.Event
}

// limitKey is a kind of line or event that is limited apart from the others.
type limitKey struct {
	kind, link string
	reason     alert.Reason
}

// StartRecorder returns a recorder that must be closed before its history is.
func StartRecorder(config RecorderConfig) *Recorder {
	r := &Recorder{
		history: config.History, metrics: config.Metrics, log: config.Log, hasOffnet: config.HasOffnet,
		view: viewer{config.Table, config.Adapters}, links: newLinkHealth(config.Adapters), queued: wake.New(), done: make(chan struct{}),
	}
	r.logLimit = logging.NewLimiter(logging.Burst, logging.Period, func(key limitKey, count int) {
		line := r.log.Warn().Str("kind", key.kind)
		addText(line, "link", key.link)
		addText(line, "reason", string(key.reason))
		line.Int("count", count).Msg("suppressed")
	})
	r.eventLimit = logging.NewLimiter(logging.Burst, logging.Period, func(key limitKey, count int) {
		r.addEvent(&api.Event{Time: time.Now(), Kind: key.kind, Link: key.link, Reason: key.reason, Suppressed: count})
	})
	r.moveLimit = logging.NewLimiter(1, moveInterval, func(string, int) {})
	r.addLinkMetrics()
	go r.run()
	return r
}

// Record implements engine.Recorder. A note that finds no room in the queue still counts in the metrics.
func (r *Recorder) Record(note *core.Note) {
	room := maxQueuedNotes
	if note.Kind == core.Rejected || note.Kind == core.Repeated {
		room /= 4
	}
	r.mu.Lock()
	length := len(r.notes)
	if length < room {
		r.notes = append(r.notes, *note)
	}
	r.mu.Unlock()
	switch {
	case length == 0:
		r.queued.Send()
	case length >= room:
		r.metrics.Count(note, note.Party.String())
		r.history.CountDropped(1)
	}
}

func (r *Recorder) run() {
	defer close(r.done)
	var notes []core.Note
	for range r.queued {
		r.mu.Lock()
		closed, waiting := r.closed, r.waiting
		notes, r.notes, r.waiting = r.notes, notes[:0], nil
		r.mu.Unlock()
		for i := range notes {
			r.process(&notes[i])
		}
		for _, recorded := range waiting {
			close(recorded)
		}
		clear(notes)
		if cap(notes) > maxQueuedNotes/16 {
			notes = nil // This frees the memory that a burst needed.
		}
		if closed {
			return
		}
		time.Sleep(recordGap)
	}
}

func (r *Recorder) process(note *core.Note) {
	key := limitKey{kind: string(note.Kind), link: note.Party.String()}
	if note.Refusal != nil {
		key.reason = note.Refusal.Reason
	}
	if note.Kind == core.Delivered && note.Request == core.KindCancel && r.view.cannotCancel(note.Party) != "" {
		note.Detail = r.view.cannotCancel(note.Party)
	}
	r.metrics.Count(note, key.link)
	r.links.observe(note)
	r.writeLog(note, key)
	r.writeHistory(note, key)
}

// sync returns once the notes so far are in the history, or cannot be for now.
func (r *Recorder) sync(ctx context.Context) {
	recorded := make(chan struct{})
	r.mu.Lock()
	r.waiting = append(r.waiting, recorded)
	r.mu.Unlock()
	r.queued.Send()
	select {
	case <-recorded:
		r.history.Sync(ctx)
	case <-r.done:
	case <-ctx.Done():
	}
}

// Close records the notes that are queued, and reports what the limits have left out.
func (r *Recorder) Close() {
	r.mu.Lock()
	r.closed = true
	r.mu.Unlock()
	r.queued.Send()
	<-r.done
	r.logLimit.Flush()
	r.eventLimit.Flush()
	r.moveLimit.Flush()
}
