package mcside_test

import (
	"io"
	"mime"
	"mime/multipart"
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

// sent returns the request that a message becomes.
func sent(t *testing.T, config mcside.Config, transport string, message mcside.Message) (received, testEndpoint) {
	t.Helper()
	hop := serve(t, false)
	config.Servers = []string{hop.uri(transport)}
	endpoint := listen(t, config)
	result := endpoint.send(t, message, 1)
	got := next(t, hop.requests)
	got.answer("200 OK")
	require.Equal(t, outcome{Response: mcside.Response{Status: 200, Phrase: "OK"}}, next(t, result))
	return got, endpoint
}

func TestAnAlertOnTheWire(t *testing.T) {
	got, endpoint := sent(t, mcside.Config{}, "", fullAlert())
	assert.Equal(t, "tcp", got.network)
	assert.Equal(t, "MESSAGE sip:mcptt@mc.example.org SIP/2.0", got.start)
	assert.Regexp(t, `^SIP/2.0/TCP `+endpoint.Addr().String()+`;branch=z9hG4bK\w+;rport$`, got.header.Get("Via"))
	assert.Regexp(t, `^<sip:iwf@lmr.example.org>;tag=\w+$`, got.header.Get("From"))
	for name, want := range map[string]string{
		"To":                  "<sip:mcptt@mc.example.org>",
		"CSeq":                "1 MESSAGE",
		"Max-Forwards":        "70",
		"P-Asserted-Identity": "<sip:iwf@lmr.example.org>",
		"P-Asserted-Service":  "urn:urn-7:3gpp-service.ims.icsi.mcptt",
		"Accept-Contact":      `*;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit`,
	} {
		assert.Equal(t, []string{want}, got.header.Values(name))
	}

	mediaType, parameters, err := mime.ParseMediaType(got.header.Get("Content-Type"))
	require.NoError(t, err)
	assert.Equal(t, "multipart/mixed", mediaType)
	parts := multipart.NewReader(strings.NewReader(got.body), parameters["boundary"])
	for _, want := range [][2]string{
		{infoType, info(`<mcptt-request-uri type="Normal"><mcpttURI>sip:fire-ops@mc.example.org</mcpttURI></mcptt-request-uri>` +
			`<mcptt-calling-user-id type="Normal"><mcpttURI>sip:engine1@lmr.example.org</mcpttURI></mcptt-calling-user-id>` +
			flag("alert-ind", true) + `<mc-org>County Fire</mc-org>` +
			`<mcptt-client-id type="Normal"><mcpttString>` + engine.ClientID() + `</mcpttString></mcptt-client-id>`)},
		{"application/vnd.3gpp.mcptt-location-info+xml", "<threebytes>4800213</threebytes>"},
	} {
		part, err := parts.NextPart()
		require.NoError(t, err)
		content, err := io.ReadAll(part)
		require.NoError(t, err)
		assert.Equal(t, want[0], part.Header.Get("Content-Type"))
		assert.Contains(t, string(content), want[1])
	}
	_, err = parts.NextPart()
	assert.Equal(t, io.EOF, err)
}

func TestACancelHasAClientIDAndNoLocation(t *testing.T) {
	message := ownCancel()
	message.Location = fullAlert().Location
	got, endpoint := sent(t, mcside.Config{}, "", message)
	assert.Equal(t, infoType, got.header.Get("Content-Type"))
	assert.Contains(t, got.body, flag("alert-ind", false))
	assert.Contains(t, got.body, engine.ClientID())
	assert.Equal(t, "udp", got.network, "it is small enough")
	assert.Equal(t, endpoint.Addr().String(), got.source)
}

func TestANotificationHasBothFeatureTags(t *testing.T) {
	message := fullAlert()
	message.Service, message.Recipient = alert.MCData, medic
	got, _ := sent(t, mcside.Config{}, "tcp", message)
	assert.Equal(t, []string{
		"*;+g.3gpp.mcdata;require;explicit",
		`*;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata";require;explicit`,
	}, got.header.Values("Accept-Contact"))
	assert.NotContains(t, got.body, "client-id")
}

func TestLocationNotAvailable(t *testing.T) {
	for _, location := range []*alert.Location{nil, {}, {Latitude: 91}} {
		message := fullAlert()
		message.Location = location
		got, _ := sent(t, mcside.Config{}, "tcp", message)
		assert.Contains(t, got.body, `<Report ReportType="Emergency"><CurrentLocation/></Report>`)
		got, _ = sent(t, mcside.Config{OmitUnknownLocation: true}, "tcp", message)
		assert.Equal(t, infoType, got.header.Get("Content-Type"))
	}
}

func TestAFullAlertGoesOverUDPWhenItMust(t *testing.T) {
	got, _ := sent(t, mcside.Config{}, "UDP", fullAlert())
	assert.Equal(t, "udp", got.network)

	hop := serve(t, true)
	result := listen(t, mcside.Config{Servers: []string{hop.uri("")}}).send(t, fullAlert(), 1)
	got = next(t, hop.requests)
	got.answer("200 OK")
	assert.Contains(t, got.header.Get("Via"), "SIP/2.0/UDP ")
	assert.Contains(t, got.body, "4800213")
	assert.True(t, next(t, result).OK())
}

func TestALostDatagramIsSentAgain(t *testing.T) {
	socket, _ := listenOnBoth(t)
	endpoint := listen(t, mcside.Config{Servers: []string{"sip:" + socket.LocalAddr().String()}})
	result := endpoint.send(t, ownCancel(), 1)
	datagrams := make(chan string, 2)
	go func() {
		for range 2 {
			buffer := make([]byte, 2000)
			size, _, _ := socket.ReadFrom(buffer)
			datagrams <- string(buffer[:size])
		}
	}()
	assert.Equal(t, next(t, datagrams), next(t, datagrams))
	require.NoError(t, endpoint.Close())
	assert.ErrorIs(t, next(t, result).err, mcside.ErrClosed)
}

func TestAnAlertIsSentAgainWithoutARefusedLocationPart(t *testing.T) {
	hop := serve(t, false)
	endpoint := listen(t, mcside.Config{Servers: []string{hop.uri("tcp")}})
	for status, then := range map[string]string{"400 Bad Request": "200 OK", "415 Unsupported Media Type": "400 Bad Request"} {
		result := endpoint.send(t, fullAlert(), 1)
		next(t, hop.requests).answer(status)
		second := next(t, hop.requests)
		assert.Equal(t, infoType, second.header.Get("Content-Type"))
		second.answer(then)
		assert.Equal(t, then, next(t, result).String())
	}
	for status, message := range map[string]mcside.Message{"400 Bad Request": ownCancel(), "403 Forbidden": fullAlert()} {
		result := endpoint.send(t, message, 1)
		next(t, hop.requests).answer(status)
		assert.Equal(t, status, next(t, result).String())
	}
	assert.Empty(t, hop.requests)
}

func TestAnUnfitMessageIsNotSent(t *testing.T) {
	hop := serve(t, false)
	endpoint := listen(t, mcside.Config{Servers: []string{hop.uri("tcp")}})
	for cause, invalidate := range map[string]func(*mcside.Message){
		"not a service": func(m *mcside.Message) { m.Service = "" },
		"not a kind":    func(m *mcside.Message) { m.Kind = "" },
		"no user":       func(m *mcside.Message) { m.User = "" },
		"no group":      func(m *mcside.Message) { m.Group = "" },
		"target":        func(m *mcside.Message) { m.Target = "sip:a@b\r\nX: 1" },
	} {
		message := fullAlert()
		invalidate(&message)
		_, err := endpoint.Send(t.Context(), message, 1)
		var refusal *alert.Refusal
		require.ErrorAs(t, err, &refusal)
		assert.Contains(t, refusal.Detail, cause)
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	taken := listen(t, mcside.Config{}).Addr().String()
	for cause, config := range map[string]mcside.Config{
		"no address":     {Identity: identity},
		"own identity":   {Listen: "127.0.0.1:0"},
		"advertised":     {Listen: "127.0.0.1:0", Identity: identity, Advertise: "0.0.0.0:5060"},
		"outbound proxy": {Listen: "127.0.0.1:0", Identity: identity, OutboundProxy: "proxy"},
		"must too":       {Listen: "127.0.0.1:0", Identity: identity, OutboundProxy: "sip:127.0.0.1", Servers: []string{"sips:127.0.0.1"}},
		"no certificate": {Listen: "127.0.0.1:0", Identity: identity, ListenTLS: "127.0.0.1:0"},
		"registration":   {Listen: "127.0.0.1:0", Identity: "tel:1", Registration: &mcside.Registration{}},
		taken:            {Listen: taken, Identity: identity},
		`"127.0.0.1:50"`: {Listen: "127.0.0.1:0", Identity: identity, Servers: []string{"127.0.0.1:50"}},
	} {
		_, err := mcside.Listen(config, mcside.Handlers{})
		assert.ErrorContains(t, err, cause)
	}
	for _, server := range []string{"", "tel:1", "sip:a:70000", "sip:a:b", "sips:a;transport=udp", "sip:a;transport=sctp"} {
		assert.Error(t, mcside.CheckServer(server), server)
	}
	for _, server := range []string{"sip:a", "sips:a", "sip:a;transport=tls", "sip:[::1]:5070;lr;Transport=TCP", "sip:mc@127.0.0.1:5070"} {
		assert.NoError(t, mcside.CheckServer(server))
	}
}

func TestEveryMessageReadsBackAsItWasSent(t *testing.T) {
	exact := &alert.Location{Latitude: -45, Longitude: -90, Altitude: new(-12.0), Accuracy: new(0.0)}
	for _, transport := range transports {
		receiver := listen(t, mcside.Config{})
		sender := listen(t, mcside.Config{})
		require.NoError(t, sender.SetServers([]string{"sip:" + receiver.Addr().String() + ";transport=" + transport}))
		for _, service := range alert.Services() {
			for _, message := range []mcside.Message{
				{Kind: mcside.Alert, Group: group, User: engine, ClientID: "c", Organization: "Fire & <Rescue>\r\n--iwf-part\r\nÅ", Location: exact},
				{Kind: mcside.Cancel, Group: group, User: engine, OriginatedBy: medic, ClientID: "c"},
				{Kind: mcside.Alert, Recipient: engine, Group: "tel:g1", User: medic, Organization: "EMS"},
				{Kind: mcside.Cancel, Recipient: engine, Group: group, User: medic, OriginatedBy: engine},
				{Kind: mcside.Receipt, Recipient: engine, Group: group, Raised: true},
				{Kind: mcside.Receipt, ClientID: "c"},
			} {
				message.Service, message.Target = service, psi
				require.True(t, next(t, sender.send(t, message, 1)).OK())
				assert.Equal(t, message, next(t, receiver.messages))
			}
		}
	}
}

func BenchmarkAlertOverTCP(b *testing.B) {
	receiver := listen(b, mcside.Config{Trusted: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}},
		func(_ mcside.Message, respond func(mcside.Response)) { respond(mcside.Response{Status: 200}) })
	sender := listen(b, mcside.Config{Servers: []string{"sip:" + receiver.Addr().String() + ";transport=tcp"}})
	b.ReportAllocs()
	b.SetParallelism(64)
	b.RunParallel(func(pb *testing.PB) {
		for pb.Next() {
			response, err := sender.Send(b.Context(), fullAlert(), 1)
			if !response.OK() {
				b.Error(response, err)
			}
		}
	})
}
