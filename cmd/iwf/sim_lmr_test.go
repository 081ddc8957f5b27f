package main

import (
	"bufio"
	"context"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/store/bus"
)

func startSimLMRServer(t *testing.T) *bus.Bus {
	t.Helper()
	server, err := bus.Open(t.Context(), bus.Config{Listen: "127.0.0.1:0", DataDir: t.TempDir()})
	require.NoError(t, err)
	t.Cleanup(server.Close)
	return server
}

func runSimLMR(t *testing.T, url, args string) (code int, stdout, stderr string) {
	var out, log strings.Builder
	code = execute(t.Context(), newSimLMRCommand(), append(strings.Fields(args), "--nats", url), &out, &log)
	return code, out.String(), log.String()
}

func TestSimLMRSendsAndPrintsTheReply(t *testing.T) {
	const accepted = `{"status":"accepted","alert_id":"a1"}`
	for args, test := range map[string]struct {
		sent, reply, printed string
		code                 int
	}{
		"alert": {`{"type":"alert","unit":"1001","talkgroup":"101"}`, accepted, "accepted a1", 0},
		"alert --json --unit 7 --talkgroup= --cause fall --lat 1.5 --lon -2": {
			`{"type":"alert","unit":"7","cause":"fall","location":{"lat":1.5,"lon":-2}}`, accepted, accepted, 0,
		},
		"update --lat 1.5 --lon -2 --fix-time 2026-01-31T08:00:00Z": {
			`{"type":"alert","unit":"1001","update":true,"location":{"lat":1.5,"lon":-2,"time":"2026-01-31T08:00:00Z"}}`, accepted, "accepted a1", 0,
		},
		"hello":    {`{"type":"hello"}`, `{"status":"accepted"}`, "accepted", 0},
		"cancel":   {`{"type":"cancel","unit":"1001"}`, `{"status":"accepted"}`, "accepted", 0},
		"call-end": {`{"type":"call_end","unit":"1001","talkgroup":"101"}`, `{"status":"accepted"}`, "accepted", 0},
		"group-cancel --priority imminent_peril --talkgroup 102": {
			`{"type":"group_cancel","priority":"imminent_peril","unit":"1001","talkgroup":"102"}`, `{"status":"accepted"}`, "accepted", 0,
		},
		"cancel --alert-id a1 --by 1002": {
			`{"type":"cancel","alert_id":"a1","by":"1002"}`,
			`{"status":"rejected","reason":"not_authorized","detail":"no\u001b[2J"}`, "rejected not_authorized: no\uFFFD[2J", exitFailed,
		},
	} {
		t.Run(args, func(t *testing.T) {
			server := startSimLMRServer(t)
			_, err := server.Conn().Subscribe("lmr.county.up", func(request *nats.Msg) {
				assert.JSONEq(t, test.sent, string(request.Data))
				_ = request.Respond([]byte(test.reply))
			})
			require.NoError(t, err)
			require.NoError(t, server.Conn().Flush())
			code, stdout, stderr := runSimLMR(t, server.URL(), args+" --timeout 1m")
			assert.Equal(t, test.code, code, stderr)
			assert.Equal(t, test.printed+"\n", stdout)
		})
	}
}

func TestSimLMRSaysWhatIsWrong(t *testing.T) {
	server := startSimLMRServer(t)
	for _, args := range []string{
		"alert --system a.b", "alert --lat 91 --lon 0", "cancel --timeout 0s", "alarm",
		"call --priority high", "call --wait 0s", "listen --sdp-file answer.sdp",
		"update", "alert --fix-time 2026-01-31T08:00:00Z", "update --lat 1 --lon 2 --fix-time noon",
	} {
		code, _, stderr := runSimLMR(t, server.URL(), args)
		assert.Equal(t, exitUsage, code, stderr)
	}

	code, _, stderr := runSimLMR(t, server.URL(), "alert --timeout 50ms")
	assert.Equal(t, exitFailed, code)
	assert.Contains(t, stderr, "no answer on lmr.county.up")
	assert.Contains(t, stderr, "iwf demo")

	server.Close()
	code, _, stderr = runSimLMR(t, strings.Replace(server.URL(), "//", "//me:s3cret@", 1), "listen")
	assert.Equal(t, exitFailed, code)
	assert.Contains(t, stderr, "iwf demo")
	assert.NotContains(t, stderr, "s3cret")
}

func TestSimLMRListenPrintsALineForEachMessage(t *testing.T) {
	const cancel = `{"type":"cancel","alert_id":"a1","unit":"9001","talkgroup":"101","mc_id":"sip:m@mc"}`
	for format, lines := range map[string]map[string]string{
		"--json": {cancel: cancel},
		"--json=false": {
			cancel: " CANCEL unit 9001 (sip:m@mc) on talkgroup 101 [a1]",
			`{"type":"alert","alert_id":"a1","origin":"mc","unit":"9001","talkgroup":"101","mc_id":"sip:m@mc","name":"Medic\n7"}`: "" +
				" ALERT unit 9001 (Medic\uFFFD7, sip:m@mc) on talkgroup 101: from mc, location not available [a1]",
			`{"type":"alert","alert_id":"a1","press":2,"resend":true,"origin":"mc","unit":"9001","talkgroup":"101"}`: "" +
				" ALERT unit 9001 on talkgroup 101: from mc, press 2, resent by an operator, location not available [a1]",
			`{"type":"status","alert_id":"a1","unit":"1","talkgroup":"101","request":"alert","state":"rejected","reason":"refused","detail":"403"}`: "" +
				" STATUS unit 1 on talkgroup 101: alert rejected: refused: 403 [a1]",
			`{"type":"call","priority":"emergency","unit":"9001","talkgroup":"101","mc_id":"sip:m@mc","sdp":"v=0"}`: "" +
				" CALL unit 9001 (sip:m@mc) on talkgroup 101: emergency",
			`{"type":"call_end","unit":"9001","talkgroup":"101"}`: " CALL_END unit 9001 on talkgroup 101",
			`{"type":"group_state","talkgroup":"101","emergency":true,"imminent_peril":false}`: "" +
				" GROUP_STATE on talkgroup 101: emergency true, imminent_peril false",
		},
	} {
		listener := startLMRListener(t, format)
		for body, want := range lines {
			reply, printed := listener(body)
			assert.JSONEq(t, `{"status":"accepted"}`, reply)
			assert.Equal(t, want, strings.TrimLeft(printed, "0123456789:"))
		}
	}
}

// startLMRListener runs "listen" until the test ends. The function it returns sends it a message.
func startLMRListener(t *testing.T, args ...string) func(body string) (reply, printed string) {
	t.Helper()
	server := startSimLMRServer(t)
	ctx, interrupt := context.WithTimeout(t.Context(), time.Minute)
	reader, writer := io.Pipe()
	exit := make(chan int, 1)
	go func() {
		exit <- execute(ctx, newSimLMRCommand(), append([]string{"listen", "--nats", server.URL()}, args...), writer, writer)
		_ = writer.Close()
	}()
	t.Cleanup(func() {
		interrupt()
		_ = reader.Close()
		assert.Equal(t, 0, <-exit)
	})
	screen := bufio.NewScanner(reader)
	require.True(t, screen.Scan())
	require.Contains(t, screen.Text(), "Listening as LMR system county")
	return func(body string) (string, string) {
		// A ping is answered, and the next line on the screen is still the message's.
		_, err := server.Conn().RequestWithContext(ctx, "lmr.county.down", []byte(`{"type":"ping"}`))
		require.NoError(t, err)
		reply, err := server.Conn().RequestWithContext(ctx, "lmr.county.down", []byte(body))
		require.NoError(t, err)
		require.True(t, screen.Scan())
		return string(reply.Data), screen.Text()
	}
}
