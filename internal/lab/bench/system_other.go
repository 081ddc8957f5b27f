//go:build !linux

package bench

import (
	"net"
	"os"
	"syscall"
	"time"
)

func sleepExactly(duration time.Duration) { time.Sleep(duration) }

// enlargeReceiveBuffer takes the most that the system grants.
func enlargeReceiveBuffer(conn *net.UDPConn, size int) {
	for size > 0 && conn.SetReadBuffer(size) != nil {
		size /= 2
	}
}

// InMemory reports whether a folder is known to be on a file system where fsync does nothing.
func InMemory(string) bool { return false }

func childAttributes() *syscall.SysProcAttr { return nil }

func killWithChildren(process *os.Process) error { return process.Kill() }
