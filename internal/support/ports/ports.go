// Package ports finds free ports, for a program that must name one before it listens there.
package ports

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"runtime"
	"sync"
	"syscall"
)

// The range is below the one from which the system picks a port for a connection, so a port
// stays free while its process restarts.
const (
	first = 10_000
	count = 22_000
)

// handedOut keeps this process from being given a port twice. A port comes round again only
// after all the others have.
var handedOut = struct {
	sync.Mutex
	last int
}{last: rand.IntN(count)}

// Free returns a port that is free on every address for TCP and UDP, as is the next one.
func Free() (int, error) {
	handedOut.Lock()
	defer handedOut.Unlock()
	var err error
	for range count / 2 {
		handedOut.last = (handedOut.last + 2) % count
		port := first + handedOut.last
		err = errors.Join(tryToListen(nil, port), tryToListen(nil, port+1))
		if err == nil {
			return port, nil
		}
	}
	return 0, fmt.Errorf("find a free port: %w", err)
}

// FreeAddress returns a host:port on loopback with a Free port.
func FreeAddress() (string, error) {
	port, err := Free()
	return fmt.Sprint("127.0.0.1:", port), err
}

// IsFreeOnLoopback reports whether a program could listen at a port of 127.0.0.1, for TCP and UDP.
func IsFreeOnLoopback(port int) bool { return tryToListen(net.IPv4(127, 0, 0, 1), port) == nil }

// tryToListen takes a nil address for every address.
func tryToListen(address net.IP, port int) error {
	// A process that is forked now would hold these sockets, and so the port, until its exec.
	// On other systems package net takes this lock itself, and taking it twice could deadlock.
	if runtime.GOOS == "linux" {
		syscall.ForkLock.RLock()
		defer syscall.ForkLock.RUnlock()
	}
	tcp, err := net.ListenTCP("tcp", &net.TCPAddr{IP: address, Port: port})
	if err != nil {
		return err
	}
	defer func() { _ = tcp.Close() }()
	udp, err := net.ListenUDP("udp", &net.UDPAddr{IP: address, Port: port})
	if err != nil {
		return err
	}
	return udp.Close()
}
