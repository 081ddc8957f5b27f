package mcside_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

// takeSummary takes the messages that have come, and returns their kinds and flags as one line.
func (w testEndpoint) takeSummary() string {
	var words []string
	for len(w.messages) > 0 {
		m := <-w.messages
		words = append(words, string(m.Kind))
		if m.Emergency != nil {
			words = append(words, fmt.Sprint("emergency=", *m.Emergency))
		}
		if m.ImminentPeril != nil {
			words = append(words, fmt.Sprint("peril=", *m.ImminentPeril))
		}
	}
	return strings.Join(words, " ")
}

func TestWhatFlagsMeanInEachRequest(t *testing.T) {
	raised, notRaised, theirs := flag("alert-ind", true), flag("alert-ind", false), wrappedURI("originated-by", engine)
	const begun, ended = "group_state emergency=true", "group_state emergency=false"
	begins, ends := flag("emergency-ind", true), flag("emergency-ind", false)
	f := newCallFixture(t, "tcp", mcside.Config{})
	for _, c := range []struct{ flags, message, invite, reinvite, info string }{
		{begins + raised, begun + " alert", begun + " alert", begun + " alert", begun},
		{begins + notRaised, begun, begun, begun, begun},
		{ends, ended, ended, ended, ended},
		{ends + notRaised, ended + " cancel", ended, ended + " cancel", ended},
		{ends + notRaised + theirs, ended + " cancel", ended + " cancel", ended + " cancel", ended},
		{begins + notRaised + theirs, begun + " cancel", begun + " cancel", begun + " cancel", begun},
		{notRaised, "cancel", "", "", ""},
		{"", "", "", "", ""},
		{notRaised + flag("imminentperil-ind", true) + notRaised, "group_state peril=true", "group_state peril=true", "group_state peril=true", "group_state peril=true"},
		{notRaised + flag("imminentperil-ind", false), "group_state peril=false cancel", "group_state peril=false", "group_state peril=false", "group_state peril=false"},
		{begins + raised + flag("alert-ind-rcvd", true), "receipt", "", "", ""},
		{ends + notRaised + flag("alert-ind-rcvd", true) + flag("emergency-ind-rcvd", true), "group_receipt emergency=false receipt", "", "", ""},
		{begins + "<anyExt><emergency-alert-area-ind>false</emergency-alert-area-ind></anyExt>", begun, begun, begun, begun},
	} {
		params := wrappedURI("mcptt-request-uri", engine) + parties + c.flags
		f.sendInvite("", callBody(params, ""))
		assert.Contains(t, f.finishTransaction().start, " 488 ")
		assert.Equal(t, c.invite, f.takeSummary(), "INVITE with no SDP: %s", c.flags)
		assert.Contains(t, f.sendInDialog("INVITE", "", callBody(params, theirSDP)).start, " 481 ")
		assert.Equal(t, c.reinvite, f.takeSummary(), "re-INVITE in an unknown dialog: %s", c.flags)
		assert.Equal(t, ok, f.sendInDialog("MESSAGE", "", callBody(params, "")).start)
		assert.Equal(t, c.message, f.takeSummary(), "MESSAGE: %s", c.flags)

		f.takeCall("")
		for method, want := range map[string]string{"INVITE": c.reinvite, "UPDATE": c.reinvite, "INFO": c.info} {
			assert.Equal(t, ok, f.sendInDialog(method, "", callBody(params, "")).start)
			assert.Equal(t, want, f.takeSummary(), "%s in a call: %s", method, c.flags)
		}
	}
	assert.Empty(t, f.calls)
}

func TestFlagsInACallNeedNotRepeatItsParties(t *testing.T) {
	f := newCallFixture(t, "tcp", mcside.Config{})
	f.takeCall("")
	f.sendInDialog("INVITE", "", callBody(flag("alert-ind", true), theirSDP))
	assert.Equal(t, mcside.Message{Kind: mcside.Alert, Service: alert.MCPTT, Target: identity, Recipient: identity, Group: group, User: medic}, next(t, f.messages))

	assert.Equal(t, ok, f.sendInDialog("INVITE", "", callBody(flag("emergency-ind", false)+flag("alert-ind", false), theirSDP)).start)
	assert.Equal(t, "group_state emergency=false", f.takeSummary(), "whose alert it cancels is not guessed")
	assert.Contains(t, next(t, f.refusals).Detail, "the cancel names no user")

	f.makeCall("")
	f.sendInDialog("INFO", "", callBody(wrappedURI("mcptt-request-uri", engine)+flag("emergency-ind", false), ""))
	assert.Equal(t, mcside.Message{
		Kind: mcside.GroupState, Service: alert.MCPTT, Target: identity, Recipient: engine, Group: group, Emergency: new(false),
	}, next(t, f.messages))
}

func TestOneResponseWaitsForBothPartsOfAMessage(t *testing.T) {
	handler, responders := deferringHandler()
	peer := dial(t, "tcp", listen(t, mcside.Config{}, handler))
	for _, c := range []struct {
		group, alert alert.Reason
		status, body string
	}{
		{"", "", "200", ""},
		{"", alert.NotAuthorized, "200", ""},
		{alert.NotAuthorized, "", "200", ""},
		{alert.Overloaded, "", "500", ""},
		{"", alert.Overloaded, "500", ""},
		{alert.Overloaded, alert.NotAuthorized, "500", ""},
		{alert.NotAuthorized, alert.NotAuthorized, "403", info(flag("emergency-ind", true) + flag("alert-ind", true))},
	} {
		decision := func(reason alert.Reason, kind mcside.Kind) mcside.Response {
			if reason == "" {
				return accepted
			}
			return mcside.ResponseTo(alert.Refuse(reason, "why"), kind)
		}
		peer.send(request("MESSAGE", infoType, info(parties+flag("emergency-ind", false)+flag("alert-ind", false))))
		ofGroup, ofAlert := next(t, responders), next(t, responders)
		ofAlert(decision(c.alert, mcside.Cancel))
		ofAlert(accepted)
		require.Equal(t, "1 OPTIONS", peer.ask(request("OPTIONS", "", "")).header.Get("CSeq"))
		ofGroup(decision(c.group, mcside.GroupState))
		response := peer.read()
		assert.Contains(t, response.start, " "+c.status+" ", c)
		_, body, _ := strings.Cut(response.body, "?>\r\n")
		assert.Equal(t, c.body, body)
	}
}

func TestGroupStateOnTheWire(t *testing.T) {
	f := newCallFixture(t, "tcp", mcside.Config{})
	client := `<mcptt-client-id type="Normal"><mcpttString>` + engine.ClientID() + `</mcpttString></mcptt-client-id>`
	for _, c := range []struct {
		message mcside.Message
		want    string
	}{
		{
			mcside.Message{Kind: mcside.GroupState, Service: alert.MCPTT, Group: group, User: engine, Emergency: new(false)},
			info(wrappedURI("mcptt-request-uri", group) + wrappedURI("mcptt-calling-user-id", engine) + flag("emergency-ind", false) + client),
		},
		{
			mcside.Message{Kind: mcside.GroupState, Service: alert.MCPTT, Group: group, Recipient: medic, ImminentPeril: new(true)},
			info(wrappedURI("mcptt-request-uri", medic) + wrappedURI("mcptt-calling-group-id", group) + flag("imminentperil-ind", true)),
		},
		{
			mcside.Message{Kind: mcside.GroupReceipt, Service: alert.MCVideo, Recipient: medic, Emergency: new(false)},
			inService(alert.MCVideo, info(wrappedURI("mcptt-request-uri", medic)+flag("emergency-ind", false)+"<anyExt>"+flag("emergency-ind-rcvd", true)+"</anyExt>")),
		},
	} {
		c.message.Target = psi
		result := f.send(t, c.message, 1)
		got := f.expect("MESSAGE")
		_, body, _ := strings.Cut(got.body, "?>\r\n")
		assert.Equal(t, c.want, body)
		got.answer("403 Forbidden", "Content-Type: "+infoType+"\r\n", info(flag("emergency-ind", true)))
		assert.Equal(t, outcome{Response: mcside.Response{Status: 403, Phrase: "Forbidden", Emergency: new(true)}}, next(t, result))
	}
	_, err := f.Send(t.Context(), mcside.Message{Kind: mcside.GroupState, Service: alert.MCPTT, Target: psi, Group: group}, 1)
	assert.ErrorContains(t, err, "has no flag")
}
