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
	ctx          context.Context
	messages     chan mcside.Message
	affiliations chan mcside.AffiliationRequest
}

func startMCGateway(t *testing.T) mcGateway {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	messages, affiliations := make(chan mcside.Message, 10), make(chan mcside.AffiliationRequest, 10)
	endpoint, err := mcside.Listen(
		mcside.Config{Listen: "127.0.0.1:0", Identity: "sip:iwf@lmr.example.org", Servers: []string{"sip:127.0.0.1"}, Timeout: time.Minute},
		mcside.Handlers{Message: func(message mcside.Message, respond func(mcside.Response)) {
			var refusal *alert.Refusal
			if message.Group == "sip:nobody@mc.example.org" {
				refusal = alert.Refuse(alert.UnknownGroup, "no row")
			}
			messages <- message
			respond(mcside.ResponseTo(refusal, message.Kind))
		}, Call: func(call mcside.Call, answer func(mcside.Response, string)) {
			var refusal *alert.Refusal
			if call.Priority == "" {
				refusal = alert.Refuse(alert.Declined, "an ordinary call")
			}
			answer(mcside.ResponseTo(refusal, ""), "v=0\r\n")
		}, CallEnded: func(string) {
			messages <- mcside.Message{Kind: "call_end"}
		}, Affiliation: func(request mcside.AffiliationRequest, respond func(mcside.Response, []alert.ID)) {
			var refusal *alert.Refusal
			if request.Groups[0] == "sip:nobody@mc.example.org" {
				refusal = alert.Refuse(alert.NotMember, "no row")
			} else if request.Change != mcside.Query {
				affiliations <- request
			}
			respond(mcside.AffiliationResponseTo(refusal), nil)
		}})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, endpoint.Close()) })
	return mcGateway{endpoint, ctx, messages, affiliations}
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

// startListener runs "sim mc listen" as the gateway's server, and returns its output.
func (g mcGateway) startListener(t *testing.T, flags string) *bufio.Scanner {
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
	return lines
}

// listen returns a function that sends a message to a listener, and gives the answer and what was printed.
func (g mcGateway) listen(t *testing.T, flags string) func(mcside.Message) (string, string) {
	t.Helper()
	lines := g.startListener(t, flags)
	return func(message mcside.Message) (string, string) {
		printed := make(chan bool)
		go func() { printed <- lines.Scan() }()
		message.Service, message.Target, message.Group, message.User = alert.MCVideo, "sip:psi@mc", "sip:g@mc", "sip:u@lmr"
		response, err := g.Send(g.ctx, message, 1)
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

func TestSimMCListenPrintsWhatMembersAreSent(t *testing.T) {
	send := startMCGateway(t).listen(t, "")
	_, line := send(mcside.Message{Kind: mcside.Alert, Recipient: "sip:m@mc"})
	assert.Contains(t, line, " ALERT mcvideo from sip:u@lmr in sip:g@mc to sip:m@mc: location not available [200 OK]")
	_, line = send(mcside.Message{Kind: mcside.Receipt, Recipient: "sip:m@mc", Raised: true})
	assert.Contains(t, line, " RECEIPT mcvideo in sip:g@mc to sip:m@mc: the alert stands [200 OK]")
}

func TestSimMCListenPrintsAffiliations(t *testing.T) {
	for flags, want := range map[string]string{
		"":       " AFFILIATION mcdata from sip:u@lmr: join sip:g@mc [200 OK]",
		"--json": `{"type":"affiliation","change":"join","service":"mcdata","user":"sip:u@lmr","groups":["sip:g@mc"],"status":200}`,
	} {
		gateway := startMCGateway(t)
		lines := gateway.startListener(t, flags)
		gateway.Affiliate([]mcside.Membership{{Service: alert.MCData, Target: "sip:psi@mc", Group: "sip:g@mc", User: "sip:u@lmr"}}, nil)
		require.True(t, lines.Scan())
		assert.Contains(t, lines.Text(), "query")
		require.True(t, lines.Scan())
		assert.Contains(t, lines.Text(), want)
	}
}

func TestSimMCAffiliate(t *testing.T) {
	gateway := startMCGateway(t)
	for line, want := range map[string]struct {
		change mcside.AffiliationChange
		output string
	}{"": {mcside.Join, "affiliated\n"}, "--leave --json": {mcside.Leave, `{"state":"withdrawn"}` + "\n"}} {
		var stdout, stderr strings.Builder
		require.Zero(t, gateway.sim(gateway.ctx, "affiliate --timeout 1m --service mcvideo --group sip:g@lmr "+line, &stdout, &stderr), stderr.String())
		assert.Equal(t, want.output, stdout.String())
		require.Len(t, gateway.affiliations, 1)
		assert.Equal(t, mcside.AffiliationRequest{
			Service: alert.MCVideo, User: "sip:medic7@mc.example.org", Change: want.change, Groups: []alert.ID{"sip:g@lmr"},
		}, <-gateway.affiliations)
	}
}

func TestSimMCListenRefusesAndPrintsJSON(t *testing.T) {
	send := startMCGateway(t).listen(t, "--json --refuse 403 --warning 120")
	answer, line := send(mcside.Message{Kind: mcside.Alert, ClientID: "c", Location: &alert.Location{Latitude: 45, Longitude: -90}})
	assert.Equal(t, "403 Forbidden: 120", answer)
	assert.JSONEq(t, `{"type":"alert","service":"mcvideo","group":"sip:g@mc","user":"sip:u@lmr","client_id":"c",
		"location_available":true,"location":{"lat":45,"lon":-90},"status":403,"warning":"120"}`, line)
}

func TestSimMCAlertAndCancel(t *testing.T) {
	gateway, client := startMCGateway(t), alert.ID("sip:medic7@mc.example.org").ClientID()
	for line, want := range map[string]mcside.Message{
		"alert": {Kind: mcside.Alert, Service: alert.MCPTT},
		"alert --service mcdata --organization EMS --lat 45 --lon 90": {
			Kind: mcside.Alert, Service: alert.MCData, Organization: "EMS", Location: &alert.Location{Latitude: 45, Longitude: 90},
		},
		"alert --request":                  {Kind: mcside.Alert, Service: alert.MCPTT, ClientID: client},
		"cancel --request":                 {Kind: mcside.Cancel, Service: alert.MCPTT, ClientID: client},
		"cancel":                           {Kind: mcside.Cancel, Service: alert.MCPTT},
		"cancel --originated-by sip:u@lmr": {Kind: mcside.Cancel, Service: alert.MCPTT, OriginatedBy: "sip:u@lmr"},
	} {
		var stdout, stderr strings.Builder
		require.Zero(t, gateway.sim(gateway.ctx, line+" --timeout 1m", &stdout, &stderr), stderr.String())
		assert.Equal(t, "200 OK\n", stdout.String())
		want.Target = "sip:iwf@lmr.example.org"
		if !strings.Contains(line, "--request") {
			want.Recipient = want.Target
		}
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
		"alert --timeout 1m --group sip:nobody@mc.example.org":           {exitFailed, "404 Not Found: 163 "},
		"cancel --timeout 1m --group sip:nobody@mc.example.org --json":   {exitFailed, `{"status":404,"warning":"163 `},
		"alert --timeout 50ms --gateway sip:" + gone.Addr().String():     {exitFailed, "Is a gateway running?"},
		"listen --listen " + gateway.Addr().String():                     {exitFailed, "listening for SIP on"},
		"affiliate --timeout 1m --group sip:nobody@mc.example.org":       {exitFailed, "refused: 403 Forbidden: 120 "},
		"affiliate --timeout 50ms --gateway sip:" + gone.Addr().String(): {exitFailed, "Is a gateway running?"},
		"alert --gateway nonsense":                                       {exitUsage, "--gateway"},
		"alert --timeout 0":                                              {exitUsage, "--timeout"},
		"alert --lat 91 --lon 0":                                         {exitUsage, "--lat"},
		"listen --refuse 200":                                            {exitUsage, "300 to 699"},
		"listen --warning 120":                                           {exitUsage, "--refuse"},
	} {
		var output strings.Builder
		assert.Equal(t, want.code, gateway.sim(gateway.ctx, line, &output, &output), line)
		assert.Contains(t, output.String(), want.text, line)
	}
}
