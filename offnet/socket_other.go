//go:build !linux

package offnet

import "syscall"

// prepareSharedSocket has nothing to add to what Go does.
func prepareSharedSocket(string, string, syscall.RawConn) error { return nil }

// hasUnread cannot tell here, so only the datagrams that have been read hold up an expiry.
func (*socket) hasUnread() bool { return false }
