package main

import (
	"bufio"
	"context"
	"io"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

// mcGateway stands in for the gateway's MC side. It knows every group but one.
type mcGateway struct {
	*mcside.Endpoint
	ctx      context.Context
	messages chan mcside.Message
}

func startMCGateway(t *testing.T) mcGateway {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	messages := make(chan mcside.Message, 10)
	endpoint, err := mcside.Listen(
		mcside.Config{Listen: "127.0.0.1:0", Identity: "sip:iwf@lmr.example.org", Servers: []string{"sip:127.0.0.1"}, Timeout: time.Minute},
		mcside.Handlers{Message: func(message mcside.Message, respond func(mcside.Response)) {
			var refusal *alert.Refusal
			if message.Group == "sip:nobody@mc.example.org" {
				refusal = alert.Refuse(alert.UnknownGroup, "no row")
			}
			messages <- message
			respond(mcside.ResponseTo(refusal, message.Kind))
		}})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, endpoint.Close()) })
	return mcGateway{endpoint, ctx, messages}
}

func (g mcGateway) sim(ctx context.Context, line string, stdout, stderr io.Writer) int {
	return execute(ctx, newSimMCCommand(), strings.Fields("--gateway sip:"+g.Addr().String()+" "+line), stdout, stderr)
}

func (g mcGateway) next() (message mcside.Message) {
	select {
	case message = <-g.messages:
	case <-g.ctx.Done():
	}
	return message
}

// listen runs "sim mc listen". What it returns sends a message, and gives the answer and what was printed.
func (g mcGateway) listen(t *testing.T, flags string) func(mcside.Message) (string, string) {
	t.Helper()
	output, writer := io.Pipe()
	ctx, stop := context.WithCancel(g.ctx)
	exit := make(chan int, 1)
	go func() {
		exit <- g.sim(ctx, "listen --listen 127.0.0.1:0 "+flags, writer, writer)
		_ = writer.Close()
	}()
	t.Cleanup(func() {
		stop()
		_, _ = io.Copy(io.Discard, output)
		assert.Zero(t, <-exit)
	})
	lines := bufio.NewScanner(output)
	require.True(t, lines.Scan())
	require.NoError(t, g.SetServers([]string{"sip:" + regexp.MustCompile(`127\.0\.0\.1:\d+`).FindString(lines.Text())}))
	return func(message mcside.Message) (string, string) {
		printed := make(chan bool)
		go func() { printed <- lines.Scan() }()
		message.Service, message.Target, message.Group, message.User = alert.MCVideo, "sip:psi@mc", "sip:g@mc", "sip:u@lmr"
		response, err := g.Send(ctx, message, 1)
		require.NoError(t, err)
		require.True(t, <-printed)
		return response.String(), lines.Text()
	}
}

func TestSimMCListenPrintsAndSendsReceipts(t *testing.T) {
	gateway := startMCGateway(t)
	send := gateway.listen(t, "")
	answer, line := send(mcside.Message{Kind: mcside.Alert, Organization: "Fire\nBrigade"})
	assert.Equal(t, "200 OK", answer)
	assert.Contains(t, line, " ALERT mcvideo from sip:u@lmr (Fire\ufffdBrigade) in sip:g@mc: location not available [200 OK]")
	assert.Equal(t, mcside.Receipt, gateway.next().Kind)

	_, line = send(mcside.Message{Kind: mcside.Cancel, OriginatedBy: "sip:o@mc"})
	assert.Contains(t, line, " CANCEL mcvideo from sip:u@lmr for the alert of sip:o@mc in sip:g@mc [200 OK]")
}

func TestSimMCListenRefusesAndPrintsJSON(t *testing.T) {
	send := startMCGateway(t).listen(t, "--json --refuse 403 --warning 120")
	answer, line := send(mcside.Message{Kind: mcside.Alert, ClientID: "c", Location: &alert.Location{Latitude: 45, Longitude: -90}})
	assert.Equal(t, "403 Forbidden: 120", answer)
	assert.JSONEq(t, `{"type":"alert","service":"mcvideo","group":"sip:g@mc","user":"sip:u@lmr","client_id":"c",
		"location_available":true,"location":{"lat":45,"lon":-90},"status":403,"warning":"120"}`, line)
}

func TestSimMCAlertAndCancel(t *testing.T) {
	gateway := startMCGateway(t)
	for line, want := range map[string]mcside.Message{
		"alert": {Kind: mcside.Alert, Service: alert.MCPTT},
		"alert --service mcdata --organization EMS --lat 45 --lon 90": {
			Kind: mcside.Alert, Service: alert.MCData, Organization: "EMS", Location: &alert.Location{Latitude: 45, Longitude: 90},
		},
		"cancel":                           {Kind: mcside.Cancel, Service: alert.MCPTT},
		"cancel --originated-by sip:u@lmr": {Kind: mcside.Cancel, Service: alert.MCPTT, OriginatedBy: "sip:u@lmr"},
	} {
		var stdout, stderr strings.Builder
		require.Zero(t, gateway.sim(gateway.ctx, line+" --timeout 1m", &stdout, &stderr), stderr.String())
		assert.Equal(t, "200 OK\n", stdout.String())
		want.Target, want.Recipient = "sip:iwf@lmr.example.org", "sip:iwf@lmr.example.org"
		want.User, want.Group = "sip:medic7@mc.example.org", "sip:fire-ops@mc.example.org"
		assert.Equal(t, want, gateway.next(), line)
	}
}

func TestSimMCExitCodes(t *testing.T) {
	gateway, gone := startMCGateway(t), startMCGateway(t)
	require.NoError(t, gone.Close())
	for line, want := range map[string]struct {
		code int
		text string
	}{
		"alert --timeout 1m --group sip:nobody@mc.example.org":         {exitFailed, "404 Not Found: 163 "},
		"cancel --timeout 1m --group sip:nobody@mc.example.org --json": {exitFailed, `{"status":404,"warning":"163 `},
		"alert --timeout 50ms --gateway sip:" + gone.Addr().String():   {exitFailed, "Is a gateway running?"},
		"listen --listen " + gateway.Addr().String():                   {exitFailed, "listening for SIP on"},
		"alert --gateway nonsense":                                     {exitUsage, "--gateway"},
		"alert --timeout 0":                                            {exitUsage, "--timeout"},
		"alert --lat 91 --lon 0":                                       {exitUsage, "--lat"},
		"listen --refuse 200":                                          {exitUsage, "300 to 699"},
		"listen --warning 120":                                         {exitUsage, "--refuse"},
	} {
		var output strings.Builder
		assert.Equal(t, want.code, gateway.sim(gateway.ctx, line, &output, &output), line)
		assert.Contains(t, output.String(), want.text, line)
	}
}
