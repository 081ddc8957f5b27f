package logging

import (
	"sync"
	"time"

	"github.com/rs/zerolog"
)

// What a peer can cause at will is reported Burst times in a Period, and then only counted.
const (
	Burst  = 20
	Period = 10 * time.Second
)

// Limiter allows the first few of each kind in a period. It is safe for concurrent use.
type Limiter[K comparable] struct {
	burst      int
	period     time.Duration
	suppressed func(kind K, count int)

	mu     sync.Mutex
	counts map[K]int
	end    *time.Timer
}

// NewLimiter returns a limiter that tells suppressed, at the end of each period, what it held back.
func NewLimiter[K comparable](burst int, period time.Duration, suppressed func(kind K, count int)) *Limiter[K] {
	return &Limiter[K]{burst: burst, period: period, suppressed: suppressed}
}

// Allow counts one of a kind, and reports whether it is among the first.
func (l *Limiter[K]) Allow(kind K) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.counts == nil {
		l.counts, l.end = map[K]int{}, time.AfterFunc(l.period, l.Flush)
	}
	l.counts[kind]++
	return l.counts[kind] <= l.burst
}

// Flush ends the period now.
func (l *Limiter[K]) Flush() {
	l.mu.Lock()
	counts := l.counts
	if l.counts = nil; counts != nil {
		l.end.Stop()
	}
	l.mu.Unlock()
	for kind, count := range counts {
		if count > l.burst {
			l.suppressed(kind, count-l.burst)
		}
	}
}

// Limited returns a logger that limits its warnings and errors by their message.
func Limited(log zerolog.Logger) zerolog.Logger {
	limiter := NewLimiter(Burst, Period, func(message string, count int) {
		log.Warn().Str("kind", message).Int("count", count).Msg("suppressed")
	})
	return log.Hook(zerolog.HookFunc(func(line *zerolog.Event, level zerolog.Level, message string) {
		if level >= zerolog.WarnLevel && !limiter.Allow(message) {
			line.Discard()
		}
	}))
}
