package offnet

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"

	"github.com/lmr-iwf/iwf/internal/support/ports"
)

// groupsPerSocket is Linux's default net.ipv4.igmp_max_memberships.
const groupsPerSocket = 20

// segment holds our sockets on one network interface.
type segment struct {
	iface           *net.Interface
	port, relayPort int
	// listen starts reading from a new socket.
	listen func(*socket)

	mu      sync.RWMutex
	closed  bool
	senders map[family]*socket
	// listeners counts each socket's memberships.
	listeners map[*socket]int
	joined    map[netip.Addr]*socket
}

func newSegment(config Config, listen func(*socket)) (*segment, error) {
	iface, err := findInterface(config.Interface)
	if err == nil && config.Port == 0 {
		config.Port, err = ports.Free()
	}
	if err != nil {
		return nil, err
	}
	return &segment{
		iface: iface, port: config.Port, relayPort: config.RelayPort, listen: listen,
		senders: map[family]*socket{}, listeners: map[*socket]int{}, joined: map[netip.Addr]*socket{},
	}, nil
}

// setAddresses joins these and leaves all others. If it fails, nothing changes.
func (s *segment) setAddresses(addresses map[netip.Addr]bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return net.ErrClosed
	}
	var added []netip.Addr
	for address := range addresses {
		if s.joined[address] != nil {
			continue
		}
		if err := s.join(address); err != nil {
			for _, address := range added {
				s.leave(address)
			}
			return fmt.Errorf("join %v on %s: %w", address, s.iface.Name, err)
		}
		added = append(added, address)
	}
	for address := range s.joined {
		if !addresses[address] {
			s.leave(address)
		}
	}
	return nil
}

func (s *segment) join(address netip.Addr) error {
	f, group := familyOf(address), &net.UDPAddr{IP: address.AsSlice()}
	// A relay port that is taken should show now, not at the first alert.
	if _, err := s.sender(f); err != nil {
		return err
	}
	for listener, memberships := range s.listeners {
		if listener.family != f || memberships >= groupsPerSocket {
			continue
		}
		if err := listener.JoinGroup(s.iface, group); err == nil {
			s.joined[address] = listener
			s.listeners[listener]++
			return nil
		}
	}
	listener, err := openSocket(f, s.port, s.iface)
	if err != nil {
		return err
	}
	_ = listener.SetReadBuffer(receiveBuffer) // The default buffer works too, for smaller bursts.
	if err := listener.JoinGroup(s.iface, group); err != nil {
		return errors.Join(err, listener.Close())
	}
	s.joined[address], s.listeners[listener] = listener, 1
	s.listen(listener)
	return nil
}

func (s *segment) leave(address netip.Addr) {
	listener := s.joined[address]
	// Should this fail, isMeantFor still keeps the address's datagrams out.
	_ = listener.LeaveGroup(s.iface, &net.UDPAddr{IP: address.AsSlice()})
	delete(s.joined, address)
	s.listeners[listener]--
}

// isMeantFor reports whether a datagram is meant for this socket. Some systems also hand out
// copies because another socket has joined the address, or has joined it on another interface.
func (s *segment) isMeantFor(listener *socket, a arrival) bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return !a.destination.IsMulticast() || s.joined[a.destination] == listener && a.interfaceIndex == s.iface.Index
}

// hasUnread reports whether a datagram waits in any socket that is listened to.
func (s *segment) hasUnread() bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for listener := range s.listeners {
		if listener.hasUnread() {
			return true
		}
	}
	return false
}

// interfaceFault says why the interface cannot receive, or is nil if it can. It goes by the
// index, since the sockets have joined nothing on a new interface of the same name.
func (s *segment) interfaceFault() error {
	current, err := net.InterfaceByIndex(s.iface.Index)
	switch {
	case err != nil:
		return fmt.Errorf("network interface %s cannot be found: %w", s.iface.Name, err)
	case current.Flags&net.FlagUp == 0:
		return fmt.Errorf("network interface %s is down", s.iface.Name)
	case current.Flags&net.FlagRunning == 0:
		return fmt.Errorf("network interface %s has no carrier", s.iface.Name)
	}
	return nil
}

// isRelayed reports whether a datagram came from the port that we send from.
func (s *segment) isRelayed(f family, a arrival) bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return int(a.source.Port()) == s.senders[f].port()
}

// sender returns the socket to send from, and opens it on first use. The caller holds mu.
func (s *segment) sender(f family) (*socket, error) {
	if s.closed {
		return nil, net.ErrClosed
	}
	if s.senders[f] == nil {
		sender, err := openSocket(f, s.relayPort, s.iface)
		if err != nil {
			return nil, err
		}
		s.senders[f] = sender
	}
	return s.senders[f], nil
}

func (s *segment) send(datagram Datagram) error {
	s.mu.Lock()
	sender, err := s.sender(familyOf(datagram.Address))
	s.mu.Unlock()
	if err == nil {
		err = sender.send(datagram.Payload, netip.AddrPortFrom(datagram.Address, uint16(s.port)))
	}
	if err != nil {
		return fmt.Errorf("send to %v on %s: %w", datagram.Address, s.iface.Name, err)
	}
	return nil
}

func (s *segment) close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil
	}
	s.closed = true
	var problems []error
	for _, sender := range s.senders {
		problems = append(problems, sender.Close())
	}
	for listener := range s.listeners {
		problems = append(problems, listener.Close())
	}
	return errors.Join(problems...)
}
