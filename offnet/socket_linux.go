package offnet

import (
	"syscall"

	"golang.org/x/sys/unix"
)

// prepareSharedSocket shares the port with programs that use only SO_REUSEPORT,
// and stops Linux from copying every socket's groups to every other socket.
// Neither is essential, so a kernel that lacks an option is no error.
func prepareSharedSocket(network, _ string, conn syscall.RawConn) error {
	return conn.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_REUSEPORT, 1)
		if family(network) == udp4 {
			_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, 0)
		} else {
			_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_ALL, 0)
		}
	})
}

// hasUnread reports whether a datagram waits to be read.
func (s *socket) hasUnread() bool {
	conn, err := s.SyscallConn()
	if err != nil {
		return false
	}
	waiting := []unix.PollFd{{Events: unix.POLLIN}}
	var pollErr error
	err = conn.Control(func(fd uintptr) {
		waiting[0].Fd = int32(fd)
		_, pollErr = unix.Poll(waiting, 0)
	})
	// A poll that a signal has interrupted shows nothing, and is best asked again.
	return err == nil && (pollErr != nil || waiting[0].Revents&unix.POLLIN != 0)
}
