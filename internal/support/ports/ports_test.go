package ports

import (
	"net"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAPortThatIsInUseOrHandedOutIsPassedOver(t *testing.T) {
	port, err := Free()
	require.NoError(t, err)
	taken, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port + 1})
	require.NoError(t, err)
	defer func() { require.NoError(t, taken.Close()) }()

	handedOut.last = (port - first + count - 2) % count
	second, err := Free()
	require.NoError(t, err)
	third, err := Free()
	require.NoError(t, err)
	assert.NotEqual(t, port, second)
	assert.NotContains(t, []int{port, second, second + 1}, third)
}
