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
		l := newLine(t, network, mcside.Config{})
		l.ring("Record-Route: <sip:a;lr>, <sip:b;lr>\r\n",
			callBody(wrappedURI("mcptt-request-uri", engine)+parties+flag("emergency-ind", true)+flag("alert-ind", true), theirSDP, mimePart(locationType, report)))
		assert.Equal(t, trying, l.peer.read().start)
		call := next(t, l.calls)
		require.Len(t, l.messages, 2, "the flags come first")
		assert.Equal(t, mcside.GroupState, next(t, l.messages).Kind)
		assert.InDelta(t, -33.8568, next(t, l.messages).Location.Latitude, 1e-4)
		assert.Equal(t, mcside.Call{
			ID: call.ID, Dialog: call.Dialog, Service: alert.MCPTT, Target: identity, Group: group, User: medic, Recipient: engine,
			Priority: mcside.Emergency, SDP: theirSDP,
		}, call.Call)

		call.answer(accepted, ourSDP)
		response := l.settle()
		assert.Equal(t, ok, response.start)
		assert.Equal(t, ourSDP, response.body)
		assert.Equal(t, "application/sdp", response.header.Get("Content-Type"))
		assert.Equal(t, []string{"<sip:a;lr>", "<sip:b;lr>"}, response.header.Values("Record-Route"))
		assert.Equal(t, "<sip:iwf@"+l.Addr().String()+";transport="+network+`>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`,
			response.header.Get("Contact"))

		bye := l.hangUp(l.watched, call.Dialog)
		assert.Equal(t, "BYE sip:session-7@mc.example.org;gr=1 SIP/2.0", bye.start)
		assert.Equal(t, []string{"<sip:a;lr>", "<sip:b;lr>"}, bye.header.Values("Route"))
		assert.Equal(t, []string{l.to, l.from, "1 BYE"}, []string{bye.header.Get("From"), bye.header.Get("To"), bye.header.Get("CSeq")})
		assert.Empty(t, l.ended)
		l.assertNoCalls()
	}
}

func TestCallsThatAreNotTaken(t *testing.T) {
	const declined = `"110 user declined the call invitation (declined: `
	l := newLine(t, "tcp", mcside.Config{})
	for _, c := range []struct {
		verdict         mcside.Response
		status, warning string
	}{
		{mcside.ResponseTo(alert.Refuse(alert.Declined, "why"), ""), "480", declined + `why)"`},
		{mcside.ResponseTo(alert.Refuse(alert.Refused, "no mixer"), ""), "403", "refused: no mixer"},
		{accepted, "480", declined + "nobody answered with SDP"},
	} {
		l.ring("", callBody(parties+flag("alert-ind", false), theirSDP))
		call := next(t, l.calls)
		assert.Empty(t, call.Priority)
		call.answer(c.verdict, "")
		response := l.settle()
		assert.Contains(t, response.start, " "+c.status+" ")
		assert.Contains(t, response.header.Get("Warning"), c.warning)
		if c.verdict.OK() {
			assert.Equal(t, call.ID, next(t, l.ended))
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
		l.ring(c.headers, c.body)
		assert.Contains(t, l.settle().start, " "+c.status+" ")
		assert.Contains(t, next(t, l.refusals).Detail, c.cause)
	}
	assert.Empty(t, l.messages)
	assert.Empty(t, l.calls)
	assert.Empty(t, l.ended)
	l.assertNoCalls()
}

func TestAnAlertThatWasNotStoredFailsItsInvite(t *testing.T) {
	handler, held := holding()
	l := newLine(t, "tcp", mcside.Config{}, handler)
	for reason, status := range map[alert.Reason]string{alert.NotAuthorized: ok, alert.Overloaded: "SIP/2.0 500 Server Internal Error"} {
		l.ring("", callBody(parties+flag("emergency-ind", true)+flag("alert-ind", true), theirSDP))
		call := next(t, l.calls)
		call.answer(accepted, ourSDP)
		next(t, held)(accepted)
		next(t, held)(mcside.ResponseTo(alert.Refuse(reason, "why"), mcside.Alert))
		assert.Equal(t, status, l.settle().start)
		if status == ok {
			assert.Equal(t, ok, l.within("BYE", "", "").start)
		}
		assert.Equal(t, call.ID, next(t, l.ended))
	}
	l.assertNoCalls()
}

func TestACancelledCallStaysCancelled(t *testing.T) {
	for _, network := range transports {
		l := newLine(t, network, mcside.Config{})
		l.ring("", callBody(parties+emergencyFlags, theirSDP))
		call := next(t, l.calls)
		l.peer.send(l.text("CANCEL", "", ""))
		assert.Equal(t, "1 CANCEL", l.final().header.Get("CSeq"))
		assert.Equal(t, call.ID, next(t, l.ended))
		call.answer(accepted, ourSDP)
		assert.Equal(t, "SIP/2.0 487 Request Terminated", l.settle().start)
		l.assertNoCalls()
		assert.Contains(t, l.within("BYE", "", "").start, " 481 ")
	}
}

func TestOnlyNewSDPIsOfferedAgain(t *testing.T) {
	l := newLine(t, "tcp", mcside.Config{})
	first, _ := l.taken("")
	for _, sdp := range []string{theirSDP, strings.Replace(theirSDP, "1 1", "1 2", 1) + "\r\n", ""} {
		assert.Equal(t, ourSDP, l.within("INVITE", "", callBody("", sdp)).body)
	}
	assert.Equal(t, ourSDP, l.within("UPDATE", "", callBody("", theirSDP)).body)
	assert.Empty(t, l.within("UPDATE", "", "").body)
	require.Empty(t, l.calls)

	l.peer.send(l.text("INVITE", "", callBody("", movedSDP)))
	next(t, l.calls).answer(mcside.ResponseTo(alert.Refuse(alert.Declined, "why"), ""), "")
	assert.Contains(t, l.settle().start, " 480 ")

	l.peer.send(l.text("INVITE", "Contact: <sip:moved@mc.example.org>\r\n", callBody("", movedSDP)))
	again := next(t, l.calls)
	assert.Equal(t, []string{first.ID, movedSDP, "emergency"}, []string{again.ID, again.SDP, string(again.Priority)})
	assert.Equal(t, "1", l.within("INVITE", "", "").header.Get("Retry-After"), "a second offer must wait (RFC 3261 14.2)")
	again.answer(accepted, ourSDP+"a=x")
	l.sequence--
	assert.Equal(t, ourSDP+"a=x", l.settle().body)

	l.sequence = 1
	assert.Contains(t, l.within("INFO", "", "").header.Get("Warning"), "out of order")
	assert.Equal(t, "BYE sip:moved@mc.example.org SIP/2.0", l.hangUp(l.watched, first.Dialog).start)
}

func TestARefusedChangeOfStateLeavesTheCall(t *testing.T) {
	l := newLine(t, "tcp", mcside.Config{}, func(m mcside.Message, respond func(mcside.Response)) {
		respond(mcside.ResponseTo(alert.Refuse(alert.NotAuthorized, "why"), m.Kind))
	})
	l.made("")
	response := l.within("INVITE", "", callBody(parties+flag("emergency-ind", false), theirSDP))
	assert.Equal(t, "SIP/2.0 403 Forbidden", response.start)
	assert.Contains(t, response.body, flag("emergency-ind", true))
	assert.Equal(t, ok, l.within("BYE", "", "").start)
	assert.Equal(t, "ours", next(t, l.ended))
	l.assertNoCalls()
}

func TestA200IsRepeatedUntilItsACK(t *testing.T) {
	t.Parallel()
	l := newLine(t, "udp", mcside.Config{})
	l.ring("", callBody(parties, theirSDP))
	call := next(t, l.calls)
	call.answer(accepted, ourSDP)
	first := l.final()
	hungUp := make(chan error)
	go func() { hungUp <- only(l.Hangup(t.Context(), call.Dialog)) }()
	assert.Equal(t, first, l.final())
	assert.Empty(t, l.hop.requests, "a BYE must wait for the ACK")
	l.settle()
	l.expect("BYE").answer("200 OK")
	assert.NoError(t, next(t, hungUp))
}

func only[T any](_ T, err error) error { return err }

func TestACallEndsWhenNobodyFollowsItUp(t *testing.T) {
	t.Parallel()
	l := newLine(t, "tcp", mcside.Config{}.WithCallLimits(dialogs.Limits{AckTimeout: time.Millisecond}))
	l.ring("", callBody(parties, theirSDP))
	unacknowledged := next(t, l.calls)
	unacknowledged.answer(accepted, ourSDP)
	l.expect("BYE").answer("200 OK")
	assert.Equal(t, unacknowledged.ID, next(t, l.ended))
	l.assertNoCalls()

	l = newLine(t, "tcp", mcside.Config{}.WithCallLimits(dialogs.Limits{AnswerTimeout: time.Millisecond}))
	l.ring("", callBody(parties, theirSDP))
	assert.Contains(t, l.settle().start, " 504 ")
	assert.Equal(t, next(t, l.calls).ID, next(t, l.ended))
	l.assertNoCalls()
}

func TestTheNumberOfCallsIsLimited(t *testing.T) {
	l := newLine(t, "tcp", mcside.Config{}.WithCallLimits(dialogs.Limits{MaxCalls: 100}))
	body := callBody(parties, theirSDP)
	var calls []ringing
	for range 100 {
		l.ring("", body)
		calls = append(calls, next(t, l.calls))
		require.Equal(t, trying, l.peer.read().start)
	}
	l.ring("", callBody(parties+flag("alert-ind", true), theirSDP))
	assert.Contains(t, l.settle().header.Get("Warning"), "the limit of 100 calls")
	assert.Equal(t, "alert", l.gist(), "an alert counts at any limit")
	assert.ErrorContains(t, only(l.Invite(t.Context(), radioCall())), "the limit of 100 calls")
	for _, call := range calls {
		call.answer(mcside.Response{Status: 486}, "")
		l.peer.read()
	}
	l.assertNoCalls()
}
