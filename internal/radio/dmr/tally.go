package dmr

import (
	"sync"
	"time"

	"github.com/lmr-iwf/iwf/lmradapter"
)

type tally struct {
	mu sync.Mutex
	lmradapter.Traffic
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
func (a *Adapter) Traffic() lmradapter.Traffic {
	a.tally.mu.Lock()
	defer a.tally.mu.Unlock()
	return a.tally.Traffic
}
