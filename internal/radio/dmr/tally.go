package dmr

import (
	"sync"
	"time"
)

// Traffic counts the datagrams that have arrived, apart from logins and keep-alives.
type Traffic struct {
	// Alarms includes retries and copies.
	Alarms uint64
	// Ignored is sound traffic that is no radio's alarm, such as voice, preambles and echoes.
	Ignored uint64
	Damaged uint64
	// Unauthenticated is failed logins, and all else from an address that is not a repeater's.
	Unauthenticated uint64
	// LastHeard is when a connected repeater last sent anything.
	LastHeard time.Time
}

type tally struct {
	mu sync.Mutex
	Traffic
}

// count takes one of the tally's own fields.
func (t *tally) count(counter *uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	*counter++
}

func (t *tally) heard(at time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.LastHeard = at
}

// Traffic returns the counts since Start. It may be called from any goroutine.
func (a *Adapter) Traffic() Traffic {
	a.tally.mu.Lock()
	defer a.tally.mu.Unlock()
	return a.tally.Traffic
}
