package mcside_test

import (
	"bufio"
	goflag "flag"
	"fmt"
	"io"
	"net"
	"net/textproto"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

func TestMain(m *testing.M) {
	_ = goflag.Set("test.parallel", "32") // The parallel tests mostly wait. The command line is read later, and overrules this.
	goleak.VerifyTestMain(m)
}

// waitLimit bounds the wait for what should happen at once. Only a test that fails reaches it.
const waitLimit = 30 * time.Second

const (
	identity = alert.ID("sip:iwf@lmr.example.org")
	psi      = alert.ID("sip:mcptt@mc.example.org")
	group    = alert.ID("sip:fire-ops@mc.example.org")
	engine   = alert.ID("sip:engine1@lmr.example.org")
	medic    = alert.ID("sip:medic7@mc.example.org")
	infoType = "application/vnd.3gpp.mcptt-info+xml"
)

var transports = []string{"udp", "tcp"}

// skipIfShort skips a test that waits for real timers to run out.
func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("it waits for real timers")
	}
}

// next returns the next value from a channel, and fails the test if none comes.
func next[T any](t testing.TB, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(waitLimit):
		require.FailNow(t, "nothing came")
	}
	return value
}

// testEndpoint is an endpoint and what its handlers were told.
type testEndpoint struct {
	*mcside.Endpoint
	messages chan mcside.Message
	refusals chan *alert.Refusal
	links    chan string
	// details gets the detail of each report that a link is down.
	details chan string
	calls   chan offeredCall
	ended   chan string
}

// offeredCall is a call that awaits the test's answer.
type offeredCall struct {
	mcside.Call
	answer func(mcside.Response, string)
}

// listen opens an endpoint that is closed with the test. It answers every message with 200, unless a handler is given.
func listen(t testing.TB, config mcside.Config, handler ...func(mcside.Message, func(mcside.Response))) testEndpoint {
	t.Helper()
	w := testEndpoint{messages: make(chan mcside.Message, 2000), refusals: make(chan *alert.Refusal, 100), links: make(chan string, 100)}
	w.details, w.calls, w.ended = make(chan string, 100), make(chan offeredCall, 100), make(chan string, 100)
	config.Identity = identity
	if config.Listen == "" {
		config.Listen = "127.0.0.1:0"
	}
	if config.Servers == nil {
		config.Servers = []string{"sip:127.0.0.1"} // This only makes loopback trusted: such a test sends nothing.
	}
	if config.Timeout == 0 {
		config.Timeout = waitLimit
	}
	handler = append(handler, func(message mcside.Message, respond func(mcside.Response)) {
		w.messages <- message
		go respond(mcside.ResponseTo(nil, message.Kind))
	})
	var err error
	w.Endpoint, err = mcside.Listen(config, mcside.Handlers{
		Message:   handler[0],
		Call:      func(call mcside.Call, answer func(mcside.Response, string)) { w.calls <- offeredCall{call, answer} },
		CallEnded: func(id string) { w.ended <- id },
		Refused:   func(refusal *alert.Refusal) { w.refusals <- refusal },
		LinkChanged: func(hop string, up bool, detail string) {
			w.links <- fmt.Sprint(hop, " ", up)
			if !up {
				w.details <- detail
			}
		},
	})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, w.Close()) })
	return w
}

// wire is a SIP message, read with none of the code under test.
type wire struct {
	start  string
	header textproto.MIMEHeader
	body   string
}

func readWire(from *bufio.Reader) (message wire, err error) {
	text := textproto.NewReader(from)
	message.start, err = text.ReadLine()
	if err != nil {
		return message, err
	}
	message.header, err = text.ReadMIMEHeader()
	if err != nil {
		return message, err
	}
	length, err := strconv.Atoi(message.header.Get("Content-Length"))
	if err != nil {
		return message, err
	}
	body := make([]byte, length)
	_, err = io.ReadFull(from, body)
	message.body = string(body)
	return message, err
}

// client is a bare socket connected to an endpoint.
type client struct {
	t *testing.T
	net.Conn
	input *bufio.Reader
}

func dial(t *testing.T, network string, to testEndpoint) client {
	t.Helper()
	conn, err := net.Dial(network, to.Addr().String())
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	require.NoError(t, conn.SetDeadline(time.Now().Add(waitLimit)))
	return client{t, conn, bufio.NewReaderSize(conn, 1<<16)}
}

// send makes one write on TCP, and a datagram of each text on UDP.
func (c client) send(texts ...string) {
	c.t.Helper()
	if c.LocalAddr().Network() == "tcp" {
		texts = []string{strings.Join(texts, "")}
	}
	for _, text := range texts {
		_, err := io.WriteString(c, text)
		require.NoError(c.t, err)
	}
}

func (c client) read() wire {
	c.t.Helper()
	message, err := readWire(c.input)
	require.NoError(c.t, err)
	return message
}

// ask sends a request, and returns the next message that comes back.
func (c client) ask(text string) wire {
	c.t.Helper()
	c.send(text)
	return c.read()
}

var requestCount atomic.Int64

func request(method, contentType, body string) string {
	if contentType != "" {
		contentType = "Content-Type: " + contentType + "\r\n"
	}
	return fmt.Sprintf("%[1]s sip:iwf@lmr.example.org;transport=tcp SIP/2.0\r\n"+
		"Via: SIP/2.0/UDP 127.0.0.1:9;branch=z9hG4bK-%[2]d;rport\r\n"+
		"Max-Forwards: 70\r\n"+
		"From: <sip:mcptt@mc.example.org>;tag=1\r\n"+
		"To: <sip:iwf@lmr.example.org>\r\n"+
		"Call-ID: call-%[2]d\r\n"+
		"CSeq: 1 %[1]s\r\n"+
		"%[3]sContent-Length: %[4]d\r\n\r\n%[5]s", method, requestCount.Add(1), contentType, len(body), body)
}

func info(params string) string {
	return `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` + params + `</mcptt-Params></mcpttinfo>`
}

const parties = `<mcptt-calling-user-id type="Normal"><mcpttURI>sip:medic7@mc.example.org</mcpttURI></mcptt-calling-user-id>` +
	`<mcptt-calling-group-id type="Normal"><mcpttURI>sip:fire-ops@mc.example.org</mcpttURI></mcptt-calling-group-id>`

func flag(name string, value bool) string {
	return fmt.Sprintf(`<%[1]s type="Normal"><mcpttBoolean>%[2]t</mcpttBoolean></%[1]s>`, name, value)
}

func notification(raised bool) string {
	return request("MESSAGE", infoType, info(parties+flag("alert-ind", raised)))
}

// server is a next hop made of bare sockets.
type server struct {
	address  string
	requests chan received
	// hangUps gets a value for each connection that has ended.
	hangUps chan struct{}
}

// received is a request that a server got, and the means to answer it or close its connection.
type received struct {
	wire
	network string
	source  string
	write   func(text string)
	hangUp  func()
}

// answer sends a response with a status such as "200 OK". rest holds any further headers, and then any body.
func (r received) answer(status string, rest ...string) {
	text := "SIP/2.0 " + status + "\r\n"
	for _, name := range []string{"Via", "From", "To", "Call-ID", "CSeq"} {
		text += name + ": " + r.header.Get(name) + "\r\n"
	}
	rest = append(rest, "", "")
	r.write(fmt.Sprintf("%s%sContent-Length: %d\r\n\r\n%s", text, rest[0], len(rest[1]), rest[1]))
}

func (s server) uri(transport string) string {
	if transport == "" {
		return "sip:" + s.address
	}
	return "sip:" + s.address + ";transport=" + transport
}

// listenOnBoth opens a UDP and a TCP socket on one port.
func listenOnBoth(t *testing.T) (net.PacketConn, net.Listener) {
	t.Helper()
	for {
		tcp, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(t, err)
		udp, err := net.ListenPacket("udp", tcp.Addr().String())
		if err == nil {
			t.Cleanup(func() { _, _ = udp.Close(), tcp.Close() })
			return udp, tcp
		}
		require.NoError(t, tcp.Close())
	}
}

// serve starts a server, which refuses TCP connections if told to. It ignores retransmissions.
func serve(t *testing.T, refuseTCP bool) server {
	t.Helper()
	var readers sync.WaitGroup
	t.Cleanup(readers.Wait)
	udp, tcp := listenOnBoth(t)
	s := server{tcp.Addr().String(), make(chan received, 100), make(chan struct{}, 100)}
	if refuseTCP {
		require.NoError(t, tcp.Close())
	}
	readers.Go(func() { s.readDatagrams(udp) })
	readers.Go(func() {
		for {
			conn, err := tcp.Accept()
			if err != nil {
				return
			}
			readers.Go(func() { s.readStream(conn) })
		}
	})
	return s
}

func (s server) readDatagrams(socket net.PacketConn) {
	seen := map[string]bool{}
	buffer := make([]byte, 1<<16)
	for {
		size, source, err := socket.ReadFrom(buffer)
		if err != nil {
			return
		}
		message, err := readWire(bufio.NewReader(strings.NewReader(string(buffer[:size]))))
		transaction := message.header.Get("Via") + message.header.Get("CSeq")
		switch {
		case err != nil || seen[transaction]:
		case message.isAgeMarker():
			message.applyAge()
		default:
			seen[transaction] = true
			s.requests <- received{message, "udp", source.String(), func(text string) { _, _ = socket.WriteTo([]byte(text), source) }, nil}
		}
	}
}

func (s server) readStream(conn net.Conn) {
	hangUp := func() { _ = conn.Close() }
	defer hangUp()
	for input := bufio.NewReader(conn); ; {
		message, err := readWire(input)
		if err != nil {
			s.hangUps <- struct{}{}
			return
		}
		if message.isAgeMarker() {
			message.applyAge()
			continue
		}
		s.requests <- received{message, "tcp", conn.RemoteAddr().String(), func(text string) { _, _ = io.WriteString(conn, text) }, hangUp}
	}
}

type outcome struct {
	mcside.Response
	err error
}

// send sends in the background, so that the test can play the server.
func (w testEndpoint) send(t *testing.T, message mcside.Message, attempt int) <-chan outcome {
	result := make(chan outcome, 1)
	go func() {
		response, err := w.Send(t.Context(), message, attempt)
		result <- outcome{response, err}
	}()
	return result
}

func fullAlert() mcside.Message {
	return mcside.Message{
		Kind: mcside.Alert, Service: alert.MCPTT, Target: psi, Group: group, User: engine, Organization: "County Fire",
		Location: &alert.Location{Latitude: 51.5007, Longitude: -0.1246},
	}
}

func ownCancel() mcside.Message {
	return mcside.Message{Kind: mcside.Cancel, Service: alert.MCPTT, Target: psi, Group: group, User: engine}
}
