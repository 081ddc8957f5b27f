package offnet_test

import (
	"fmt"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/ports"
	"github.com/lmr-iwf/iwf/offnet"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const timeout = time.Minute

func next[T any](t *testing.T, channel <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-channel:
	case <-time.After(timeout):
		t.Fatal("nothing arrived")
	}
	return value
}

type receivedEvent struct {
	offnet.Event
	accept func()
}

// testBridge is a bridge on loopback, and what it reports.
type testBridge struct {
	*offnet.Bridge
	events  chan receivedEvent
	dropped chan *alert.Refusal
	link    chan string
}

func newTestBridge(t *testing.T, config offnet.Config, groups ...offnet.Group) *testBridge {
	bridge := &testBridge{events: make(chan receivedEvent, 10_000), dropped: make(chan *alert.Refusal, 100), link: make(chan string, 100)}
	config.Interface = offnet.Loopback
	if config.Identity == "" {
		config.Identity = "sip:s@x"
	}
	var err error
	bridge.Bridge, err = offnet.Open(config, groups, offnet.Handlers{
		Event:       func(event offnet.Event, accept func()) { bridge.events <- receivedEvent{event, accept} },
		Dropped:     func(refusal *alert.Refusal) { bridge.dropped <- refusal },
		LinkChanged: func(up bool, detail string) { bridge.link <- fmt.Sprint(up, " ", detail) },
	})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, bridge.Close()) })
	return bridge
}

func loopback(t *testing.T) *net.Interface {
	interfaces, err := net.Interfaces()
	require.NoError(t, err)
	for _, candidate := range interfaces {
		if candidate.Flags&net.FlagLoopback != 0 {
			return &candidate
		}
	}
	t.Fatal("no loopback interface")
	return nil
}

func unusedPort(t *testing.T) int {
	port, err := ports.Free()
	require.NoError(t, err)
	return port
}

// rawPeer is another program on the bridge's port, which shares no code with it.
type rawPeer struct {
	t    *testing.T
	conn *ipv4.PacketConn
	port int
}

func newRawPeer(t *testing.T, port int) *rawPeer {
	conn, err := net.ListenMulticastUDP("udp4", loopback(t), &net.UDPAddr{IP: group.Address.AsSlice(), Port: port})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, conn.Close()) })
	peer := &rawPeer{t: t, conn: ipv4.NewPacketConn(conn), port: port}
	require.NoError(t, peer.conn.SetMulticastLoopback(true))
	require.NoError(t, peer.conn.SetControlMessage(ipv4.FlagTTL, true))
	require.NoError(t, conn.SetReadDeadline(time.Now().Add(timeout)))
	return peer
}

func (peer *rawPeer) send(to netip.Addr, texts ...string) {
	for _, text := range texts {
		_, err := peer.conn.WriteTo(octets(peer.t, text), nil, &net.UDPAddr{IP: to.AsSlice(), Port: peer.port})
		require.NoError(peer.t, err)
	}
}

// expect checks the next datagram that is not the peer's own, and returns its source port.
func (peer *rawPeer) expect(text string) int {
	peer.t.Helper()
	buffer := make([]byte, 2000)
	for {
		size, control, source, err := peer.conn.ReadFrom(buffer)
		require.NoError(peer.t, err)
		if port := source.(*net.UDPAddr).Port; port != peer.port {
			assert.Equal(peer.t, octets(peer.t, text), buffer[:size])
			assert.Equal(peer.t, 255, control.TTL)
			return port
		}
	}
}

func TestBridgeSendsAndRepeats(t *testing.T) {
	relayPort := unusedPort(t)
	bridge := newTestBridge(t, offnet.Config{RelayPort: relayPort, TFE2: 10 * time.Millisecond}) // It joins no group.
	peer := newRawPeer(t, bridge.Port())
	require.NoError(t, bridge.Raise(userAlert))
	for range 4 {
		assert.Equal(t, relayPort, peer.expect(hexAlert))
	}
}

func TestBridgeAcknowledgesOnlyOnAccept(t *testing.T) {
	bridge := newTestBridge(t, offnet.Config{}, group)
	peer := newRawPeer(t, bridge.Port())
	peer.send(group.Address, hexAlert)
	heard := next(t, bridge.events)
	assert.Equal(t, offnet.Event{Kind: offnet.AlertHeard, Alert: userAlert, Sender: "sip:u@x"}, heard.Event)

	require.NoError(t, bridge.Cancel(offnet.Alert{Group: group, User: "sip:o@x"}))
	peer.expect("13" + hexG + hexOther + hexOther) // No ACK came before this.
	heard.accept()
	peer.expect(hexAck)

	peer.send(group.Address, hexCancel)
	heard = next(t, bridge.events)
	assert.Equal(t, offnet.Event{Kind: offnet.CancelHeard, Alert: inService(alert.MCPTT), Sender: "sip:u@x"}, heard.Event)
	heard.accept()
	peer.expect(hexCancelAck)
}

func TestBridgeKeepsWireOrderAndSurvivesBadInput(t *testing.T) {
	bridge := newTestBridge(t, offnet.Config{}, group)
	peer := newRawPeer(t, bridge.Port())
	peer.send(group.Address, "", "01", "1551", "11"+hexS+hexU+"0000")
	for range 50 {
		peer.send(group.Address, hexAlert, hexCancel)
	}
	for _, want := range []alert.Reason{alert.Malformed, alert.Unsupported, alert.UnknownGroup} {
		assert.Equal(t, want, next(t, bridge.dropped).Reason)
	}
	for range 50 {
		require.Equal(t, offnet.AlertHeard, next(t, bridge.events).Kind)
		require.Equal(t, offnet.CancelHeard, next(t, bridge.events).Kind)
	}
}

func TestUnicastIsNotHeard(t *testing.T) {
	bridge := newTestBridge(t, offnet.Config{}, group)
	conn, err := net.Dial("udp4", fmt.Sprint("127.0.0.1:", bridge.Port()))
	require.NoError(t, err)
	_, err = conn.Write(octets(t, hexAlert))
	require.NoError(t, err)
	require.NoError(t, conn.Close())
	assert.ErrorContains(t, next(t, bridge.dropped), "is not at 127.0.0.1")
	assert.Empty(t, bridge.events)
}

func TestBridgeReportsSilence(t *testing.T) {
	bridge := newTestBridge(t, offnet.Config{TFE1: 20 * time.Millisecond, TFE2: 10 * time.Millisecond}, group)
	bridge.Expect(userAlert)
	assert.Equal(t, offnet.Event{Kind: offnet.Silent, Alert: userAlert, Sender: "sip:u@x"}, next(t, bridge.events).Event)
	bridge.ExpectRelayed(userAlert)
	assert.True(t, next(t, bridge.events).Relayed)
	newRawPeer(t, bridge.Port()).send(group.Address, hexAlert)
	assert.Equal(t, offnet.AlertHeard, next(t, bridge.events).Kind)
	assert.Equal(t, offnet.Silent, next(t, bridge.events).Kind)
}

func TestAStuckHandlerDoesNotStopSending(t *testing.T) {
	entered, release := make(chan func()), make(chan struct{})
	config := offnet.Config{Interface: offnet.Loopback, Identity: "sip:s@x", TFE2: 10 * time.Millisecond}
	bridge, err := offnet.Open(config, []offnet.Group{group}, offnet.Handlers{Event: func(_ offnet.Event, accept func()) {
		entered <- accept
		<-release
	}})
	require.NoError(t, err)
	defer func() { close(release); assert.NoError(t, bridge.Close()) }()
	peer := newRawPeer(t, bridge.Port())
	peer.send(group.Address, hexAlert)
	next(t, entered)()
	peer.expect(hexAck)
	require.NoError(t, bridge.Raise(userAlert))
	for range 3 {
		peer.expect(hexAlert)
	}
}

func TestTwoGatewaysShareTheRelayPort(t *testing.T) {
	relayPort := unusedPort(t)
	a := newTestBridge(t, offnet.Config{RelayPort: relayPort}, group)
	b := newTestBridge(t, offnet.Config{Port: a.Port(), RelayPort: relayPort, Identity: "sip:o@x"}, group)

	require.NoError(t, a.Raise(userAlert))
	heard := next(t, b.events)
	assert.Equal(t, offnet.Event{Kind: offnet.AlertHeard, Alert: userAlert, Sender: "sip:u@x", Relayed: true}, heard.Event)
	heard.accept()
	assert.Equal(t, offnet.Event{Kind: offnet.AlertAcknowledged, Alert: inService(alert.MCPTT), Sender: "sip:o@x", Relayed: true},
		next(t, a.events).Event, "a did not hear its own alert")
}

func TestThreeHundredGroups(t *testing.T) {
	groups := make([]offnet.Group, 300)
	for i := range groups {
		groups[i] = offnet.Group{
			Service: alert.Services()[i%3], ID: alert.ID(fmt.Sprintf("sip:g%d@x", i)),
			Address: netip.AddrFrom4([4]byte{239, 255, byte(100 + i/200), byte(i % 200)}),
		}
	}
	bridge := newTestBridge(t, offnet.Config{}, groups...)
	device := newTestBridge(t, offnet.Config{Port: bridge.Port()})
	for _, g := range groups {
		require.NoError(t, device.Cancel(offnet.Alert{Group: g, User: "sip:u@x"}))
		require.Equal(t, g, next(t, bridge.events).Alert.Group, "each is heard once")
	}
	assert.Empty(t, bridge.dropped)
}

func TestSetGroups(t *testing.T) {
	moved := group
	moved.Address = netip.MustParseAddr("239.255.88.2")
	bridge := newTestBridge(t, offnet.Config{}, group)
	peer := newRawPeer(t, bridge.Port())
	require.NoError(t, bridge.SetGroups([]offnet.Group{moved, moved}))
	assert.ErrorContains(t, bridge.SetGroups([]offnet.Group{group, {Service: alert.MCPTT, ID: "sip:g@x"}}), "not a plain multicast address")
	peer.send(group.Address, hexAlert)
	peer.send(moved.Address, hexAlert)
	assert.Equal(t, moved, next(t, bridge.events).Alert.Group)
	assert.Empty(t, bridge.dropped, "the old address was left")
}

func TestFailedSendIsReportedAndTriedAgain(t *testing.T) {
	taken, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	bridge := newTestBridge(t, offnet.Config{RelayPort: taken.LocalAddr().(*net.UDPAddr).Port})
	peer := newRawPeer(t, bridge.Port())
	assert.Equal(t, "true ", next(t, bridge.link))
	assert.ErrorContains(t, bridge.SetGroups([]offnet.Group{group}), "open UDP port")
	require.Error(t, bridge.Raise(userAlert))
	require.Error(t, bridge.Raise(userAlert))
	assert.Contains(t, next(t, bridge.link), "false send to 239.255.88.1")

	require.NoError(t, taken.Close())
	require.NoError(t, bridge.Raise(userAlert))
	peer.expect(hexAlert)
	assert.Equal(t, "true ", next(t, bridge.link))

	require.NoError(t, bridge.Close())
	assert.ErrorIs(t, bridge.Cancel(userAlert), net.ErrClosed)
}

func TestIPv6(t *testing.T) {
	const hint = "loopback carries no IPv6 multicast; on Linux, try: ip -6 route add local ff15::/16 dev lo table local"
	a := userAlert
	a.Group.Address = netip.MustParseAddr("ff15::8809")
	to := &net.UDPAddr{IP: a.Group.Address.AsSlice(), Port: unusedPort(t)}
	conn, err := net.ListenMulticastUDP("udp6", loopback(t), to)
	if err != nil {
		t.Skipf("%s (%v)", hint, err)
	}
	defer func() { assert.NoError(t, conn.Close()) }()
	raw, buffer := ipv6.NewPacketConn(conn), make([]byte, 2000)
	require.NoError(t, raw.SetControlMessage(ipv6.FlagHopLimit, true))
	require.NoError(t, conn.SetReadDeadline(time.Now().Add(time.Second)))
	_, err = conn.WriteTo([]byte{1}, to)
	if err == nil {
		_, err = conn.Read(buffer)
	}
	if err != nil {
		t.Skipf("%s (%v)", hint, err)
	}

	bridge := newTestBridge(t, offnet.Config{Port: to.Port, RelayPort: unusedPort(t)}, group, a.Group)
	device := newTestBridge(t, offnet.Config{Port: to.Port, Identity: a.User}, a.Group)
	require.NoError(t, device.Raise(a))
	heard := next(t, bridge.events)
	assert.Equal(t, offnet.Event{Kind: offnet.AlertHeard, Alert: a, Sender: a.User}, heard.Event)
	heard.accept()
	assert.Equal(t, offnet.AlertAcknowledged, next(t, device.events).Kind)

	require.NoError(t, conn.SetReadDeadline(time.Now().Add(timeout)))
	size, control, _, err := raw.ReadFrom(buffer)
	require.NoError(t, err)
	assert.Equal(t, octets(t, hexAlert), buffer[:size])
	assert.Equal(t, 255, control.HopLimit)
}

func TestAPanicCostsOneEvent(t *testing.T) {
	dropped := make(chan *alert.Refusal, 100)
	config := offnet.Config{Interface: offnet.Loopback, Identity: "sip:s@x", TFE1: 2 * time.Millisecond, TFE2: time.Millisecond}
	bridge, err := offnet.Open(config, []offnet.Group{group}, offnet.Handlers{
		Event:   func(event offnet.Event, _ func()) { panic(event.Kind) },
		Dropped: func(refusal *alert.Refusal) { dropped <- refusal },
	})
	require.NoError(t, err)
	defer func() { assert.NoError(t, bridge.Close()) }()
	device := newRawPeer(t, bridge.Port())
	for range 2 {
		device.send(group.Address, hexAlertAt(here))
		assert.Regexp(t, `internal error at bridge_test.go.*"alert"`, next(t, dropped).Detail)
		assert.Contains(t, next(t, dropped).Detail, `"silent"`)
	}
}
