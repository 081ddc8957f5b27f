package history

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/klauspost/compress/s2"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/support/sleep"
)

const (
	// writeInterval is the pause between writes. It keeps the history's fsyncs from competing with the
	// journal's.
	writeInterval = 250 * time.Millisecond
	// retryInterval is the pause after a write that failed.
	retryInterval = time.Second
	writeTimeout  = 5 * time.Second
	closeTimeout  = time.Second
	// batchBytes keeps a message under NATS's usual 1 MB even if it does not compress.
	batchBytes = 512 << 10
	// maxUnwritten bounds the memory of the batches that wait for the store.
	maxUnwritten = 16 << 20
	// diskReserve is the free space that is left to the journal.
	diskReserve = 128 << 20
)

// batch is one message of the stream: JSON lines, compressed as an S2 block.
type batch struct {
	number int
	data   []byte
}

// writer gathers events into batches, and holds those until they are stored.
type writer struct {
	// flushing is a lock whose wait can be cancelled. It is held during a flush, and guards configured.
	flushing   chan struct{}
	configured bool

	mu sync.Mutex
	// lines holds the events of the next batch, and count is their number.
	lines []byte
	count int
	// compressed is the encoder's buffer. It is as large as its input, so a batch keeps only a copy.
	compressed []byte

	unwritten      []batch
	unwrittenBytes int
	lastNumber     int
	failure        error
	// dropped counts the events that were lost. reportedDropped counts those of them for which an
	// events_dropped event has been added.
	dropped, reportedDropped int
}

func (h *History) keepWriting(ctx context.Context) {
	for ctx.Err() == nil {
		pause := writeInterval
		if err := h.flush(ctx); err != nil {
			pause = retryInterval
		}
		sleep.For(ctx, pause)
	}
}

func (w *writer) enqueue(line []byte) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.lines, w.count = append(append(w.lines, line...), '\n'), w.count+1
	if len(w.lines) >= batchBytes {
		w.finishBatch()
	}
}

// finishBatch compresses the gathered events and queues them, or drops them if the queue is full. The
// caller holds the lock.
func (w *writer) finishBatch() {
	switch {
	case w.count == 0:
	case w.unwrittenBytes >= maxUnwritten:
		w.dropped += w.count
	default:
		w.lastNumber++
		w.compressed = s2.Encode(w.compressed[:cap(w.compressed)], w.lines)
		data := bytes.Clone(w.compressed)
		w.unwritten, w.unwrittenBytes = append(w.unwritten, batch{w.lastNumber, data}), w.unwrittenBytes+len(data)
	}
	w.lines, w.count = w.lines[:0], 0
}

// CountDropped counts events that were dropped before they could be added.
func (h *History) CountDropped(count int) {
	h.writer.mu.Lock()
	defer h.writer.mu.Unlock()
	h.dropped += count
}

// Sync stores the events that have been added, unless the store is known to be failing.
func (h *History) Sync(ctx context.Context) {
	if health, _ := h.Health(); health.Healthy {
		_ = h.flush(ctx) // Health tells of a failure.
	}
}

func (h *History) flush(ctx context.Context) error {
	select {
	case h.flushing <- struct{}{}:
		defer func() { <-h.flushing }()
	case <-ctx.Done():
		return ctx.Err()
	}
	h.writer.mu.Lock()
	h.finishBatch()
	batches := h.unwritten
	h.writer.mu.Unlock()

	err := h.configure(ctx)
	for i := 0; i < len(batches) && err == nil; i++ {
		err = h.write(ctx, batches[i])
	}
	if ctx.Err() == nil {
		h.recordOutcome(err)
	}
	return err
}

func (h *History) configure(ctx context.Context) error {
	if h.configured {
		return nil
	}
	if err := h.checkDisk(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	if _, err := h.js.CreateOrUpdateStream(ctx, h.config); err != nil {
		return fmt.Errorf("set up a stream of %d bytes (history.max_bytes): %w", h.config.MaxBytes, err)
	}
	h.configured = true
	return nil
}

func (h *History) checkDisk() error {
	if !h.options.embedded() {
		return nil
	}
	if free, err := freeBytes(h.options.Folder); err == nil && free < diskReserve {
		return fmt.Errorf("less than %d MiB are free in %s, and those are left to the journal", diskReserve>>20, h.options.Folder)
	}
	return nil
}

func (h *History) write(ctx context.Context, b batch) error {
	if err := h.checkDisk(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	// A write that timed out may have been stored. Its ID lets the server drop the repeat.
	id := jetstream.WithMsgID(fmt.Sprint(h.processID, b.number))
	if _, err := h.js.Publish(ctx, h.config.Subjects[0], b.data, id, jetstream.WithRetryAttempts(0)); err != nil {
		h.configured = !errors.Is(err, jetstream.ErrNoStreamResponse)
		return err
	}
	h.writer.mu.Lock()
	defer h.writer.mu.Unlock()
	h.unwritten[0] = batch{}
	h.unwritten, h.unwrittenBytes = h.unwritten[1:], h.unwrittenBytes-len(b.data)
	return nil
}

// recordOutcome takes the result of a flush. It logs a change of health and, once writes succeed, adds an
// event that says how many were lost.
func (h *History) recordOutcome(err error) {
	h.writer.mu.Lock()
	was, lost := h.failure, 0
	h.failure = err
	if err == nil {
		lost, h.reportedDropped = h.dropped-h.reportedDropped, h.dropped
	}
	h.writer.mu.Unlock()

	log := h.options.Log
	switch {
	case err != nil && was == nil:
		log.Warn().Err(err).Msg("the history cannot be written: events wait in memory, and are dropped when that is full")
	case err == nil && was != nil:
		log.Info().Msg("the history is being written again")
	}
	if lost > 0 {
		log.Warn().Int("count", lost).Msg(api.KindDropped)
		h.Add(&api.Event{Time: time.Now(), Kind: api.KindDropped, Suppressed: lost})
	}
}
