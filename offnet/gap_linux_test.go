package offnet_test

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"github.com/lmr-iwf/iwf/offnet"
)

// childVariable is set in the environment of a test that runs in a process of its own.
const childVariable = "IWF_OFFNET_TEST_CHILD"

func isChild() bool { return os.Getenv(childVariable) != "" }

func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("this runs a child process in real time")
	}
}

// child returns a command that runs the calling test again, and what that will print.
func child(t *testing.T) (*exec.Cmd, *strings.Builder) {
	command, output := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$", "-test.v"), new(strings.Builder)
	command.Env, command.Stdout, command.Stderr = append(os.Environ(), childVariable+"=1"), output, output
	return command, output
}

// recorder is a bridge, with its events and its calls of Hearing in one order.
type recorder struct {
	*offnet.Bridge
	notices chan notice
	link    chan string
}

// notice is an event or a call of Hearing.
type notice struct {
	what string
	when time.Time
}

const hearing = "hearing"

// newRecorder calls afterEvent inside the handler.
func newRecorder(t *testing.T, config offnet.Config, g offnet.Group, afterEvent func(offnet.Event)) recorder {
	r := recorder{notices: make(chan notice, 1000), link: make(chan string, 100)}
	config.Identity, config.TFE2 = "sip:s@x", time.Millisecond
	var err error
	r.Bridge, err = offnet.Open(config, []offnet.Group{g}, offnet.Handlers{
		Hearing:     func() { r.notices <- notice{hearing, time.Now()} },
		LinkChanged: func(up bool, detail string) { r.link <- fmt.Sprint(up, " ", detail) },
		Event: func(event offnet.Event, _ func()) {
			r.notices <- notice{string(event.Kind), time.Now()}
			afterEvent(event)
		},
	})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, r.Close()) })
	return r
}

// nextEvent skips the calls of Hearing, of which a busy machine can cause more.
func (r recorder) nextEvent(t *testing.T) notice {
	for {
		got := next(t, r.notices)
		if got.what != hearing {
			return got
		}
	}
}

func (r recorder) hasSeen(kind offnet.EventKind) bool {
	for len(r.notices) > 0 {
		if (<-r.notices).what == string(kind) {
			return true
		}
	}
	return false
}

func TestAPauseIsNoSilence(t *testing.T) {
	skipIfShort(t)
	for _, tfe1 := range []time.Duration{2 * time.Millisecond, 300 * time.Millisecond} {
		t.Run(tfe1.String(), func(t *testing.T) {
			if isChild() {
				pauseAfterAnAlert(t, tfe1)
				return
			}
			t.Parallel()
			command, output := child(t)
			require.NoError(t, command.Start())
			require.NoError(t, unix.Waitid(unix.P_PID, command.Process.Pid, new(unix.Siginfo), unix.WSTOPPED|unix.WEXITED|unix.WNOWAIT, nil))
			time.Sleep(500 * time.Millisecond) // This is the pause under test.
			require.NoError(t, command.Process.Signal(syscall.SIGCONT))
			require.NoError(t, command.Wait(), output)
		})
	}
}

// pauseAfterAnAlert stops its own process, with a device's repeat waiting in the socket.
func pauseAfterAnAlert(t *testing.T, tfe1 time.Duration) {
	devices := make(chan *rawPeer, 1)
	r := newRecorder(t, offnet.Config{Interface: offnet.Loopback, TFE1: tfe1}, group, func(offnet.Event) {
		if len(devices) > 0 {
			(<-devices).send(group.Address, hexAlert)
			runtime.LockOSThread() // A signal to this very thread stops it before it goes on.
			defer runtime.UnlockOSThread()
			assert.NoError(t, unix.Tgkill(os.Getpid(), unix.Gettid(), unix.SIGSTOP))
		}
	})
	device := newRawPeer(t, r.Port())
	devices <- device
	device.send(group.Address, hexAlert)
	assert.EqualValues(t, offnet.AlertHeard, r.nextEvent(t).what)
	assert.Equal(t, hearing, next(t, r.notices).what)
	assert.EqualValues(t, offnet.AlertHeard, r.nextEvent(t).what)
	assert.EqualValues(t, offnet.Silent, r.nextEvent(t).what, "real silence still counts")
}

func TestTFE1DoesNotBeatARepeatThatWaitsBehindASlowHandler(t *testing.T) {
	const tfe1 = 2 * time.Millisecond
	release := make(chan struct{})
	r := newRecorder(t, offnet.Config{Interface: offnet.Loopback, TFE1: tfe1}, group, func(offnet.Event) { <-release })
	device := newRawPeer(t, r.Port())
	device.send(group.Address, hexAlert)
	assert.EqualValues(t, offnet.AlertHeard, r.nextEvent(t).what)
	otherTraffic := slices.Repeat([]string{"01"}, 50)
	device.send(group.Address, append(otherTraffic, hexAlert)...)
	time.Sleep(10 * tfe1) // This is the slowness under test.
	close(release)
	assert.EqualValues(t, offnet.AlertHeard, r.nextEvent(t).what)
	assert.EqualValues(t, offnet.Silent, r.nextEvent(t).what)
}

func TestAFloodDoesNotPostponeSilenceForEver(t *testing.T) {
	t.Parallel()
	const otherTraffic = "01"
	port, silent := unusedPort(t), make(chan offnet.Event, 1)
	device := newRawPeer(t, port)
	config := offnet.Config{Interface: offnet.Loopback, Port: port, Identity: "sip:s@x", TFE1: 2 * time.Millisecond, TFE2: time.Millisecond}
	bridge, err := offnet.Open(config, []offnet.Group{group}, offnet.Handlers{
		Event: func(event offnet.Event, _ func()) { silent <- event },
		Admit: func(offnet.Datagram) bool {
			device.send(group.Address, otherTraffic) // So that another always waits.
			return true
		},
	})
	require.NoError(t, err)
	defer func() { assert.NoError(t, bridge.Close()) }()
	device.send(group.Address, otherTraffic)
	bridge.Expect(userAlert)
	assert.Equal(t, offnet.Silent, next(t, silent).Kind)
}

// runWithCable runs a test in a network namespace of its own, where a cable joins the
// bridge's interface off0 to the device's dev0.
func runWithCable(t *testing.T, test func()) {
	skipIfShort(t)
	if isChild() {
		// Both ends are in one namespace, so off0 must take datagrams from a local address.
		shell(t, "cd /proc/sys/net; echo 1 > ipv4/conf/all/accept_local; echo 0 | tee ipv4/conf/*/rp_filter ipv6/conf/*/accept_dad")
		shell(t, "ip link add off0 type veth peer name dev0; ip addr add 10.9.0.1/24 dev off0; ip addr add 10.9.0.2/24 dev dev0")
		shell(t, "ip link set off0 up; ip link set dev0 up")
		test()
		return
	}
	t.Parallel()
	namespace := &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	probe := exec.Command("sh", "-ec", "ip link add type veth; echo 0 > /proc/sys/net/ipv6/conf/all/accept_dad")
	probe.SysProcAttr = namespace
	problem, err := probe.CombinedOutput()
	if err != nil {
		t.Skipf("this needs the ip command, and the right to make and set up a network namespace with a veth pair: %v %s", err, problem)
	}
	command, output := child(t)
	command.SysProcAttr = namespace
	require.NoError(t, command.Run(), output)
}

func shell(t *testing.T, script string) {
	output, err := exec.Command("sh", "-ec", script).CombinedOutput()
	require.NoError(t, err, "%s: %s", script, output)
}

// alertOverCable has the device send one ALERT. That fails until IPv6 has given it an address.
func alertOverCable(t *testing.T, to netip.Addr, port int) error {
	iface, err := net.InterfaceByName("dev0")
	require.NoError(t, err)
	conn, err := net.ListenPacket(map[bool]string{true: "udp4", false: "udp6"}[to.Is4()], ":0")
	require.NoError(t, err)
	defer func() { assert.NoError(t, conn.Close()) }()
	if to.Is4() {
		require.NoError(t, ipv4.NewPacketConn(conn).SetMulticastInterface(iface))
	} else {
		require.NoError(t, ipv6.NewPacketConn(conn).SetMulticastInterface(iface))
	}
	_, err = conn.WriteTo(octets(t, hexAlert), &net.UDPAddr{IP: to.AsSlice(), Port: port})
	return err
}

func (r recorder) awaitLink(t *testing.T, want string) {
	var got string
	for got != want {
		got = next(t, r.link)
	}
}

func TestSilenceDoesNotCountWhileTheInterfaceCannotHear(t *testing.T) {
	const tfe1 = 200 * time.Millisecond
	for name, c := range map[string]struct{ end, address, detail string }{
		"down":       {"off0", "239.255.88.1", "is down"},
		"down_IPv6":  {"off0", "ff15::8809", "is down"},
		"no_carrier": {"dev0", "239.255.88.1", "has no carrier"},
	} {
		t.Run(name, func(t *testing.T) {
			runWithCable(t, func() {
				a := userAlert
				a.Group.Address = netip.MustParseAddr(c.address)
				r := newRecorder(t, offnet.Config{Interface: "off0", TFE1: tfe1}, a.Group, func(offnet.Event) {})
				r.awaitLink(t, "true ")
				shell(t, "ip link set "+c.end+" down")
				assert.Equal(t, "false network interface off0 "+c.detail, next(t, r.link))
				r.Expect(a)
				assert.Never(t, func() bool { return r.hasSeen(offnet.Silent) }, 3*tfe1, 10*time.Millisecond)

				restored := time.Now()
				shell(t, "ip link set "+c.end+" up")
				assert.Equal(t, "true ", next(t, r.link))
				assert.Equal(t, hearing, next(t, r.notices).what)
				silent := r.nextEvent(t)
				assert.EqualValues(t, offnet.Silent, silent.what)
				assert.GreaterOrEqual(t, silent.when.Sub(restored), tfe1)
				assert.Eventually(t, func() bool {
					return alertOverCable(t, a.Group.Address, r.Port()) == nil && r.hasSeen(offnet.AlertHeard)
				}, timeout, 10*time.Millisecond, "the device is heard again")
			})
		})
	}
}

func TestHearingComesBeforeTheFirstEventAfterAnOutage(t *testing.T) {
	runWithCable(t, func() {
		shell(t, "ip link set off0 down")
		// With the default TFE1 the regular check is slower than the device.
		r := newRecorder(t, offnet.Config{Interface: "off0"}, group, func(offnet.Event) {})
		assert.Equal(t, "false network interface off0 is down", next(t, r.link))
		require.Error(t, r.Cancel(userAlert))

		shell(t, "ip link set off0 up; until [ $(ip link | grep -c 'state UP') = 2 ]; do :; done")
		require.NoError(t, alertOverCable(t, group.Address, r.Port()))
		assert.Equal(t, hearing, next(t, r.notices).what)
		assert.EqualValues(t, offnet.AlertHeard, r.nextEvent(t).what)
		assert.Equal(t, "true ", next(t, r.link), "the failed send no longer keeps the link down")

		shell(t, "ip link delete off0")
		assert.Contains(t, next(t, r.link), "false network interface off0 ")
	})
}
