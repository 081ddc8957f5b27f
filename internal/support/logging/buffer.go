package logging

import (
	"bytes"
	"io"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/internal/support/wake"
)

const (
	// maxBuffered is the most bytes of log that may wait for the output. That is some seconds of the
	// heaviest load, or days of an ordinary one.
	maxBuffered = 8 << 20
	// writeGap is the pause after a write, in which lines gather for the next. A line that follows a quiet
	// time is written at once.
	writeGap     = 5 * time.Millisecond
	closeTimeout = 2 * time.Second
)

// buffer holds log lines in memory, so that a slow or blocked output never delays the code that logs. When
// it is full it drops lines, and later logs how many.
type buffer struct {
	out    io.Writer
	filled wake.Signal
	done   chan struct{}

	mu      sync.Mutex
	lines   []byte
	dropped int
	closed  bool
}

func newBuffer(out io.Writer) *buffer {
	b := &buffer{out: out, filled: wake.New(), done: make(chan struct{})}
	go b.drain()
	return b
}

func (b *buffer) Write(line []byte) (int, error) {
	b.mu.Lock()
	if len(b.lines)+len(line) > maxBuffered {
		b.dropped++
	} else {
		b.lines = append(b.lines, line...)
	}
	b.mu.Unlock()
	b.filled.Send()
	return len(line), nil
}

func (b *buffer) drain() {
	defer close(b.done)
	direct := zerolog.New(b.out).With().Timestamp().Logger()
	var lines []byte
	for range b.filled {
		b.mu.Lock()
		dropped, closed := b.dropped, b.closed
		lines, b.lines, b.dropped = b.lines, lines[:0], 0
		b.mu.Unlock()
		if len(lines) > 0 {
			_, _ = b.out.Write(lines) // There is nowhere to report a failure.
		}
		if dropped > 0 {
			direct.Error().Int("count", dropped).Msg("log lines were dropped, because the output was blocked")
		}
		if closed {
			return
		}
		time.Sleep(writeGap)
	}
}

func (b *buffer) close() {
	b.mu.Lock()
	b.closed = true
	b.mu.Unlock()
	b.filled.Send()
	select {
	case <-b.done:
	case <-time.After(closeTimeout):
	}
}

// lineByLine splits each write into lines, because zerolog's console writer takes only one at a time.
type lineByLine struct{ out io.Writer }

func (w lineByLine) Write(lines []byte) (int, error) {
	for line := range bytes.Lines(lines) {
		if _, err := w.out.Write(line); err != nil {
			return 0, err
		}
	}
	return len(lines), nil
}
