package mcside_test

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

// acceptRemovals wraps a server so that it accepts by itself the REGISTER that removes a registration.
// Close then need not wait. Every other request is left to the test.
func acceptRemovals(t *testing.T, raw server) (hop server, removals chan received) {
	hop, removals = server{address: raw.address, requests: make(chan received, 100)}, make(chan received, 10)
	handleRequests(t, raw, func(got received) {
		if got.is("REGISTER") && got.header.Get("Expires") == "0" {
			removals <- got
			got.answer("200 OK")
		} else {
			hop.requests <- got
		}
	})
	return hop, removals
}

func listenAndRegister(t *testing.T, token func() (string, error)) (testEndpoint, server) {
	hop, _ := acceptRemovals(t, serve(t, false))
	return listen(t, mcside.Config{Servers: []string{hop.uri("tcp")}, Registration: &mcside.Registration{
		Services: map[alert.Service]alert.ID{alert.MCPTT: psi}, Token: token,
	}}), hop
}

func (w testEndpoint) awaitLink(t *testing.T, want string) {
	t.Helper()
	for got := ""; got != want; {
		got = next(t, w.links)
	}
}

func TestRegistrationFromStartToEnd(t *testing.T) {
	t.Parallel()
	hop, removals := acceptRemovals(t, serve(t, false))
	endpoint := listen(t, mcside.Config{Servers: []string{hop.uri("tcp")}, Password: password, Registration: &mcside.Registration{
		Expires: time.Minute, Services: map[alert.Service]alert.ID{alert.MCPTT: psi, alert.MCData: psi},
	}})
	first := next(t, hop.requests)
	own := "<sip:iwf@" + endpoint.Addr().String() + ";transport=tcp>"
	contact := own + `;+g.3gpp.mcptt;+g.3gpp.mcdata;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt,urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata"`
	assert.Equal(t, "REGISTER sip:lmr.example.org SIP/2.0", first.start)
	for name, want := range map[string]string{"To": "<sip:iwf@lmr.example.org>", "Contact": contact, "Expires": "60"} {
		assert.Equal(t, []string{want}, first.header.Values(name))
	}
	sendAndAccept(t, endpoint, hop) // An alert does not wait for the registrar.

	first.challenge(`realm="mc", nonce="n", qop="auth"`)
	next(t, hop.requests).answer("423 Interval Too Brief", "Min-Expires: 7200\r\n")
	third := next(t, hop.requests)
	assert.Equal(t, "7200", third.header.Get("Expires"))
	third.answer("200 OK", "Contact: <sip:iwf@127.0.0.9>;expires=7200, "+contact+";expires=1\r\n"+
		"Service-Route: <sip:orig@scscf.test;lr>\r\nService-Route: <sip:as.test;lr>\r\n")
	endpoint.awaitLink(t, "registration true")

	refresh := expect(t, hop, "REGISTER")
	verifyDigest(t, refresh, refresh.header.Get("Authorization"))
	assert.Equal(t, first.header.Get("Call-ID"), refresh.header.Get("Call-ID"))
	assert.Equal(t, "4 REGISTER", refresh.header.Get("CSeq"))
	assert.Empty(t, refresh.header.Values("Route"))
	message := sendAndAccept(t, endpoint, hop)
	assert.Equal(t, []string{"<sip:orig@scscf.test;lr>", "<sip:as.test;lr>"}, message.header.Values("Route"))
	assert.Empty(t, message.header.Get("Authorization"))

	require.NoError(t, endpoint.Close())
	assert.Equal(t, own, next(t, removals).header.Get("Contact"))
}

func TestCloseDoesNotWaitLongForTheRegistrar(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	hop := serve(t, false)
	endpoint := listen(t, mcside.Config{Timeout: time.Hour, Servers: []string{hop.uri("udp")}, Registration: &mcside.Registration{}})
	next(t, hop.requests).answer("200 OK")
	endpoint.awaitLink(t, "registration true")
	closed := make(chan error, 1)
	go func() { closed <- endpoint.Close() }()
	assert.Equal(t, "0", next(t, hop.requests).header.Get("Expires"))
	assert.NoError(t, next(t, closed))
}

func TestAFailedRegistrationIsToldOnceAndTriedAgain(t *testing.T) {
	t.Parallel()
	endpoint, hop := listenAndRegister(t, nil)
	for range 2 {
		expect(t, hop, "REGISTER").answer("500 Server Internal Error")
	}
	expect(t, hop, "REGISTER").answer("200 OK")
	endpoint.awaitLinks(t, hop.uri("tcp")+" true", "registration false", "registration true")
	assert.Equal(t, "500 Server Internal Error", next(t, endpoint.details))
}

func TestRegistrationFollowsTheHops(t *testing.T) {
	t.Parallel()
	first, second := serveProbes(t), serveProbes(t)
	firstHop, _ := acceptRemovals(t, first.server)
	secondHop, _ := acceptRemovals(t, second.server)
	endpoint := listen(t, withStopwatches(mcside.Config{
		ProbeInterval: shortProbeInterval, Servers: []string{first.uri("tcp"), second.uri("udp")}, Registration: &mcside.Registration{},
	}))
	contact := func(transport string) string {
		return fmt.Sprintf("<sip:iwf@%s;transport=%s>", endpoint.Addr(), transport)
	}
	expect(t, firstHop, "REGISTER").answer("200 OK", "Service-Route: <sip:first.test;lr>\r\n")

	first.awaitProbes(t, 1) // The silence of a hop that has never answered one would not count.
	first.silent.Store(true)
	moved := expect(t, secondHop, "REGISTER")
	assert.Equal(t, []string{contact("udp"), contact("tcp") + ";expires=0"}, moved.header.Values("Contact"))
	assert.Empty(t, sendAndAccept(t, endpoint, secondHop).header.Values("Route"), "that route was the other server's")
	moved.answer("200 OK")

	first.silent.Store(false)
	expect(t, firstHop, "REGISTER").answer("200 OK")
}

func TestRegistrationIsRenewedOnANewConnection(t *testing.T) {
	endpoint, hop := listenAndRegister(t, nil)
	got := expect(t, hop, "REGISTER")
	got.answer("200 OK")
	endpoint.awaitLink(t, "registration true")
	// The answer to this request keeps the hop up, so that only the new connection tells of a restart.
	result := endpoint.send(t, ownCancel(), 1)
	next(t, hop.requests).answer("100 Trying")
	got.hangUp()
	require.Error(t, next(t, result).err)

	endpoint.send(t, ownCancel(), 2)
	method := func() string { return strings.Fields(next(t, hop.requests).start)[0] }
	assert.ElementsMatch(t, []string{"MESSAGE", "REGISTER"}, []string{method(), method()})
	assert.Empty(t, endpoint.links)
}

func TestARefusalIsNotFinalWhileRegistrationIsUnderWay(t *testing.T) {
	endpoint, hop := listenAndRegister(t, nil)
	refused := func(attempt int, status, warning string) outcome {
		result := endpoint.send(t, fullAlert(), attempt)
		expect(t, hop, "MESSAGE").answer(status, `Warning: 399 mc "`+warning+"\"\r\n")
		return next(t, result)
	}
	register := expect(t, hop, "REGISTER")
	assert.ErrorContains(t, refused(1, "403 Forbidden", "who?").err, "while registration is under way")
	register.answer("200 OK")
	endpoint.awaitLink(t, "registration true")
	assert.Equal(t, 403, refused(1, "403 Forbidden", "not allowed").Status)
	assert.Equal(t, 404, refused(2, "404 Not Found", "141 user unknown").Status)

	assert.Error(t, refused(1, "404 Not Found", "141 user unknown").err, "the server has forgotten us")
	expect(t, hop, "REGISTER").answer("403 Forbidden", "Retry-After: 300\r\n")
	endpoint.awaitLink(t, "registration false")
	assert.Equal(t, 403, refused(2, "403 Forbidden", "who?").Status)
}

func TestServiceAuthorisation(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	var token atomic.Pointer[string]
	endpoint, hop := listenAndRegister(t, func() (string, error) {
		if token.Load() == nil {
			return "", errors.New("no such file")
		}
		return *token.Load(), nil
	})
	expect(t, hop, "REGISTER").answer("200 OK")
	assert.Equal(t, "there is no access token: no such file", next(t, endpoint.details))

	token.Store(new("first<token"))
	got := next(t, hop.requests)
	assert.Equal(t, "PUBLISH sip:mcptt@mc.example.org SIP/2.0", got.start)
	for name, want := range map[string]string{
		"Event": "poc-settings", "Expires": "4294967295", "P-Preferred-Service": "urn:urn-7:3gpp-service.ims.icsi.mcptt", "SIP-If-Match": "",
	} {
		assert.Equal(t, want, got.header.Get(name))
	}
	assert.Contains(t, got.body, info(`<mcptt-access-token type="Normal"><mcpttString>first&lt;token</mcpttString></mcptt-access-token>`+
		`<mcptt-client-id type="Normal"><mcpttString>`+identity.ClientID()+`</mcpttString></mcptt-client-id>`))
	assert.Contains(t, got.body, `<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="`+identity.ClientID()+`">`)
	got.answer("200 OK", "SIP-ETag: one\r\nExpires: 1\r\n")
	endpoint.awaitLink(t, "mcptt authorisation true")

	refresh := expect(t, hop, "PUBLISH")
	assert.Equal(t, "one", refresh.header.Get("SIP-If-Match"))
	refresh.answer("412 Conditional Request Failed")
	afresh := expect(t, hop, "PUBLISH")
	assert.Empty(t, afresh.header.Get("SIP-If-Match"))
	afresh.answer("200 OK", "SIP-ETag: two\r\nExpires: 4294967295\r\n")

	long := strings.Repeat("eyJhbGciOiJSUzI1NiJ9.", 40)
	token.Store(&long)
	changed := expect(t, hop, "PUBLISH")
	assert.Equal(t, "two", changed.header.Get("SIP-If-Match"))
	assert.Contains(t, changed.body, long)
	changed.answer("403 Forbidden", `Warning: 399 mc "101 service authorisation failed: `+long+"\"\r\n")
	detail := next(t, endpoint.details)
	assert.Contains(t, detail, "403 Forbidden: 101 service authorisation failed: [secret]")
	assert.NotContains(t, detail, "eyJhbGci")
}
