package dmr

import (
	"sync"
	"time"

	"github.com/lmr-iwf/iwf/lmradapter"
)

// counters are written by the master's goroutine, and read by any.
type counters struct {
	mu sync.Mutex
	lmradapter.Traffic
}

// increment takes one of c's own fields.
func (c *counters) increment(field *uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	*field++
}

func (c *counters) setLastHeard(at time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.LastHeard = at
}

func (c *counters) snapshot() lmradapter.Traffic {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.Traffic
}
