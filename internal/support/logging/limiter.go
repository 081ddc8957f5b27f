package logging

import (
	"sync"
	"time"

	"github.com/rs/zerolog"
)

// A message that a peer can cause at will is logged Burst times in a Period. Further ones are only
// counted, so that a flood cannot fill the disk.
const (
	Burst  = 20
	Period = 10 * time.Second
)

// Limiter allows the first few events of each kind in a period. It is safe for concurrent use.
type Limiter[K comparable] struct {
	burst      int
	period     time.Duration
	suppressed func(kind K, count int)

	mu     sync.Mutex
	counts map[K]int
	end    *time.Timer
}

// NewLimiter returns a limiter that allows burst events of each kind in a period. When the period ends, it
// calls suppressed for each kind that had more.
func NewLimiter[K comparable](burst int, period time.Duration, suppressed func(kind K, count int)) *Limiter[K] {
	return &Limiter[K]{burst: burst, period: period, suppressed: suppressed}
}

// Allow counts an event, and reports whether it is within the burst for its kind.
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
	l.counts = nil
	if counts != nil {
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
