// Package logging makes the gateway's logger.
package logging

import (
	"io"
	"os"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
)

// Settings are the "log" section of the gateway's settings.
type Settings struct {
	Level, Format string
}

func init() { zerolog.TimeFieldFormat = time.RFC3339Nano }

// New returns a logger that writes text to a terminal and JSON lines to anything
// else, unless the settings choose. It writes each line before it returns.
func New(settings Settings, out io.Writer) zerolog.Logger {
	return zerolog.New(zerolog.SyncWriter(formatted(settings, out))).Level(parseLevel(settings.Level)).With().Timestamp().Logger()
}

// Log is like New's logger, but never waits for its output, and its level can change.
type Log struct {
	zerolog.Logger
	levelFilter *levelFilter
}

// Open returns a Log, which must be closed.
func Open(settings Settings, out io.Writer) *Log {
	filter := &levelFilter{buffer: newBuffer(formatted(settings, out))}
	l := &Log{zerolog.New(filter).Level(zerolog.DebugLevel).Sample(filter).With().Timestamp().Logger(), filter}
	l.SetLevel(settings.Level)
	return l
}

// SetLevel applies to every logger that was derived from this one.
func (l *Log) SetLevel(level string) { l.levelFilter.level.Store(int32(parseLevel(level))) }

// Close writes what is left, unless the output is blocked.
func (l *Log) Close() { l.levelFilter.close() }

// levelFilter drops the lines below a level that can change at any time. It is the logger's sampler, which
// saves the work of building those lines. It is also the logger's writer, because a derived logger may
// have been given another sampler.
type levelFilter struct {
	level atomic.Int32
	*buffer
}

func (filter *levelFilter) Sample(level zerolog.Level) bool {
	return int32(level) >= filter.level.Load()
}

func (filter *levelFilter) WriteLevel(level zerolog.Level, line []byte) (int, error) {
	if !filter.Sample(level) {
		return len(line), nil
	}
	return filter.Write(line)
}

func parseLevel(name string) zerolog.Level {
	level, _ := zerolog.ParseLevel(name) // Package config has checked it.
	return level
}

func formatted(settings Settings, out io.Writer) io.Writer {
	terminal := IsTerminal(out)
	if settings.Format == "text" || settings.Format == "auto" && terminal {
		return lineByLine{zerolog.ConsoleWriter{Out: out, NoColor: !terminal, TimeFormat: "15:04:05.000"}}
	}
	return out
}

// IsTerminal reports whether a person may be watching an output.
func IsTerminal(out io.Writer) bool {
	file, ok := out.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0
}
