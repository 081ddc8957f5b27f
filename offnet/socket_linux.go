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
