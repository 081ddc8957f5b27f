package bench

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"net/textproto"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/support/ports"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// fault says what a proxy passes on for its nth message, and answers. The warm-up is number 0.
type fault func(n int, message string) (onward []string, status string)

// faultyProxy starts a SIP proxy that answers each request itself, and passes on what a fault makes of it.
func faultyProxy(t *testing.T, inject fault) Target {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	server, err := ports.FreeAddress()
	require.NoError(t, err)
	go func() {
		in, err := listener.Accept()
		if err != nil {
			return
		}
		defer func() { _ = in.Close() }()
		var out net.Conn
		requests := bufio.NewReader(in)
		for n := 0; ; n++ {
			message, callID, err := readRequest(requests)
			if err != nil {
				return
			}
			if out == nil {
				out, err = net.Dial("tcp", server)
				if !assert.NoError(t, err) {
					return
				}
				defer func() { _ = out.Close() }()
			}
			onward, status := inject(n, message)
			fmt.Fprint(out, strings.Join(onward, ""))
			if status != "" {
				fmt.Fprintf(in, "SIP/2.0 %s\r\nCall-ID: %s\r\nContent-Length: 0\r\n\r\n", status, callID)
			}
		}
	}()
	return Target{SIP: listener.Addr().String(), Server: server}
}

func readRequest(in *bufio.Reader) (message, callID string, err error) {
	for !strings.HasSuffix(message, "\r\n\r\n") {
		line, err := in.ReadString('\n')
		if err != nil {
			return "", "", err
		}
		message += line
	}
	_, fields, _ := strings.Cut(message, "\r\n")
	headers, err := textproto.NewReader(bufio.NewReader(strings.NewReader(fields))).ReadMIMEHeader()
	if err != nil {
		return "", "", err
	}
	length, _ := strconv.Atoi(headers.Get("Content-Length"))
	body := make([]byte, length)
	_, err = io.ReadFull(in, body)
	return message + string(body), headers.Get("Call-ID"), err
}

// corrupt changes the digit after a text.
func corrupt(message, after string) []string {
	corrupted := []byte(message)
	corrupted[strings.Index(message, after)+len(after)] ^= 1
	return []string{string(corrupted)}
}

// skipIfShort is for a test that waits out Load.Patience.
func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits for alerts that never arrive")
	}
}

func TestEveryFaultIsCounted(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	target := faultyProxy(t, func(n int, message string) ([]string, string) {
		switch n {
		case 1:
			return nil, "200 OK"
		case 2:
			return []string{message, message}, "200 OK"
		case 3:
			return nil, "403 Forbidden"
		case 4:
			return corrupt(message, "sip:tg10"), "200 OK"
		case 5:
			return corrupt(message, `<latitude type="Normal"><threebytes>`), "200 OK"
		case 6:
			return corrupt(message, `<longitude type="Normal"><threebytes>`), "200 OK"
		case 7:
			return corrupt(message, "sip:user"), "200 OK"
		case 8:
			return []string{message}, ""
		}
		assert.InDelta(t, 1300, len(message), 50)
		return []string{message}, "200 OK"
	})
	result, err := Run(t.Context(), target, Load{Direction: Relayed, Count: 20, Patience: 3 * time.Second}, io.Discard)
	require.NoError(t, err)
	assert.EqualError(t, result.Err(), "alerts: 13 delivered, 2 lost, 1 duplicated, 1 refused (the first with `403 Forbidden`), "+
		"3 with the wrong group or position, 1 unanswered")
	assert.Equal(t, 1, result.Strays)
}

func TestLostAlertsFillTheWindow(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	target := faultyProxy(t, func(n int, message string) ([]string, string) {
		if n > 5 {
			return nil, "200 OK"
		}
		return []string{message}, "200 OK"
	})
	result, err := Run(t.Context(), target, Load{Direction: Relayed, Count: 20, InFlight: 4, Patience: 3 * time.Second}, io.Discard)
	require.NoError(t, err)
	assert.EqualError(t, result.Err(), "alerts: 5 delivered, 4 lost, 0 duplicated, 0 refused, 11 never sent")
}

func TestDelaysCountFromTheSchedule(t *testing.T) {
	var counted tracker
	p := &phase{needs: delivered, load: Load{Count: 100, Rate: 100}}
	counted.begin(p)
	p.start = p.start.Add(-time.Hour) // The generator has stalled.
	from, to := counted.release(p)
	require.Equal(t, []int{0, 100}, []int{from, to})
	assert.Equal(t, 990*time.Millisecond, p.due[99])
	counted.record(p.requestID(99), delivered)
	assert.Greater(t, counted.outcome(p).Delay.P50, milliseconds(59*time.Minute))
}

func TestPercentilesAreByNearestRank(t *testing.T) {
	var delays []time.Duration
	for n := 200; n > 0; n-- {
		delays = append(delays, time.Duration(n)*time.Millisecond)
	}
	assert.Equal(t, Delays{P50: 100, P99: 198, Max: 200}, summarise(delays))
}

func TestABurstOfRepeatsShows(t *testing.T) {
	repeats := repeatLog{lastHeard: make([]time.Duration, 10)}
	for _, at := range []func(int) int{
		func(int) int { return 1 },
		func(index int) int { return 100 + 100*index },
		func(index int) int { return 1595 + index }, // Across the edge of a tenth of a second.
	} {
		for index := range repeats.lastHeard {
			repeats.add(index, time.Duration(at(index))*time.Millisecond)
		}
	}
	want := &Repeats{Periods: [2]Period{{10, 1}, {10, 10}}, Even: 1, LongestGap: 1495}
	assert.Equal(t, want, repeats.spread(50*time.Millisecond, time.Second))
}

func TestTheLMRSystemWaitsForAWholeMessageAndAcknowledgesIt(t *testing.T) {
	const status = `{"type":"status","unit":"1000001","request":"alert","state":"delivered"}`
	message := fmt.Appendf(nil, "MSG lmr.bench.down 1 _INBOX.x %d\r\n%s\r\n", len(status), status)
	c := newConnection(nil)
	s := &lmrSystem{tracker: &tracker{}, connection: c}
	for cut := 1; cut < len(message); cut++ {
		size, err := s.readMessage(c, message[:cut])
		require.NoError(t, err)
		require.Zero(t, size)
	}
	size, err := s.readMessage(c, bytes.Repeat(message, 2))
	require.NoError(t, err)
	assert.Equal(t, len(message), size)
	assert.Equal(t, "PUB _INBOX.x 21\r\n{\"status\":\"accepted\"}\r\n", string(c.queued))
}

func TestAnAlertFromAnotherUserIsNotAcknowledged(t *testing.T) {
	const body = `<mcptt-calling-user-id><mcpttURI>sip:engine1@lmr.example.org</mcpttURI>`
	c := newConnection(nil)
	s := &mcServer{tracker: &tracker{}, load: Load{Direction: LMRToMC}}
	_, err := s.readMessage(c, fmt.Appendf(nil, "MESSAGE sip:a SIP/2.0\r\nTo: <sip:a>\r\nContent-Length: %d\r\n\r\n%s", len(body), body))
	require.NoError(t, err)
	assert.Equal(t, "SIP/2.0 480 Temporarily Unavailable\r\nTo: <sip:a>;tag=2\r\nContent-Length: 0\r\n\r\n", string(c.queued))
}

func TestTheSettingsForAClusterLoad(t *testing.T) {
	setup := Setup{Cluster: []string{"nats://127.0.0.1:1", "nats://127.0.0.1:2"}, Replicas: 3}
	path := filepath.Join(t.TempDir(), "iwf.yaml")
	require.NoError(t, os.WriteFile(path, []byte(Settings(setup, Target{SIP: "127.0.0.1:3", Server: "127.0.0.1:4"}, Load{})), 0o600))
	settings, err := config.Load(path)
	require.NoError(t, err)
	assert.Len(t, settings.NATS.URLs, 2)
	assert.Equal(t, 3, settings.NATS.Replicas)
}
