package mcside_test

import (
	"io"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

const (
	ok      = "SIP/2.0 200 OK"
	trying  = "SIP/2.0 100 Trying"
	allowed = "MESSAGE, OPTIONS, PUBLISH, SUBSCRIBE, NOTIFY, INVITE, ACK, CANCEL, BYE, UPDATE, INFO"
)

func TestMessagesAreRead(t *testing.T) {
	const target = identity + ";transport=tcp"
	to := func(id alert.ID) string { return "<mcptt-request-uri>" + string(id) + "</mcptt-request-uri>" }
	receipt := flag("alert-ind-rcvd", true)
	endpoint := listen(t, mcside.Config{})
	peer := dial(t, "tcp", endpoint)
	for params, want := range map[string]mcside.Message{
		to(engine) + parties + flag("alert-ind", true) + "<mc-org>EMS</mc-org>": {
			Kind: mcside.Alert, Recipient: engine, Group: group, User: medic, Organization: "EMS",
		},
		parties + flag("alert-ind", true) + flag("alert-ind-rcvd", false): {Kind: mcside.Alert, Recipient: identity, Group: group, User: medic},
		parties + flag("alert-ind", false):                                {Kind: mcside.Cancel, Recipient: identity, Group: group, User: medic},
		parties + flag("alert-ind", false) + "<originated-by>" + string(engine) + "</originated-by>": {
			Kind: mcside.Cancel, Recipient: identity, Group: group, User: medic, OriginatedBy: engine,
		},
		to(group) + "<mcptt-calling-user-id>tel:+441632960001</mcptt-calling-user-id>" + flag("alert-ind", true): {
			Kind: mcside.Alert, Group: group, User: "tel:+441632960001",
		},
		"<mcptt-calling-user-id>" + string(medic) + "</mcptt-calling-user-id>" + flag("alert-ind", true): {Kind: mcside.Alert, Group: identity, User: medic},
		to(engine) + parties + flag("alert-ind", true) + receipt:                                         {Kind: mcside.Receipt, Recipient: engine, Group: group, Raised: true},
		flag("alert-ind", false) + receipt + "<mcptt-client-id>c</mcptt-client-id>":                      {Kind: mcside.Receipt, ClientID: "c"},
	} {
		want.Service, want.Target = alert.MCPTT, target
		require.Equal(t, ok, peer.ask(request("MESSAGE", infoType, info(params))).start, params)
		assert.Equal(t, want, next(t, endpoint.messages), params)
	}
}

func TestOtherMCMessagesAreAcknowledgedAndGoNoFurther(t *testing.T) {
	endpoint := listen(t, mcside.Config{})
	peer := dial(t, "tcp", endpoint)
	for _, params := range []string{
		parties,
		parties + flag("emergency-ind", false) + "<anyExt>" + flag("adhoc-emergency-ind-rcvd", true) + "</anyExt>",
		parties + flag("alert-ind", true) + "<anyExt><request-type>group-selection-change-request</request-type></anyExt>",
		parties + flag("alert-ind", false) + "<anyExt><emergency-alert-area-ind>false</emergency-alert-area-ind></anyExt>",
		parties + flag("alert-ind", true) + "<anyExt>" + flag("emergency-ind-rcvd", true) + "</anyExt>",
		parties + "<anyExt><adhoc-alert-ind>true</adhoc-alert-ind></anyExt>",
		parties + flag("alert-ind-rcvd", true),
	} {
		assert.Equal(t, ok, peer.ask(request("MESSAGE", infoType, info(params))).start, params)
	}
	assert.Equal(t, ok, peer.ask(request("MESSAGE", "application/vnd.3gpp.mcptt-location-info+xml", `<location-info><Request RequestId="1"/></location-info>`)).start)
	assert.Empty(t, endpoint.messages)
	assert.Empty(t, endpoint.refusals)
}

func without(header, text string) string {
	return regexp.MustCompile("(?m)^"+header+": .*\n").ReplaceAllString(text, "")
}

func TestRefusalsAreAnsweredAndReportedAndHoldNothingUp(t *testing.T) {
	message := func(params string) string { return request("MESSAGE", infoType, info(params)) }
	for _, network := range transports {
		endpoint := listen(t, mcside.Config{})
		peer := dial(t, network, endpoint)
		for _, c := range []struct {
			text, status  string
			reason        alert.Reason
			header, holds string
		}{
			{request("MESSAGE", infoType, "<mcpttinfo><mcptt-Params>"), "400", alert.Malformed, "Warning", "ends inside <mcptt-params>"},
			{request("MESSAGE", "", ""), "400", alert.Malformed, "Warning", "no body"},
			{message(parties + "<alert-ind>perhaps</alert-ind>"), "400", alert.Malformed, "Warning", `<alert-ind>: \"perhaps\"`},
			{message(flag("alert-ind", true)), "400", alert.Malformed, "Warning", "calling-user-id"},
			{message(flag("alert-ind", true) + flag("alert-ind-rcvd", true)), "400", alert.Malformed, "Warning", "client-id"},
			{message(strings.Repeat("<a>", 40)), "413", alert.TooLarge, "Warning", "32 deep"},
			{message(parties + `<alert-ind type="Encrypted"/>`), "403", alert.Unsupported, "Warning", `399 lmr.example.org "140 unable to decrypt`},
			{request("MESSAGE", "text/plain", "help"), "415", alert.Unsupported, "Accept", infoType},
			{request("REFER", "", ""), "405", alert.Unsupported, "Allow", allowed},
			{without("CSeq", notification(true)), "400", alert.Malformed, "Warning", "CSeq"},
			{without("From", notification(true)), "400", alert.Malformed, "Warning", "From"},
			{without("Via", notification(true)), "400", alert.Malformed, "Warning", "Via"},
			{strings.Replace(notification(true), "CSeq: 1", "CSeq: one", 1), "400", alert.Malformed, "Warning", "CSeq"},
			{strings.Replace(notification(true), "sip:iwf@", "iwf at ", 1), "400", alert.Malformed, "Warning", "Request-URI"},
		} {
			peer.send(c.text, notification(false))
			response := peer.read()
			assert.Contains(t, response.start, "SIP/2.0 "+c.status+" ", c.text)
			assert.Contains(t, response.header.Get(c.header), c.holds)
			refusal := next(t, endpoint.refusals)
			assert.Equal(t, c.reason, refusal.Reason, c.text)
			assert.Contains(t, refusal.Detail, peer.LocalAddr().String())
			assert.Equal(t, ok, peer.read().start)
			assert.Equal(t, mcside.Cancel, next(t, endpoint.messages).Kind)
		}
	}
}

func TestOptions(t *testing.T) {
	for _, network := range transports {
		response := dial(t, network, listen(t, mcside.Config{})).ask(request("OPTIONS", "", ""))
		assert.Equal(t, ok, response.start)
		assert.Equal(t, allowed, response.header.Get("Allow"))
		assert.Contains(t, response.header.Get("To"), ";tag=")
	}
}

func TestTheAckOfARefusedCallIsAbsorbed(t *testing.T) {
	endpoint := listen(t, mcside.Config{})
	peer := dial(t, "tcp", endpoint)
	invite := request("INVITE", infoType, info(parties+flag("alert-ind", false)))
	assert.Equal(t, trying, peer.ask(invite).start)
	assert.Equal(t, "SIP/2.0 488 Not Acceptable Here", peer.read().start)
	peer.send(strings.ReplaceAll(invite, "INVITE", "ACK"), request("ACK", "", ""))
	assert.Equal(t, "1 OPTIONS", peer.ask(request("OPTIONS", "", "")).header.Get("CSeq"))
	assert.Len(t, endpoint.refusals, 1)
	assert.Empty(t, endpoint.messages)
}

func TestLooseHeadersAreRead(t *testing.T) {
	head, body, _ := strings.Cut(notification(true), "\r\n\r\n")
	for name, replacer := range map[string]*strings.Replacer{
		"compact":          strings.NewReplacer("Via:", "v:", "From:", "f:", "To:", "t:", "Call-ID:", "i:", "Content-Type:", "c:", "Content-Length:", "l:"),
		"folded":           strings.NewReplacer(": ", ":\r\n\t"),
		"line feeds":       strings.NewReplacer("\r\n", "\n"),
		"odd case":         strings.NewReplacer("Content-Length:", "CONTENT-length  :", "mcptt-info", "MCPTT-Info"),
		"needless and bad": strings.NewReplacer("Max-Forwards: 70", "Max-Forwards: many\r\nContact: <<\r\nno colon"),
		"blank lines":      strings.NewReplacer("MESSAGE sip", "\r\nMESSAGE sip"),
	} {
		for _, network := range transports {
			endpoint := listen(t, mcside.Config{})
			assert.Equal(t, ok, dial(t, network, endpoint).ask(replacer.Replace(head+"\r\n\r\n")+body).start, name)
			assert.Equal(t, medic, next(t, endpoint.messages).User, name)
		}
	}
}

func TestACancelNeverOvertakesItsAlert(t *testing.T) {
	for _, network := range transports {
		endpoint := listen(t, mcside.Config{})
		peer := dial(t, network, endpoint)
		for range 500 {
			peer.send(notification(true), notification(false))
			require.Equal(t, mcside.Alert, next(t, endpoint.messages).Kind)
			require.Equal(t, mcside.Cancel, next(t, endpoint.messages).Kind)
			require.Equal(t, ok, peer.read().start)
			require.Equal(t, ok, peer.read().start)
		}
	}
}

// deferringHandler returns a handler that leaves the answers to the test.
func deferringHandler() (func(mcside.Message, func(mcside.Response)), chan func(mcside.Response)) {
	responders := make(chan func(mcside.Response), 10)
	return func(_ mcside.Message, respond func(mcside.Response)) { responders <- respond }, responders
}

func TestARetransmissionIsNotANewAlert(t *testing.T) {
	handler, responders := deferringHandler()
	peer := dial(t, "udp", listen(t, mcside.Config{}, handler))
	raise := notification(true)
	peer.send(raise, raise, notification(false))
	answerAlert, answerCancel := next(t, responders), next(t, responders)
	answerCancel(mcside.Response{Status: 200})
	assert.Equal(t, ok, peer.read().start)
	answerAlert(mcside.Response{Status: 202})
	answerAlert(mcside.Response{Status: 500})
	assert.Equal(t, "SIP/2.0 202 Accepted", peer.read().start)
	assert.Equal(t, "SIP/2.0 202 Accepted", peer.ask(raise).start)
	assert.Empty(t, responders)
}

func TestAReusedBranchDoesNotHideANewRequest(t *testing.T) {
	endpoint := listen(t, mcside.Config{})
	peer := dial(t, "udp", endpoint)
	for _, raised := range []bool{true, false} {
		assert.Equal(t, ok, peer.ask(regexp.MustCompile(`z9hG4bK-\d+`).ReplaceAllString(notification(raised), "z9hG4bK-0")).start)
	}
	assert.Len(t, endpoint.messages, 2)
}

func TestARequestKeepsItsIDOnEveryPath(t *testing.T) {
	ids := make(chan string, 10)
	start := func() testEndpoint {
		config := mcside.Config{Identity: identity, Listen: "127.0.0.1:0", Servers: []string{"sip:127.0.0.1"}}
		endpoint, err := mcside.Listen(config, mcside.Handlers{MessageWithID: func(_ mcside.Message, id string, respond func(mcside.Response)) {
			ids <- id
			respond(mcside.Response{Status: 200})
		}})
		require.NoError(t, err)
		t.Cleanup(func() { require.NoError(t, endpoint.Close()) })
		return testEndpoint{Endpoint: endpoint}
	}
	node, otherNode := start(), start()
	idOf := func(network string, to testEndpoint, text string) string {
		dial(t, network, to).send(text)
		return next(t, ids)
	}
	original := notification(true)
	changed := func(from, to string) string { return strings.Replace(original, from, to, 1) }
	id := idOf("udp", node, original)
	assert.Equal(t, id, idOf("tcp", node, changed("Via: ", "Via: SIP/2.0/TCP proxy;branch=z9hG4bK-p\r\nVia: ")))
	assert.Equal(t, id, idOf("tcp", otherNode, changed("MESSAGE sip:iwf@", "MESSAGE sip:standby@")))

	untagged := changed(";tag=1", "")
	assert.Equal(t, idOf("udp", otherNode, untagged), idOf("tcp", node, untagged))
	seen := []string{"", id}
	for _, other := range []string{
		changed("tag=1", "tag=2"), changed("CSeq: 1", "CSeq: 2"), changed("Call-ID: ", "Call-ID: "+strings.Repeat("x", 5000)),
		untagged, strings.Replace(untagged, "CSeq: 1", "CSeq: 2", 1), notification(false),
		request("MESSAGE", infoType, info(parties+flag("emergency-ind", true))), request("INVITE", infoType, info(parties+flag("alert-ind", true))),
	} {
		otherID := idOf("tcp", node, other)
		assert.NotContains(t, seen, otherID, other)
		assert.LessOrEqual(t, len(otherID), 32)
		seen = append(seen, otherID)
	}
}

func TestNoiseHoldsNothingUp(t *testing.T) {
	for _, network := range transports {
		endpoint := listen(t, mcside.Config{})
		peer := dial(t, network, endpoint)
		peer.send("\r\n", "\x00\x00\r\n", "secret one\r\nsecret two\r\n", "SIP/2.0 200 OK\r\n\r\n", notification(true))
		assert.Equal(t, ok, peer.read().start)
		assert.NotContains(t, next(t, endpoint.refusals).Detail, "secret")
		assert.Empty(t, endpoint.refusals)
	}
}

func TestABodyOverTheLimitIsSkipped(t *testing.T) {
	endpoint := listen(t, mcside.Config{})
	peer := dial(t, "tcp", endpoint)
	peer.send(request("MESSAGE", infoType, strings.Repeat("x", 70_000)), notification(true))
	assert.Equal(t, "SIP/2.0 413 Request Entity Too Large", peer.read().start)
	assert.Equal(t, ok, peer.read().start)
	assert.Equal(t, alert.TooLarge, next(t, endpoint.refusals).Reason)
}

func TestAConnectionWithoutFramingEndsAfterItsAnswers(t *testing.T) {
	handler, responders := deferringHandler()
	peer := dial(t, "tcp", listen(t, mcside.Config{}, handler))
	peer.send(notification(true), without("Content-Length", request("MESSAGE", infoType, "")))
	assert.Contains(t, peer.read().header.Get("Warning"), "Content-Length")
	next(t, responders)(mcside.Response{Status: 200})
	assert.Equal(t, ok, peer.read().start)
	_, err := peer.input.ReadByte()
	assert.ErrorIs(t, err, io.EOF)
}

func TestAKeepAliveIsAnswered(t *testing.T) {
	peer := dial(t, "tcp", listen(t, mcside.Config{}))
	peer.send("\r\n\r\n")
	pong, err := peer.input.ReadString('\n')
	require.NoError(t, err)
	assert.Equal(t, "\r\n", pong)
}

func TestWithoutRportTheAnswerGoesToThePortInVia(t *testing.T) {
	endpoint := listen(t, mcside.Config{})
	sender, receiver := dial(t, "udp", endpoint), dial(t, "udp", endpoint)
	_, port, err := net.SplitHostPort(receiver.LocalAddr().String())
	require.NoError(t, err)
	sender.send(strings.NewReplacer("127.0.0.1:9", "mc.invalid:"+port, ";rport", "").Replace(notification(true)))
	assert.Contains(t, receiver.read().header.Get("Via"), ";received=127.0.0.1")
}

func TestOnlyTrustedAddressesAreHeard(t *testing.T) {
	for _, network := range transports {
		for _, config := range []mcside.Config{
			{Servers: []string{"sip:127.0.0.2"}},
			{Trusted: []netip.Prefix{netip.MustParsePrefix("127.0.1.0/24")}},
			{Servers: []string{}},
		} {
			endpoint := listen(t, config)
			assert.Equal(t, "SIP/2.0 403 Forbidden", dial(t, network, endpoint).ask(notification(true)).start)
			assert.Equal(t, alert.NotAuthorized, next(t, endpoint.refusals).Reason)
			assert.Empty(t, endpoint.messages)
		}
		for _, config := range []mcside.Config{
			{Servers: []string{"sip:localhost"}},
			{Servers: []string{}, Trusted: []netip.Prefix{netip.MustParsePrefix("127.0.0.0/24")}},
		} {
			assert.Equal(t, ok, dial(t, network, listen(t, config)).ask(notification(true)).start)
		}
	}
}

func TestAPanicCostsOneRequest(t *testing.T) {
	peer := dial(t, "tcp", listen(t, mcside.Config{}, func(message mcside.Message, respond func(mcside.Response)) {
		if message.Kind == mcside.Alert {
			panic("a bug")
		}
		respond(mcside.Response{Status: 200})
	}))
	peer.send(notification(true), notification(false))
	assert.Equal(t, "SIP/2.0 500 Server Internal Error", peer.read().start)
	assert.Equal(t, ok, peer.read().start)
}

func TestCloseLetsPendingResponsesOut(t *testing.T) {
	for _, network := range transports {
		handler, responders := deferringHandler()
		endpoint := listen(t, mcside.Config{}, handler)
		peer := dial(t, network, endpoint)
		peer.send(notification(true))
		respond := next(t, responders)
		closed := make(chan error)
		go func() { closed <- endpoint.Close() }()
		for start := ok; start != "SIP/2.0 503 Service Unavailable"; {
			require.Equal(t, ok, start)
			start = peer.ask(request("OPTIONS", "", "")).start
		}
		_, err := endpoint.Send(t.Context(), fullAlert(), 1)
		require.ErrorIs(t, err, mcside.ErrClosed)

		respond(mcside.Response{Status: 202})
		assert.Equal(t, "SIP/2.0 202 Accepted", peer.read().start)
		require.NoError(t, next(t, closed))
	}
}

func TestCloseDoesNotWaitForEver(t *testing.T) {
	handler, responders := deferringHandler()
	endpoint := listen(t, mcside.Config{Timeout: 50 * time.Millisecond}, handler)
	dial(t, "tcp", endpoint).send(notification(true))
	respond := next(t, responders)
	closed := make(chan error)
	go func() { closed <- endpoint.Close() }()
	require.NoError(t, next(t, closed))
	respond(mcside.Response{Status: 200})
}
