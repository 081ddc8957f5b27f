package mcside_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

// sample returns another implementation's message.
func sample(t *testing.T, name string) string {
	t.Helper()
	folder := os.Getenv("IWF_REFERENCE_DIR")
	if folder == "" {
		t.Skip("IWF_REFERENCE_DIR is unset, so other systems' messages are not at hand")
	}
	content, err := os.ReadFile(filepath.Join(folder, "samples", "mc", name))
	require.NoError(t, err)
	return regexp.MustCompile(`Via: [^;]*;`).ReplaceAllString(string(content), "Via: SIP/2.0/TCP 127.0.0.1;")
}

func TestOtherSystemsRequests(t *testing.T) {
	const caller, member, testGroup = "sip:caller@example.test", "sip:member2@example.test", "sip:test_group@example.test"
	endpoint := listen(t, mcside.Config{})
	peer := dial(t, "tcp", endpoint)
	for name, want := range map[string]mcside.Message{
		"vectorcore-alert-notification.sip":  {Kind: mcside.Alert, Recipient: member, User: caller},
		"vectorcore-cancel-notification.sip": {Kind: mcside.Cancel, Recipient: member, User: caller},
		"vectorcore-alert-receipt.sip":       {Kind: mcside.Receipt, Recipient: caller, ClientID: "client-42", Raised: true},
	} {
		want.Service, want.Target, want.Group = alert.MCPTT, want.Recipient, testGroup
		require.Equal(t, ok, peer.ask(sample(t, name)).start, name)
		assert.Equal(t, want, next(t, endpoint.messages), name)
	}
	assert.Contains(t, peer.ask(request("MESSAGE", infoType, sample(t, "ella-mcpttinfo-encrypted.xml"))).header.Get("Warning"), `"140 `)
	assert.Empty(t, endpoint.messages)

	require.Equal(t, ok, peer.ask(request("MESSAGE", infoType, sample(t, "ella-mcpttinfo-all-elements.xml"))).start)
	assert.Equal(t, mcside.Receipt, next(t, endpoint.messages).Kind)
}

func TestAnotherSystemsCall(t *testing.T) {
	f := newCallFixture(t, "tcp", mcside.Config{})
	f.peer.send(sample(t, "cims-mcvideo-invite-to-member.sip"))
	call := next(t, f.calls)
	assert.Equal(t, []alert.ID{"tel:g103", "tel:+82510002001", "tel:+82510002002"}, []alert.ID{call.Group, call.User, call.Recipient})
	assert.Equal(t, alert.MCVideo, call.Service)
	assert.Empty(t, call.Priority)
	assert.Regexp(t, `(?s)^v=0\r\n.*mc_transmission_ssrc=2863311532$`, call.SDP)
	call.answer(mcside.Response{Status: 200}, ourSDP)
	assert.Equal(t, "1800;refresher=uac", f.finalResponse().header.Get("Session-Expires"))
	assert.Empty(t, f.messages)
}

func TestOtherSystemsResponses(t *testing.T) {
	hop := serve(t, false)
	endpoint := listen(t, mcside.Config{Servers: []string{hop.uri("tcp")}})
	for name, want := range map[string]mcside.Response{
		"vectorcore-403-alert-refused.sip": {Status: 403, Phrase: "Forbidden", Raised: new(false)},
		"vectorcore-404-unknown-group.sip": {Status: 404, Phrase: "Not Found", Warning: "163 the group identity indicated in the request does not exist"},
		"cims-404-warning-141.sip":         {Status: 404, Phrase: "Not Found", Warning: "141 user unknown to the participating function"},
	} {
		text := strings.Replace(sample(t, name), "2 PUBLISH", "1 MESSAGE", 1)
		result := endpoint.send(t, fullAlert(), 1)
		got := next(t, hop.requests)
		got.write(regexp.MustCompile(`Via: [^\r\n]*`).ReplaceAllString(text, "Via: "+got.header.Get("Via")))
		assert.Equal(t, outcome{Response: want}, next(t, result), name)
	}
}
