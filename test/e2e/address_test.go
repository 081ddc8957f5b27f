package e2e_test

import (
	"fmt"
	"net"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/support/ports"
)

// freePort returns a port that is free for TCP and UDP, as is the next one.
func freePort(t *testing.T) int {
	t.Helper()
	port, err := ports.Free()
	require.NoError(t, err)
	return port
}

func freeAddress(t *testing.T) string { return loopback(freePort(t)) }

func loopback(port int) string { return fmt.Sprint("127.0.0.1:", port) }

func loopbackInterface(t *testing.T) *net.Interface {
	interfaces, err := net.Interfaces()
	require.NoError(t, err)
	for _, candidate := range interfaces {
		if candidate.Flags&net.FlagLoopback != 0 {
			return &candidate
		}
	}
	require.FailNow(t, "there is no loopback interface")
	return nil
}
