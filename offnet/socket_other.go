//go:build !linux

package offnet

import "syscall"

// prepareSharedSocket has nothing to add to what Go does.
func prepareSharedSocket(string, string, syscall.RawConn) error { return nil }
