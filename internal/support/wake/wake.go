// Package wake lets any goroutine tell a waiting one that there is work, without blocking.
package wake

// Signal is received from by the goroutine that waits. Signals that it has yet to receive merge into one.
type Signal chan struct{}

// New returns a signal that has not been sent.
func New() Signal { return make(Signal, 1) }

// Send never blocks.
func (s Signal) Send() {
	select {
	case s <- struct{}{}:
	default:
	}
}
