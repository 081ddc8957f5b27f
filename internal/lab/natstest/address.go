package natstest

import (
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
)

var handedOut sync.Map

// FreeAddress returns a host:port on loopback. It is below the ephemeral range, so that
// it stays free while its process is down.
func FreeAddress() string {
	for {
		address := fmt.Sprint("127.0.0.1:", 10_000+rand.IntN(10_000))
		if _, taken := handedOut.LoadOrStore(address, true); taken {
			continue
		}
		if listener, err := net.Listen("tcp", address); err == nil && listener.Close() == nil {
			return address
		}
	}
}
