package offnet

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

const (
	hopLimit = 255 // TS 24.282 9.3.1.2
	// receiveBuffer holds some thousands of alerts. The system may grant less.
	receiveBuffer = 4 << 20
	// These bound the wait for an interface whose queue is full. There are several
	// attempts because on a busy host a deadline can pass before the write begins.
	sendTimeout  = 50 * time.Millisecond
	sendAttempts = 3
)

// family is an IP version, named as package net names its UDP.
type family string

const (
	udp4 family = "udp4"
	udp6 family = "udp6"
)

func familyOf(address netip.Addr) family {
	if address.Is4() {
		return udp4
	}
	return udp6
}

// socket is a UDP socket of either family.
type socket struct {
	*net.UDPConn
	multicast
	family family
}

// multicast is the part of ipv4.PacketConn and ipv6.PacketConn that is the same.
type multicast interface {
	JoinGroup(*net.Interface, net.Addr) error
	LeaveGroup(*net.Interface, net.Addr) error
	SetMulticastInterface(*net.Interface) error
	SetMulticastLoopback(bool) error
}

// arrival is what the system says about a datagram it has received.
type arrival struct {
	size           int
	source         netip.AddrPort
	destination    netip.Addr
	interfaceIndex int
}

// openSocket binds a port that other programs can share, or for 0 one of its own.
func openSocket(f family, port int, iface *net.Interface) (*socket, error) {
	var config net.ListenConfig
	address := fmt.Sprintf(":%d", port)
	if port != 0 {
		// Given any multicast address, Go binds the wildcard and allows sharing.
		address = map[family]string{udp4: "224.0.0.0", udp6: "[ff02::]"}[f] + address
		config.Control = prepareSharedSocket
	}
	conn, err := config.ListenPacket(context.Background(), string(f), address)
	if err != nil {
		return nil, fmt.Errorf("open UDP port %d: %w", port, err)
	}
	s := &socket{UDPConn: conn.(*net.UDPConn), family: f}
	if f == udp4 {
		options := ipv4.NewPacketConn(conn)
		s.multicast = options
		err = errors.Join(options.SetMulticastTTL(hopLimit), options.SetControlMessage(ipv4.FlagDst|ipv4.FlagInterface, true))
	} else {
		options := ipv6.NewPacketConn(conn)
		s.multicast = options
		err = errors.Join(options.SetMulticastHopLimit(hopLimit), options.SetControlMessage(ipv6.FlagDst|ipv6.FlagInterface, true))
	}
	// Loopback lets other programs on this host receive what we send.
	err = errors.Join(err, s.SetMulticastInterface(iface), s.SetMulticastLoopback(true))
	if err != nil {
		return nil, errors.Join(fmt.Errorf("set up %s multicast on %s: %w", f, iface.Name, err), conn.Close())
	}
	return s, nil
}

func (s *socket) port() int { return s.LocalAddr().(*net.UDPAddr).Port }

func (s *socket) send(payload []byte, to netip.AddrPort) (err error) {
	for range sendAttempts {
		err = s.SetWriteDeadline(time.Now().Add(sendTimeout))
		if err == nil {
			_, err = s.WriteToUDPAddrPort(payload, to)
		}
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			break
		}
	}
	return err
}

// receive waits for a datagram. control is scratch space.
func (s *socket) receive(payload, control []byte) (arrival, error) {
	size, controlSize, _, source, err := s.ReadMsgUDPAddrPort(payload, control)
	if err != nil {
		return arrival{}, err
	}
	a := arrival{size: size, source: source}
	var destination net.IP
	if s.family == udp4 {
		var message ipv4.ControlMessage
		err = message.Parse(control[:controlSize])
		destination, a.interfaceIndex = message.Dst.To4(), message.IfIndex
	} else {
		var message ipv6.ControlMessage
		err = message.Parse(control[:controlSize])
		destination, a.interfaceIndex = message.Dst, message.IfIndex
	}
	a.destination, _ = netip.AddrFromSlice(destination)
	return a, err
}

func findInterface(name string) (*net.Interface, error) {
	interfaces, err := net.Interfaces()
	if err != nil {
		return nil, fmt.Errorf("list network interfaces: %w", err)
	}
	var names []string
	for _, candidate := range interfaces {
		if candidate.Name == name || name == Loopback && candidate.Flags&net.FlagLoopback != 0 {
			return &candidate, nil
		}
		names = append(names, candidate.Name)
	}
	return nil, fmt.Errorf("no network interface is named %q: use %q or one of %q", name, Loopback, names)
}
