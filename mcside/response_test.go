package mcside_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

func TestRefusalsOnTheWire(t *testing.T) {
	handler, responders := deferringHandler()
	peer := dial(t, "tcp", listen(t, mcside.Config{}, handler))
	for _, c := range []struct {
		reason                          alert.Reason
		kind                            mcside.Kind
		status, warning, body, tryAfter string
	}{
		{reason: alert.Echo, status: "200 OK", warning: "echo: why"},
		{reason: alert.UnknownGroup, status: "404 Not Found", warning: "163 the group identity indicated in the request does not exist (unknown_group: why)"},
		{reason: alert.UnknownUser, status: "404 Not Found", warning: "141 user unknown to the participating function (unknown_user: why)"},
		{reason: alert.NotAuthorized, kind: mcside.Alert, status: "403 Forbidden", warning: "not_authorized: why", body: info(flag("alert-ind", false))},
		{reason: alert.Refused, kind: mcside.Cancel, status: "403 Forbidden", warning: "refused: why", body: info(flag("alert-ind", true))},
		{reason: alert.Refused, kind: mcside.Receipt, status: "403 Forbidden", warning: "refused: why"},
		{reason: alert.Malformed, status: "400 Bad Request", warning: "malformed: why"},
		{reason: alert.TooLarge, status: "413 Request Entity Too Large", warning: "too_large: why"},
		{reason: alert.Overloaded, status: "500 Server Internal Error", warning: "overloaded: why", tryAfter: "1"},
	} {
		peer.send(notification(true))
		next(t, responders)(mcside.ResponseTo(alert.Refuse(c.reason, "why"), c.kind))
		response := peer.read()
		assert.Equal(t, "SIP/2.0 "+c.status, response.start)
		assert.Equal(t, `399 lmr.example.org "`+c.warning+`"`, response.header.Get("Warning"))
		assert.Equal(t, c.tryAfter, response.header.Get("Retry-After"))
		_, body, _ := strings.Cut(response.body, "?>\r\n")
		assert.Equal(t, c.body, body)
	}
}

func TestBareFlagsHoldForRefusalsAndAffiliations(t *testing.T) {
	hop := serve(t, false)
	handler, responders := deferringHandler()
	endpoint := listen(t, mcside.Config{BareFlags: true, Servers: []string{hop.uri("tcp")}}, handler)
	peer := dial(t, "tcp", endpoint)
	peer.send(notification(true))
	next(t, responders)(mcside.ResponseTo(alert.Refuse(alert.NotAuthorized, "why"), mcside.Alert))
	assert.Contains(t, peer.read().body, "<alert-ind>false</alert-ind>")

	endpoint.Affiliate([]mcside.Membership{{Service: alert.MCPTT, Target: psi, Group: group, User: engine}}, nil)
	assert.Contains(t, next(t, hop.requests).body, "<mcptt-client-id>"+engine.ClientID()+"</mcptt-client-id>")
}

func TestAResponsesTextStaysText(t *testing.T) {
	handler, responders := deferringHandler()
	peer := dial(t, "tcp", listen(t, mcside.Config{}, handler))
	peer.send(notification(true), notification(true))
	next(t, responders)(mcside.Response{Status: 403, Phrase: "No\r\nA: 1", Warning: "a \"b\" \\\r\nB: 2" + strings.Repeat("é", 5000)})
	response := peer.read()
	assert.Equal(t, "SIP/2.0 403 No  A: 1", response.start)
	assert.Regexp(t, `^399 lmr.example.org "a \\"b\\" \\\\  B: 2é{387}"$`, response.header.Get("Warning"))

	next(t, responders)(mcside.Response{})
	assert.Equal(t, "SIP/2.0 500 Server Internal Error", peer.read().start)
}

func TestResponsesAreRead(t *testing.T) {
	hop := serve(t, false)
	endpoint := listen(t, mcside.Config{Servers: []string{hop.uri("tcp")}})
	for _, c := range []struct {
		status, headers, body string
		want                  mcside.Response
	}{
		{"200", "", "", mcside.Response{Status: 200}},
		{
			"403 Forbidden", "Warning: 399 mc \"120 not \\\"in\\\"\", 399 p \"two\"\r\nwarning: bare\x1b\r\n", "",
			mcside.Response{Status: 403, Phrase: "Forbidden", Warning: `120 not "in"; two; bare `},
		},
		{"403 No", "Content-Type: " + infoType + "\r\n", info("<alert-ind>1</alert-ind>"), mcside.Response{Status: 403, Phrase: "No", Raised: new(true)}},
		{"403 No", "Content-Type: " + infoType + "\r\n", "<broken", mcside.Response{Status: 403, Phrase: "No"}},
		{"500 Busy", "Retry-After: 12 (soon);duration=60\r\n", "", mcside.Response{Status: 500, Phrase: "Busy", RetryAfter: 12 * time.Second}},
		{"500 Busy", "Retry-After: -1\r\n", "", mcside.Response{Status: 500, Phrase: "Busy"}},
	} {
		result := endpoint.send(t, ownCancel(), 1)
		next(t, hop.requests).answer(c.status, c.headers, c.body)
		assert.Equal(t, outcome{Response: c.want}, next(t, result))
	}
}

func TestTemporary(t *testing.T) {
	for status, want := range map[int]bool{200: false, 302: false, 403: false, 408: true, 477: true, 478: true, 480: true, 486: false, 500: true, 599: true, 603: false} {
		assert.Equal(t, want, mcside.Response{Status: status}.Temporary(), status)
	}
}

func TestAnyFailureWithRetryAfterIsTemporary(t *testing.T) {
	hop := serve(t, false)
	endpoint := listen(t, mcside.Config{Servers: []string{hop.uri("tcp")}})
	for _, c := range []struct {
		status, headers string
		want            bool
	}{
		{"404 Not Found", "", false},
		{"404 Not Found", "Retry-After: 5\r\n", true},
		{"404 Not Found", "Retry-After: 0\r\n", true},
		{"486 Busy Here", "retry-after: 0 (in a meeting)\r\n", true},
		{"603 Decline", "Retry-After: 18000;duration=3600\r\n", true},
		{"413 Too Large", "Retry-After: soon\r\n", true},
		{"200 OK", "Retry-After: 0\r\n", false},
		{"200 OK", "Retry-After: 5\r\n", false},
	} {
		result := endpoint.send(t, ownCancel(), 1)
		next(t, hop.requests).answer(c.status, c.headers)
		assert.Equal(t, c.want, next(t, result).Temporary(), "%+v", c)
	}
}

func TestResponseString(t *testing.T) {
	assert.Equal(t, "200 OK", mcside.ResponseTo(nil, mcside.Alert).String())
	assert.Equal(t, "403 Forbidden: 120 user is not affiliated to this group",
		mcside.Response{Status: 403, Warning: "120 user is not affiliated to this group"}.String())
}
