package affiliation

import (
	"time"

	"github.com/lmr-iwf/iwf/internal/support/backoff"
)

var throttleDelays = backoff.Doubling{First: time.Second, Limit: time.Minute}

// throttle spaces out an action that a peer can cause again and again. The action is allowed at
// once, then after 1 s, 2 s and so on up to a minute. After a quiet minute it is allowed at once again.
type throttle struct {
	repeats int
	// last is the time that next last returned.
	last time.Time
}

// next counts one more action, and returns when it may take place.
func (t *throttle) next(now time.Time) time.Time {
	if now.Sub(t.last) > throttleDelays.Limit {
		t.repeats, t.last = 0, now
		return now
	}
	t.repeats++
	t.last = now.Add(throttleDelays.After(t.repeats))
	return t.last
}
