package iwftest

import "time"

// SetTimeout lets a test give up quickly on what will never come, after it has waited in full for the rest.
func (s *Side) SetTimeout(timeout time.Duration) { s.timeout = timeout }
