package mcside

import (
	"net/netip"
	"time"
)

// WithStopwatch has a function say how long each request has waited, in place of the clock.
func (c Config) WithStopwatch(waited func(branch string, to netip.AddrPort) time.Duration) Config {
	c.stopwatch = waited
	return c
}

// SetCallWait shortens the 32 s that calls wait for an answer or an ACK.
func (e *Endpoint) SetCallWait(wait time.Duration) {
	e.calls.mu.Lock()
	defer e.calls.mu.Unlock()
	e.calls.wait = wait
}

// CallEntries counts what the endpoint holds of calls, and of INVITEs that have been answered.
func (e *Endpoint) CallEntries() (live, lingering int) {
	e.calls.mu.Lock()
	defer e.calls.mu.Unlock()
	return len(e.calls.byID) + len(e.calls.byDialog) + len(e.calls.unanswered), len(e.calls.lingering)
}

// SetCallLimit returns the limit that it replaces.
func (e *Endpoint) SetCallLimit(limit int) (before int) {
	e.calls.mu.Lock()
	defer e.calls.mu.Unlock()
	before, e.calls.limit = e.calls.limit, limit
	return before
}
