package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
)

// chdirToSDPFiles moves to a folder that holds own.sdp and empty.sdp.
func chdirToSDPFiles(t *testing.T) {
	t.Helper()
	folder := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(folder, "own.sdp"), []byte("v=0\r\ns= \n"), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(folder, "empty.sdp"), []byte("\n"), 0o600))
	t.Chdir(folder)
}

func TestSimLMRCallWaitsForItsOwnStatus(t *testing.T) {
	chdirToSDPFiles(t)
	const status = `{"type":"status","unit":"1001","talkgroup":"101","request":"call",`
	const granted = status + `"state":"granted","priority":"emergency","sdp":"v=0\r\n"}`
	others := []string{
		`{"type":"alert","alert_id":"a1","unit":"1001","talkgroup":"101"}`,
		`{"type":"status","unit":"1001","talkgroup":"101","request":"alert","state":"delivered"}`,
		`{"type":"status","unit":"1002","talkgroup":"101","request":"call","state":"granted"}`,
		`{"type":"status","unit":"1001","talkgroup":"102","request":"call","state":"granted"}`,
	}
	for args, test := range map[string]struct {
		unit            string
		priority        lmradapter.Priority
		sdp             string
		status, printed string
		code            int
	}{
		"call": {"1001", lmradapter.Emergency, lmrsim.LoopbackSDP, granted, "accepted\nSTATUS unit 1001 on talkgroup 101: emergency call granted\n", 0},
		"call --json --unit 01001 --sdp-file own.sdp": {
			"01001", lmradapter.Emergency, "v=0\r\ns= \n", granted, `{"status":"accepted"}` + "\n" + granted + "\n", 0,
		},
		"call --priority imminent_peril": {
			"1001", lmradapter.ImminentPeril, lmrsim.LoopbackSDP, status + `"state":"rejected","priority":"imminent_peril","reason":"refused","detail":"403"}`,
			"accepted\nSTATUS unit 1001 on talkgroup 101: imminent_peril call rejected: refused: 403\n", exitFailed,
		},
	} {
		t.Run(args, func(t *testing.T) {
			server := startSimLMRServer(t)
			conn := server.Conn()
			acknowledgements, err := conn.SubscribeSync("ack.*")
			require.NoError(t, err)
			_, err = conn.Subscribe("lmr.county.up", func(request *nats.Msg) {
				var sent lmradapter.Up
				assert.NoError(t, json.Unmarshal(request.Data, &sent))
				assert.Equal(t, lmradapter.Up{Type: lmradapter.TypeCall, Unit: test.unit, Talkgroup: "101", Priority: test.priority, SDP: test.sdp}, sent)
				for i, body := range others {
					_ = conn.PublishRequest("lmr.county.down", "ack."+strconv.Itoa(i), []byte(body))
				}
				_ = conn.PublishRequest("lmr.county.down", "ack.own", []byte(test.status))
				_ = request.Respond([]byte(`{"status":"accepted"}`))
			})
			require.NoError(t, err)
			require.NoError(t, conn.Flush())
			code, stdout, stderr := runSimLMR(t, server.URL(), args+" --timeout 1m")
			assert.Equal(t, test.code, code, stderr)
			assert.Equal(t, test.printed, stdout)
			first, err := acknowledgements.NextMsg(time.Minute)
			require.NoError(t, err)
			assert.Equal(t, "ack.own", first.Subject, "nothing else is acknowledged")
		})
	}
}

func TestSimLMRCallSaysWhyItFailed(t *testing.T) {
	chdirToSDPFiles(t)
	server := startSimLMRServer(t)
	for system, reply := range map[string]string{"county": `{"status":"accepted"}`, "metro": `{"status":"rejected","reason":"refused"}`} {
		_, err := server.Conn().Subscribe("lmr."+system+".up", func(request *nats.Msg) { _ = request.Respond([]byte(reply)) })
		require.NoError(t, err)
	}
	require.NoError(t, server.Conn().Flush())
	for args, want := range map[string]string{
		"--wait 10ms":            "no status came for the call",
		"--system metro":         "the gateway rejected the request",
		"--sdp-file missing.sdp": "--sdp-file: open missing.sdp",
		"--sdp-file empty.sdp":   "--sdp-file: empty.sdp is empty",
	} {
		code, _, stderr := runSimLMR(t, server.URL(), "call --timeout 1m "+args)
		assert.Equal(t, exitFailed, code, args)
		assert.Contains(t, stderr, want)
	}
}

func TestSimLMRListenTakesCallsWhenAsked(t *testing.T) {
	chdirToSDPFiles(t)
	reply, _ := startLMRListener(t, "--take-calls", "--sdp-file", "own.sdp")(`{"type":"call","sdp":"v=0"}`)
	assert.JSONEq(t, `{"status":"accepted","sdp":"v=0\r\ns= \n"}`, reply)
}
