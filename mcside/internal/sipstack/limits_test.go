package sipstack

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/lmr-iwf/iwf/alert"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// waitLimit bounds the wait for what should happen at once. Only a test that fails reaches it.
const waitLimit = 30 * time.Second

// fixture is a stack that accepts every request but a MESSAGE, whose answer it leaves to the test.
type fixture struct {
	*Stack
	t                  *testing.T
	distrust           atomic.Bool
	handled            atomic.Int32
	unansweredRequests chan *Incoming
	refusals           chan *alert.Refusal
}

func accept(in *Incoming) { in.Respond(sip.NewResponseFromRequest(in.Request, 200, "OK", nil)) }

// newFixture returns a stack that has not been started, so that the test can set its limits.
func newFixture(t *testing.T) *fixture {
	r := &fixture{t: t, unansweredRequests: make(chan *Incoming, 100), refusals: make(chan *alert.Refusal, 1000)}
	var err error
	r.Stack, err = New(Config{
		Listen: "127.0.0.1:0", Timeout: waitLimit,
		Trusts:  func(netip.Addr) bool { return !r.distrust.Load() },
		Refused: func(refusal *alert.Refusal) { r.refusals <- refusal },
		Request: func(in *Incoming) {
			r.handled.Add(1)
			if in.Method == sip.MESSAGE {
				r.unansweredRequests <- in
			} else {
				accept(in)
			}
		},
		Ack: func(*sip.Request) { panic("a bug") },
	})
	require.NoError(t, err)
	t.Cleanup(func() {
		require.NoError(t, r.Close())
		assert.Zero(t, r.load.unanswered)
		assert.Empty(t, r.accepted.bySocket)
	})
	return r
}

func next[T any](t *testing.T, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(waitLimit):
		require.FailNow(t, "nothing came")
	}
	return value
}

type client struct {
	net.Conn
	t      *testing.T
	frames frameReader
}

func (r *fixture) dial(network string) *client {
	conn, err := net.Dial(network, r.Addr().String())
	require.NoError(r.t, err)
	r.t.Cleanup(func() { _ = conn.Close() })
	require.NoError(r.t, conn.SetDeadline(time.Now().Add(waitLimit)))
	return &client{conn, r.t, frameReader{input: bufio.NewReader(conn)}}
}

func request(method string, number int) string {
	return fmt.Sprintf("%[1]s sip:a@b SIP/2.0\r\nVia: SIP/2.0/UDP h;branch=z9hG4bK%[2]d;rport\r\n"+
		"From: <sip:c@d>;tag=1\r\nTo: <sip:a@b>\r\nCall-ID: %[2]d\r\nCSeq: 1 %[1]s\r\nContent-Length: 0\r\n\r\n", method, number)
}

func (c *client) send(text string) {
	c.t.Helper()
	_, err := io.WriteString(c, text)
	require.NoError(c.t, err)
}

func (c *client) ask(text string) string {
	c.t.Helper()
	if text != "" {
		c.send(text)
	}
	frame, err := c.frames.next()
	require.NoError(c.t, err)
	return frame.message.String()
}

func (c *client) requireServed() {
	c.t.Helper()
	require.Contains(c.t, c.ask(request("OPTIONS", 0)), "200 OK")
}

func (c *client) requireClosed() {
	c.t.Helper()
	_, err := c.frames.next()
	require.ErrorIs(c.t, err, io.EOF)
}

func TestUntrustedConnectionsDisplaceNoTrustedOne(t *testing.T) {
	r := newFixture(t)
	r.limits.trustedConnections, r.limits.untrustedConnections = 2, 2
	r.Start()
	trusted := r.dial("tcp")
	trusted.requireServed()

	r.distrust.Store(true)
	untrusted := []*client{r.dial("tcp"), r.dial("tcp"), r.dial("tcp"), r.dial("tcp")}
	for _, oldest := range untrusted[:2] {
		oldest.requireClosed()
		assert.Contains(t, next(t, r.refusals).Detail, "the limit of 2 connections from untrusted addresses")
	}
	assert.Contains(t, untrusted[3].ask(request("OPTIONS", 1)), "403 Forbidden")
	untrusted[3].requireClosed()

	r.distrust.Store(false)
	r.dial("tcp").requireServed()
	trusted.requireServed()
}

func TestTheLeastRecentlyUsedConnectionIsEvicted(t *testing.T) {
	r := newFixture(t)
	r.limits.trustedConnections = 2
	r.Start()
	busy, quiet := r.dial("tcp"), r.dial("tcp")
	quiet.requireServed()
	busy.requireServed()
	r.dial("tcp").requireServed()
	quiet.requireClosed()
	assert.Contains(t, next(t, r.refusals).Detail, quiet.LocalAddr().String()+": closed to make room, as the limit of 2 connections from trusted")
	busy.requireServed()
}

func TestTheAddressWithMostConnectionsLosesOne(t *testing.T) {
	few, many := origin{netip.MustParseAddr("192.0.2.1"), true}, origin{netip.MustParseAddr("192.0.2.2"), true}
	s := connectionTable{bySocket: map[*net.TCPConn]connectionEntry{}}
	sockets := make([]net.TCPConn, 4)
	for i, from := range []origin{few, many, many} {
		require.Nil(t, s.add(&sockets[i], from, 3))
	}
	assert.Same(t, &sockets[1], s.add(&sockets[3], many, 3))
}

func TestAHalfSentMessageEndsItsConnectionButIdlenessDoesNot(t *testing.T) {
	r := newFixture(t)
	r.limits.messageTime = 20 * time.Millisecond
	r.Start()
	idle := r.dial("tcp")
	whole := strings.Replace(request("OPTIONS", 1), "Length: 0", "Length: 2", 1) + "hi"
	for _, length := range []int{3, 40, len(whole) - 1} {
		stalled := r.dial("tcp")
		stalled.send(whole[:length])
		stalled.requireClosed()
		assert.Contains(t, next(t, r.refusals).Detail, "still incomplete at the limit of 20ms")
	}
	idle.requireServed()
}

func TestUnansweredRequestsAreLimitedButACallCanStillEnd(t *testing.T) {
	r := newFixture(t)
	r.limits.unansweredBytes = 5000 // Two requests reach it.
	r.Start()
	peer := r.dial("tcp")
	refusal := peer.ask(request("MESSAGE", 1) + request("MESSAGE", 2) + request("MESSAGE", 3))
	assert.Regexp(t, `(?s)^SIP/2.0 500 .*Call-ID: 3.*the limit of 5000 bytes of unanswered.*Retry-After: 1`, refusal)
	assert.Equal(t, alert.Overloaded, next(t, r.refusals).Reason)
	assert.Contains(t, peer.ask(request("BYE", 4)), "200 OK")
	for range 2 {
		accept(next(t, r.unansweredRequests))
		assert.Contains(t, peer.ask(""), "200 OK")
	}
	peer.requireServed()
}

func TestTheOldestAnsweredRequestsAreForgotten(t *testing.T) {
	r := newFixture(t)
	r.limits.rememberedBytes = 40_000
	r.Start()
	peer := r.dial("udp")
	for number := range 100 {
		require.Contains(t, peer.ask(request("OPTIONS", number)), "200 OK")
	}
	assert.Less(t, len(snapshot(r.Stack, r.servers)), 14)
	peer.ask(request("OPTIONS", 95))
	assert.EqualValues(t, 100, r.handled.Load(), "a recent one is known")
	peer.ask(request("OPTIONS", 0))
	assert.EqualValues(t, 101, r.handled.Load())
}

func TestAFloodFromAnUntrustedAddressGetsNoAnswers(t *testing.T) {
	r := newFixture(t)
	r.limits.untrustedDatagrams = 0
	r.distrust.Store(true)
	r.Start()
	peer := r.dial("udp")
	peer.send(request("OPTIONS", 1))
	assert.Contains(t, next(t, r.refusals).Detail, "over the limit of 0 datagrams a second")
	r.distrust.Store(false)
	peer.requireServed() // It would read a 403 first.
}

func TestAPanicIsReportedAndTheSocketIsStillRead(t *testing.T) {
	r := newFixture(t)
	r.Start()
	for _, network := range []string{"udp", "tcp"} {
		peer := r.dial(network)
		peer.send(request("ACK", 1))
		assert.Regexp(t, `internal error at limits_test.go.*a bug`, next(t, r.refusals).Detail)
		peer.requireServed()
	}
}
