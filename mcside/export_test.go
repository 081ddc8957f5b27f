package mcside

import (
	"net/netip"
	"time"

	"github.com/lmr-iwf/iwf/mcside/internal/dialogs"
)

// WithStopwatch has a function say how long each request has waited, in place of the clock.
func (c Config) WithStopwatch(waited func(branch string, to netip.AddrPort) time.Duration) Config {
	c.stopwatch = waited
	return c
}

// WithCallLimits replaces those of the limits on calls that are not zero.
func (c Config) WithCallLimits(limits dialogs.Limits) Config {
	c.callLimits = limits
	return c
}

// HasCalls reports whether the endpoint holds anything of any call.
func (e *Endpoint) HasCalls() bool { return !e.calls.IsEmpty() }
