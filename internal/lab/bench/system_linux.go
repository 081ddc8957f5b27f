package bench

import (
	"net"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// sleepExactly avoids Go's timers, which wake up to a millisecond late. That would count as delay.
func sleepExactly(duration time.Duration) {
	if duration > 0 {
		_ = unix.Nanosleep(new(unix.NsecToTimespec(duration.Nanoseconds())), nil) // The caller looks at the clock again.
	}
}

// enlargeReceiveBuffer goes beyond the system's limit if the process is allowed to.
func enlargeReceiveBuffer(conn *net.UDPConn, size int) {
	_ = conn.SetReadBuffer(size)
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, size) })
	}
}

// InMemory reports whether a folder is on a file system where fsync does nothing.
func InMemory(folder string) bool {
	var system unix.Statfs_t
	return unix.Statfs(folder, &system) == nil && system.Type == unix.TMPFS_MAGIC
}

// childAttributes give a child a process group of its own, and end it even if this process is killed.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGTERM}
}

func killWithChildren(process *os.Process) error { return syscall.Kill(-process.Pid, syscall.SIGKILL) }
