package mcside_test

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

const (
	ciphertext   = `<EncryptedData xmlns="http://www.w3.org/2001/04/xmlenc#"><CipherData><CipherValue>AAAA</CipherValue></CipherData></EncryptedData>`
	fromMedic    = `<mcptt-calling-user-id><mcpttURI>sip:medic7@mc.example.org</mcpttURI></mcptt-calling-user-id>`
	onFireOps    = `<mcptt-calling-group-id><mcpttURI>sip:fire-ops@mc.example.org</mcpttURI></mcptt-calling-group-id>`
	toEngine     = `<mcptt-request-uri><mcpttURI>sip:engine1@lmr.example.org</mcpttURI></mcptt-request-uri>`
	locationPart = "--b\r\nContent-Type: application/vnd.3gpp.mcptt-location-info+xml\r\n\r\n" +
		`<location-info><Report><CurrentLocation><CurrentCoordinate><longitude>2097152</longitude><latitude>4194304</latitude>` +
		"</CurrentCoordinate></CurrentLocation></Report></location-info>\r\n"
)

func encrypted(name string) string {
	return "<" + name + ` type="Encrypted">` + ciphertext + "</" + name + ">"
}

func messageOf(params string) string { return request("MESSAGE", infoType, info(params)) }

// refused is a call of TurnedAway or, with no message, of Refused.
type refused struct {
	message *mcside.Message
	*alert.Refusal
}

func listenForRefusals(t *testing.T, trusted string) (testEndpoint, chan refused) {
	refusals := make(chan refused, 10)
	config := mcside.Config{Listen: "127.0.0.1:0", Identity: identity, Trusted: []netip.Prefix{netip.MustParsePrefix(trusted)}}
	endpoint, err := mcside.Listen(config, mcside.Handlers{
		Message:    func(_ mcside.Message, respond func(mcside.Response)) { respond(mcside.Response{Status: 200}) },
		Refused:    func(refusal *alert.Refusal) { refusals <- refused{nil, refusal} },
		TurnedAway: func(message mcside.Message, refusal *alert.Refusal) { refusals <- refused{&message, refusal} },
	})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, endpoint.Close()) })
	return testEndpoint{Endpoint: endpoint}, refusals
}

// finalStatus sends a request, and returns once the endpoint has finished with it.
func (c client) finalStatus(text string) string {
	response := c.ask(text)
	if response.start == trying {
		response = c.read()
	}
	c.ask(request("OPTIONS", "", ""))
	return strings.Fields(response.start)[1]
}

func TestARefusedAlertIsTurnedAwayWithAllThatIsKnown(t *testing.T) {
	raised, hiddenUser := flag("alert-ind", true), encrypted("mcptt-calling-user-id")
	both := mcside.Message{Group: group, User: medic}
	for name, c := range map[string]struct {
		text, status string
		want         mcside.Message
	}{
		"an encrypted user":          {messageOf(hiddenUser + onFireOps + raised + "<mc-org>EMS</mc-org>"), "403", mcside.Message{Group: group, Organization: "EMS"}},
		"an encrypted group":         {messageOf(toEngine + fromMedic + encrypted("mcptt-calling-group-id") + raised), "403", mcside.Message{User: medic}},
		"an encrypted flag":          {messageOf(parties + encrypted("alert-ind")), "403", both},
		"an encrypted element":       {messageOf(parties + ciphertext), "403", both},
		"an encrypted document":      {request("MESSAGE", infoType, ciphertext), "403", mcside.Message{}},
		"an encrypted INVITE":        {request("INVITE", infoType, info(hiddenUser+onFireOps+raised)), "403", mcside.Message{Group: group}},
		"no user":                    {messageOf(toEngine + onFireOps + raised), "400", mcside.Message{Recipient: engine, Group: group}},
		"an unreadable user":         {messageOf("<mcptt-calling-user-id>medic 7</mcptt-calling-user-id>" + onFireOps + raised), "400", mcside.Message{Group: group}},
		"an unreadable flag":         {messageOf(parties + "<alert-ind>yes</alert-ind>"), "400", both},
		"broken XML":                 {messageOf(fromMedic + "<< &#; </>" + onFireOps + raised), "400", both},
		"broken XML in an INVITE":    {request("INVITE", "text/xml", info(parties+"<<"+raised)), "480", both},
		"an ID cut short":            {request("MESSAGE", infoType, "<mcpttinfo>"+raised+"<mcptt-calling-user-id>sip:medic7@mc.exa"), "400", mcside.Message{}},
		"XML nested too deep":        {messageOf(strings.Repeat("<a>", 40) + parties + raised), "413", both},
		"a body over the limit":      {messageOf(parties + raised + strings.Repeat(" ", 70_000)), "413", both},
		"a wrong type":               {request("MESSAGE", "text/plain", info(parties+raised)), "415", both},
		"a multipart with no parts":  {request("MESSAGE", "multipart/mixed;boundary=b", info(parties+raised)), "400", both},
		"a missing header":           {without("Call-ID", notification(true)), "400", both},
		"a long name with a newline": {messageOf(onFireOps + raised + toEngine + "<mc-org>a\n" + strings.Repeat("b", 999) + "</mc-org>"), "400", mcside.Message{Recipient: engine, Group: group, Organization: "a " + strings.Repeat("b", 398)}},
	} {
		t.Run(name, func(t *testing.T) {
			endpoint, refusals := listenForRefusals(t, "127.0.0.1/32")
			peer := dial(t, "tcp", endpoint)
			assert.Equal(t, c.status, peer.finalStatus(c.text))
			require.Len(t, refusals, 1)
			got := <-refusals
			require.NotNil(t, got.message, got.Detail)
			assert.Contains(t, got.Detail, peer.LocalAddr().String())
			c.want.Kind, c.want.Service, c.want.Target = mcside.Alert, alert.MCPTT, identity+";transport=tcp"
			assert.Equal(t, c.want, *got.message)
		})
	}
}

func TestATurnedAwayAlertKeepsItsServiceAndLocation(t *testing.T) {
	endpoint, refusals := listenForRefusals(t, "127.0.0.1/32")
	body := "--b\r\nContent-Type: " + infoType + "\r\n\r\n" + info(encrypted("mcptt-calling-user-id")+onFireOps+flag("alert-ind", true)) + "\r\n" + locationPart + "--b--\r\n"
	for _, service := range alert.Services() {
		text := request("MESSAGE", "multipart/mixed;boundary=b", strings.ReplaceAll(body, "mcptt", string(service)))
		assert.Equal(t, "403", dial(t, "udp", endpoint).finalStatus(text))
		got := next(t, refusals)
		assert.Equal(t, alert.Unsupported, got.Reason)
		assert.Equal(t, []any{service, group}, []any{got.message.Service, got.message.Group})
		require.NotNil(t, got.message.Location)
		assert.InDelta(t, 45, got.message.Location.Latitude, 0.001)
		assert.InDelta(t, 45, got.message.Location.Longitude, 0.001)
	}
}

func TestWhatIsNoAlertIsOnlyRefused(t *testing.T) {
	hiddenUser := encrypted("mcptt-calling-user-id")
	for name, text := range map[string]string{
		"a cancel":              messageOf(hiddenUser + onFireOps + flag("alert-ind", false)),
		"a cancel with no user": messageOf(onFireOps + flag("alert-ind", false)),
		"another's cancel":      messageOf(parties + encrypted("alert-ind") + encrypted("originated-by")),
		"a receipt":             messageOf(encrypted("mcptt-request-uri") + flag("alert-ind", true) + flag("alert-ind-rcvd", true)),
		"an encrypted receipt":  messageOf(encrypted("alert-ind") + encrypted("alert-ind-rcvd")),
		"another procedure":     messageOf(hiddenUser + flag("alert-ind", true) + "<anyExt><request-type>x</request-type></anyExt>"),
		"an ordinary call":      request("INVITE", infoType, info(hiddenUser+onFireOps)),
		"a publication":         request("PUBLISH", infoType, info(parties+flag("alert-ind", true))),
		"broken, with no flag":  request("MESSAGE", infoType, "<mcpttinfo>"+parties),
		"encrypted, but not MC": request("MESSAGE", "text/plain", ciphertext),
		"large, with no flag":   messageOf(strings.Repeat(" ", 70_000)),
		"no body":               request("MESSAGE", "", ""),
	} {
		endpoint, refusals := listenForRefusals(t, "127.0.0.1/32")
		dial(t, "tcp", endpoint).finalStatus(text)
		require.Len(t, refusals, 1, name)
		assert.Nil(t, (<-refusals).message, name)
	}
}

func TestAnAlertInARefusedCallIsNotTurnedAway(t *testing.T) {
	endpoint, refusals := listenForRefusals(t, "127.0.0.1/32")
	assert.Equal(t, "488", dial(t, "tcp", endpoint).finalStatus(request("INVITE", infoType, info(parties+flag("alert-ind", true)))))
	require.Len(t, refusals, 1)
	assert.Nil(t, (<-refusals).message, "it was delivered")
}

func TestAnUntrustedSendersAlertIsOnlyRefused(t *testing.T) {
	for _, network := range transports {
		endpoint, refusals := listenForRefusals(t, "127.0.1.0/24")
		dial(t, network, endpoint).send(notification(true))
		got := next(t, refusals)
		assert.Equal(t, alert.NotAuthorized, got.Reason)
		assert.Nil(t, got.message)
	}
}
