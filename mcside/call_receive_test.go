package mcside_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
	"github.com/lmr-iwf/iwf/mcside/internal/dialogs"
)

func TestACallIsTakenWithItsAlert(t *testing.T) {
	const report = `<location-info><Report><CurrentLocation><CurrentCoordinate><longitude>7047143</longitude><latitude>11544290</latitude>` +
		`</CurrentCoordinate></CurrentLocation></Report></location-info>`
	for _, network := range transports {
		f := newCallFixture(t, network, mcside.Config{})
		f.sendInvite("Record-Route: <sip:a;lr>, <sip:b;lr>\r\n",
			callBody(wrappedURI("mcptt-request-uri", engine)+parties+flag("emergency-ind", true)+flag("alert-ind", true), theirSDP, mimePart(locationType, report)))
		assert.Equal(t, trying, f.peer.read().start)
		call := next(t, f.calls)
		require.Len(t, f.messages, 2, "the flags come first")
		assert.Equal(t, mcside.GroupState, next(t, f.messages).Kind)
		assert.InDelta(t, -33.8568, next(t, f.messages).Location.Latitude, 1e-4)
		assert.Equal(t, mcside.Call{
			ID: call.ID, Dialog: call.Dialog, Service: alert.MCPTT, Target: identity, Group: group, User: medic, Recipient: engine,
			Priority: mcside.Emergency, SDP: theirSDP,
		}, call.Call)

		call.answer(accepted, ourSDP)
		response := f.finishTransaction()
		assert.Equal(t, ok, response.start)
		assert.Equal(t, ourSDP, response.body)
		assert.Equal(t, "application/sdp", response.header.Get("Content-Type"))
		assert.Equal(t, []string{"<sip:a;lr>", "<sip:b;lr>"}, response.header.Values("Record-Route"))
		assert.Equal(t, "<sip:iwf@"+f.Addr().String()+";transport="+network+`>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`,
			response.header.Get("Contact"))

		bye := f.hangUp(f.testEndpoint, call.Dialog)
		assert.Equal(t, "BYE sip:session-7@mc.example.org;gr=1 SIP/2.0", bye.start)
		assert.Equal(t, []string{"<sip:a;lr>", "<sip:b;lr>"}, bye.header.Values("Route"))
		assert.Equal(t, []string{f.to, f.from, "1 BYE"}, []string{bye.header.Get("From"), bye.header.Get("To"), bye.header.Get("CSeq")})
		assert.Empty(t, f.ended)
		f.assertNoCalls()
	}
}

func TestCallsThatAreNotTaken(t *testing.T) {
	const declined = `"110 user declined the call invitation (declined: `
	f := newCallFixture(t, "tcp", mcside.Config{})
	for _, c := range []struct {
		decision        mcside.Response
		status, warning string
	}{
		{mcside.ResponseTo(alert.Refuse(alert.Declined, "why"), ""), "480", declined + `why)"`},
		{mcside.ResponseTo(alert.Refuse(alert.Refused, "no mixer"), ""), "403", "refused: no mixer"},
		{accepted, "480", declined + "nobody answered with SDP"},
	} {
		f.sendInvite("", callBody(parties+flag("alert-ind", false), theirSDP))
		call := next(t, f.calls)
		assert.Empty(t, call.Priority)
		call.answer(c.decision, "")
		response := f.finishTransaction()
		assert.Contains(t, response.start, " "+c.status+" ")
		assert.Contains(t, response.header.Get("Warning"), c.warning)
		if c.decision.OK() {
			assert.Equal(t, call.ID, next(t, f.ended))
		}
	}
	private := "<session-type>private</session-type>" + wrappedURI("mcptt-request-uri", engine) + wrappedURI("mcptt-calling-user-id", medic)
	for _, c := range []struct{ headers, body, status, cause string }{
		{"", callBody(private+emergencyFlags, theirSDP), "480", "not a group call"},
		{"", callBody("", theirSDP), "480", "no MC service part"},
		{"", callBody(parties, "\r\n"), "488", "no SDP"},
		{"Require: timer, 100rel\r\n", callBody(parties, theirSDP), "420", "requires 100rel"},
		{"", callBody(parties+`<emergency-ind type="Encrypted"/>`, theirSDP), "403", "encrypted"},
	} {
		f.sendInvite(c.headers, c.body)
		assert.Contains(t, f.finishTransaction().start, " "+c.status+" ")
		assert.Contains(t, next(t, f.refusals).Detail, c.cause)
	}
	assert.Empty(t, f.messages)
	assert.Empty(t, f.calls)
	assert.Empty(t, f.ended)
	f.assertNoCalls()
}

func TestAnAlertThatWasNotStoredFailsItsInvite(t *testing.T) {
	handler, responders := deferringHandler()
	f := newCallFixture(t, "tcp", mcside.Config{}, handler)
	for reason, status := range map[alert.Reason]string{alert.NotAuthorized: ok, alert.Overloaded: "SIP/2.0 500 Server Internal Error"} {
		f.sendInvite("", callBody(parties+flag("emergency-ind", true)+flag("alert-ind", true), theirSDP))
		call := next(t, f.calls)
		call.answer(accepted, ourSDP)
		next(t, responders)(accepted)
		next(t, responders)(mcside.ResponseTo(alert.Refuse(reason, "why"), mcside.Alert))
		assert.Equal(t, status, f.finishTransaction().start)
		if status == ok {
			assert.Equal(t, ok, f.sendInDialog("BYE", "", "").start)
		}
		assert.Equal(t, call.ID, next(t, f.ended))
	}
	f.assertNoCalls()
}

func TestACancelledCallStaysCancelled(t *testing.T) {
	for _, network := range transports {
		f := newCallFixture(t, network, mcside.Config{})
		f.sendInvite("", callBody(parties+emergencyFlags, theirSDP))
		call := next(t, f.calls)
		f.peer.send(f.nextRequest("CANCEL", "", ""))
		assert.Equal(t, "1 CANCEL", f.finalResponse().header.Get("CSeq"))
		assert.Equal(t, call.ID, next(t, f.ended))
		call.answer(accepted, ourSDP)
		assert.Equal(t, "SIP/2.0 487 Request Terminated", f.finishTransaction().start)
		f.assertNoCalls()
		assert.Contains(t, f.sendInDialog("BYE", "", "").start, " 481 ")
	}
}

func TestOnlyNewSDPIsOfferedAgain(t *testing.T) {
	f := newCallFixture(t, "tcp", mcside.Config{})
	first, _ := f.takeCall("")
	for _, sdp := range []string{theirSDP, strings.Replace(theirSDP, "1 1", "1 2", 1) + "\r\n", ""} {
		assert.Equal(t, ourSDP, f.sendInDialog("INVITE", "", callBody("", sdp)).body)
	}
	assert.Equal(t, ourSDP, f.sendInDialog("UPDATE", "", callBody("", theirSDP)).body)
	assert.Empty(t, f.sendInDialog("UPDATE", "", "").body)
	require.Empty(t, f.calls)

	f.peer.send(f.nextRequest("INVITE", "", callBody("", movedSDP)))
	next(t, f.calls).answer(mcside.ResponseTo(alert.Refuse(alert.Declined, "why"), ""), "")
	assert.Contains(t, f.finishTransaction().start, " 480 ")

	f.peer.send(f.nextRequest("INVITE", "Contact: <sip:moved@mc.example.org>\r\n", callBody("", movedSDP)))
	again := next(t, f.calls)
	assert.Equal(t, []string{first.ID, movedSDP, "emergency"}, []string{again.ID, again.SDP, string(again.Priority)})
	assert.Equal(t, "1", f.sendInDialog("INVITE", "", "").header.Get("Retry-After"), "a second offer must wait (RFC 3261 14.2)")
	again.answer(accepted, ourSDP+"a=x")
	f.sequence--
	assert.Equal(t, ourSDP+"a=x", f.finishTransaction().body)

	f.sequence = 1
	assert.Contains(t, f.sendInDialog("INFO", "", "").header.Get("Warning"), "out of order")
	assert.Equal(t, "BYE sip:moved@mc.example.org SIP/2.0", f.hangUp(f.testEndpoint, first.Dialog).start)
}

func TestARefusedChangeOfStateLeavesTheCall(t *testing.T) {
	f := newCallFixture(t, "tcp", mcside.Config{}, func(m mcside.Message, respond func(mcside.Response)) {
		respond(mcside.ResponseTo(alert.Refuse(alert.NotAuthorized, "why"), m.Kind))
	})
	f.makeCall("")
	response := f.sendInDialog("INVITE", "", callBody(parties+flag("emergency-ind", false), theirSDP))
	assert.Equal(t, "SIP/2.0 403 Forbidden", response.start)
	assert.Contains(t, response.body, flag("emergency-ind", true))
	assert.Equal(t, ok, f.sendInDialog("BYE", "", "").start)
	assert.Equal(t, "ours", next(t, f.ended))
	f.assertNoCalls()
}

func TestA200IsRepeatedUntilItsACK(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	f := newCallFixture(t, "udp", mcside.Config{})
	f.sendInvite("", callBody(parties, theirSDP))
	call := next(t, f.calls)
	call.answer(accepted, ourSDP)
	first := f.finalResponse()
	hungUp := make(chan error)
	go func() { hungUp <- errorOf(f.Hangup(t.Context(), call.Dialog)) }()
	assert.Equal(t, first, f.finalResponse())
	assert.Empty(t, f.hop.requests, "a BYE must wait for the ACK")
	f.finishTransaction()
	f.expect("BYE").answer("200 OK")
	assert.NoError(t, next(t, hungUp))
}

// errorOf returns the error of a call that has two results.
func errorOf[T any](_ T, err error) error { return err }

func TestACallEndsWhenNobodyFollowsItUp(t *testing.T) {
	t.Parallel()
	f := newCallFixture(t, "tcp", mcside.Config{}.WithCallLimits(dialogs.Limits{AckTimeout: time.Millisecond}))
	f.sendInvite("", callBody(parties, theirSDP))
	unacknowledged := next(t, f.calls)
	unacknowledged.answer(accepted, ourSDP)
	f.expect("BYE").answer("200 OK")
	assert.Equal(t, unacknowledged.ID, next(t, f.ended))
	f.assertNoCalls()

	f = newCallFixture(t, "tcp", mcside.Config{}.WithCallLimits(dialogs.Limits{AnswerTimeout: time.Millisecond}))
	f.sendInvite("", callBody(parties, theirSDP))
	assert.Contains(t, f.finishTransaction().start, " 504 ")
	assert.Equal(t, next(t, f.calls).ID, next(t, f.ended))
	f.assertNoCalls()
}

func TestTheNumberOfCallsIsLimited(t *testing.T) {
	f := newCallFixture(t, "tcp", mcside.Config{}.WithCallLimits(dialogs.Limits{MaxCalls: 100}))
	body := callBody(parties, theirSDP)
	var calls []offeredCall
	for range 100 {
		f.sendInvite("", body)
		calls = append(calls, next(t, f.calls))
		require.Equal(t, trying, f.peer.read().start)
	}
	f.sendInvite("", callBody(parties+flag("alert-ind", true), theirSDP))
	assert.Contains(t, f.finishTransaction().header.Get("Warning"), "the limit of 100 calls")
	assert.Equal(t, "alert", f.takeSummary(), "an alert counts at any limit")
	assert.ErrorContains(t, errorOf(f.Invite(t.Context(), radioCall())), "the limit of 100 calls")
	for _, call := range calls {
		call.answer(mcside.Response{Status: 486}, "")
		f.peer.read()
	}
	f.assertNoCalls()
}
