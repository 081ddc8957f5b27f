package logging

import (
	"bytes"
	"io"
	"sync"
	"time"

	"github.com/rs/zerolog"
)

const (
	// maxBuffered is some seconds of the heaviest load, or days of an ordinary one.
	maxBuffered = 8 << 20
	// writeGap lets lines gather under load. A line after a pause goes at once.
	writeGap     = 5 * time.Millisecond
	closeTimeout = 2 * time.Second
)

// buffer stands between the logger and an output that may be slow or blocked.
type buffer struct {
	out          io.Writer
	filled, done chan struct{}

	mu      sync.Mutex
	lines   []byte
	dropped int
	closed  bool
}

func newBuffer(out io.Writer) *buffer {
	b := &buffer{out: out, filled: make(chan struct{}, 1), done: make(chan struct{})}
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
	b.ring()
	return len(line), nil
}

func (b *buffer) ring() {
	select {
	case b.filled <- struct{}{}:
	default:
	}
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
	b.ring()
	select {
	case <-b.done:
	case <-time.After(closeTimeout):
	}
}

// lineByLine serves a writer that takes one line at a time.
type lineByLine struct{ out io.Writer }

func (w lineByLine) Write(lines []byte) (int, error) {
	for line := range bytes.Lines(lines) {
		if _, err := w.out.Write(line); err != nil {
			return 0, err
		}
	}
	return len(lines), nil
}
