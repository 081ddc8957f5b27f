// Package backoff gives the waits between the attempts at something that keeps failing.
package backoff

import "time"

// Doubling is a wait that starts at First and doubles with each failure, up to Limit.
type Doubling struct {
	First, Limit time.Duration
}

// After returns the wait after a number of failures in a row. None counts as one.
func (d Doubling) After(failures int) time.Duration {
	wait := d.First
	for ; failures > 1 && wait > 0 && wait < d.Limit; failures-- {
		wait *= 2
	}
	return min(wait, d.Limit)
}
