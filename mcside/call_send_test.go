package mcside_test

import (
	"context"
	"encoding/base64"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
	"github.com/lmr-iwf/iwf/mcside/internal/dialogs"
)

var priorities = mcside.Config{ResourcePriority: mcside.ResourcePriority{Emergency: "mcpttp.15", ImminentPeril: "mcpttp.14", Normal: "mcpttp.0"}}

// inviteBody is what Engine 1's INVITE must hold.
func inviteBody(flags string) string {
	return "--iwf-part\r\nContent-Type: application/sdp\r\n\r\n" + ourSDP + "\r\n--iwf-part\r\nContent-Type: " + infoType + "\r\n\r\n" +
		`<?xml version="1.0" encoding="UTF-8"?>` + "\r\n" +
		info("<session-type>prearranged</session-type>"+wrappedURI("mcptt-request-uri", group)+wrappedURI("mcptt-calling-user-id", engine)+flags+
			`<mcptt-client-id type="Normal"><mcpttString>`+engine.ClientID()+`</mcpttString></mcptt-client-id>`) + "\r\n--iwf-part--\r\n"
}

func TestACallFromInviteToBye(t *testing.T) {
	for _, network := range transports {
		f := newCallFixture(t, network, priorities)
		call := radioCall()
		call.Priority = mcside.ImminentPeril
		result := inviteInBackground(t.Context(), f.Invite, call)
		invite := f.expect("INVITE")
		assert.Equal(t, "INVITE "+string(psi)+" SIP/2.0", invite.start)
		assert.Equal(t, inviteBody(flag("imminentperil-ind", true)), invite.body)
		for name, want := range map[string]string{"Resource-Priority": "mcpttp.14", "Supported": "timer", "Session-Expires": "1800", "Recv-Info": "g.3gpp.mcptt-info"} {
			assert.Equal(t, want, invite.header.Get(name))
		}
		assert.Contains(t, invite.header.Get("Contact"), ">;+g.3gpp.mcptt;+g.3gpp.icsi-ref=")
		for range 12 {
			invite.answer("183 Session Progress")
		}
		ack := f.acceptInvite(invite, focus+"Record-Route: <sip:far;lr>, <sip:near;lr>\r\n")
		assert.Equal(t, "ACK sip:session-7@mc.example.org;gr=1 SIP/2.0", ack.start)
		assert.Equal(t, []string{"1 ACK", f.from}, []string{ack.header.Get("CSeq"), ack.header.Get("To")})
		answer := next(t, result)
		require.NoError(t, answer.err)
		assert.Equal(t, theirSDP, answer.SDP)

		for i, c := range []struct {
			send            func(context.Context, mcside.Call) (mcside.Answer, error)
			flags, priority string
		}{{f.Reinvite, emergencyFlags, "mcpttp.15"}, {f.Downgrade, flag("emergency-ind", false), "mcpttp.0"}} {
			result = inviteInBackground(t.Context(), c.send, mcside.Call{ID: "ours", Priority: mcside.Emergency})
			invite = f.expect("INVITE")
			assert.Equal(t, inviteBody(c.flags), invite.body)
			assert.Equal(t, c.priority, invite.header.Get("Resource-Priority"))
			assert.Equal(t, []string{"<sip:near;lr>", "<sip:far;lr>"}, invite.header.Values("Route"))
			assert.Equal(t, fmt.Sprint(i+2, " ACK"), f.acceptInvite(invite, "").header.Get("CSeq"))
			assert.True(t, next(t, result).OK())
		}
		assert.Equal(t, ok, f.sendInDialog("INVITE", "", "").start, "the peer counts its own CSeq from 1")
		assert.Equal(t, "4 BYE", f.hangUp(f.testEndpoint, answer.Dialog).header.Get("CSeq"))
		assert.Equal(t, 481, next(t, inviteInBackground(t.Context(), f.Downgrade, call)).Status)
		assert.Empty(t, f.ended)
		f.assertNoCalls()
	}
}

func TestAMemberOfThePeersCallSpeaksAsAClient(t *testing.T) {
	f := newCallFixture(t, "tcp", mcside.Config{})
	call, _ := f.takeCall("")
	result := inviteInBackground(t.Context(), f.Downgrade, mcside.Call{ID: call.ID, User: engine, Priority: mcside.ImminentPeril})
	invite := f.expect("INVITE")
	assert.Equal(t, inviteBody(flag("imminentperil-ind", false)), invite.body)
	invite.answer("403 Forbidden", "Content-Type: "+infoType+"\r\n", info(flag("imminentperil-ind", true)))
	f.expect("ACK")
	assert.Equal(t, new(true), next(t, result).ImminentPeril)
	assert.Equal(t, "2 BYE", f.hangUp(f.testEndpoint, call.Dialog).header.Get("CSeq"))
}

func TestAnInviteTooLargeForADatagramGoesOverTCP(t *testing.T) {
	hop := serve(t, false)
	result := inviteInBackground(t.Context(), listen(t, mcside.Config{Servers: []string{hop.uri("")}}).Invite, radioCall())
	invite := expect(t, hop, "INVITE")
	invite.tagged("mc").answer("486 Busy Here")
	assert.Equal(t, []string{"tcp", "tcp"}, []string{invite.network, expect(t, hop, "ACK").network})
	assert.Equal(t, 486, next(t, result).Status)
}

func TestRepeatedAndForkedAnswers(t *testing.T) {
	f := newCallFixture(t, "tcp", mcside.Config{})
	result := inviteInBackground(t.Context(), f.Invite, radioCall())
	refused := f.expect("INVITE").tagged("mc")
	refused.answer("403 Forbidden")
	f.expect("ACK")
	assert.Equal(t, 403, next(t, result).Status)
	f.assertNoCalls()
	refused.answer("403 Forbidden")
	ack := f.expect("ACK")
	assert.Equal(t, []string{refused.header.Get("Via"), refused.header.Get("To")}, []string{ack.header.Get("Via"), ack.header.Get("To")})

	result = inviteInBackground(t.Context(), f.Invite, radioCall())
	invite := f.expect("INVITE")
	assert.Equal(t, f.acceptInvite(invite, "").wire, f.acceptInvite(invite, "").wire)
	assert.True(t, next(t, result).OK())
	invite.tagged("fork").answer("200 OK", focus+sdpHeader, theirSDP)
	assert.Contains(t, f.expect("ACK").header.Get("To"), ";tag=fork")
	assert.Contains(t, f.expect("BYE").header.Get("To"), ";tag=fork")
	assert.Equal(t, ok, f.sendInDialog("UPDATE", "", "").start)
}

func TestCancellingAnInvite(t *testing.T) {
	for _, network := range transports {
		for _, crossing := range []bool{false, true} {
			f := newCallFixture(t, network, mcside.Config{})
			ctx, stop := context.WithCancel(t.Context())
			result := inviteInBackground(ctx, f.Invite, radioCall())
			invite := f.expect("INVITE")
			stop()
			assert.Equal(t, ok, f.peer.ask(request("OPTIONS", "", "")).start)
			assert.Empty(t, f.hop.requests, "a CANCEL waits for a provisional response")
			invite.answer("100 Trying")
			cancel := f.expect("CANCEL")
			for _, name := range []string{"Via", "From", "To", "Call-ID"} {
				assert.Equal(t, invite.header.Get(name), cancel.header.Get(name))
			}
			assert.Equal(t, "1 CANCEL", cancel.header.Get("CSeq"))
			if crossing {
				invite.tagged("mc").answer("200 OK", focus+sdpHeader, theirSDP)
				cancel.answer("481 Too Late")
				f.expect("ACK")
				f.hangUp(f.testEndpoint, next(t, result).Dialog)
			} else {
				cancel.answer("200 OK")
				invite.tagged("mc").answer("487 Request Terminated")
				f.expect("ACK")
				assert.Equal(t, 487, next(t, result).Status)
			}
			f.assertNoCalls()
		}
	}
}

func TestARingingHopIsNotLeftButTheCallIsGivenUp(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	first := serve(t, false)
	f := newCallFixture(t, "tcp", withStopwatches(mcside.Config{Servers: []string{first.uri("tcp")}}).WithCallLimits(dialogs.Limits{InviteTimeout: 3 * time.Second}))
	result := inviteInBackground(t.Context(), f.Invite, radioCall())
	invite := expect(t, first, "INVITE").tagged("mc")
	invite.answer("180 Ringing")
	invite.age(timeout)
	expect(t, first, "CANCEL").answer("200 OK")
	invite.answer("487 Request Terminated")
	assert.ErrorContains(t, next(t, result).err, "the INVITE was cancelled")
	assert.Empty(t, f.hop.requests)
	assert.Empty(t, f.details)
	f.assertNoCalls()
}

func TestACallStaysWithTheHopThatTookIt(t *testing.T) {
	t.Parallel()
	first := serve(t, false)
	f := newCallFixture(t, "udp", withStopwatches(mcside.Config{Servers: []string{first.uri("udp")}}))
	go func() {
		ignored := <-first.requests
		first.requests <- ignored
		ignored.age(timeout)
	}()
	answer := f.makeCall("")
	late := expect(t, first, "INVITE")
	assert.NotEqual(t, f.callID, late.header.Get("Call-ID"))
	late.answer("100 Trying")
	expect(t, first, "CANCEL").answer("200 OK")
	late.tagged("late").answer("200 OK", focus+sdpHeader, theirSDP)
	expect(t, first, "ACK")
	expect(t, first, "BYE").answer("200 OK")
	assert.Equal(t, f.callID, f.hangUp(f.testEndpoint, answer.Dialog).header.Get("Call-ID"), "though the first hop is up again")
}

func TestAnInviteMeetsAChallengeAndALongerSession(t *testing.T) {
	f := newCallFixture(t, "tcp", mcside.Config{Password: "secret"})
	result := inviteInBackground(t.Context(), f.Invite, radioCall())
	f.expect("INVITE").tagged("proxy").answer("407 Who", `Proxy-Authenticate: Digest realm="mc", nonce="n", qop="auth"`+"\r\n")
	f.expect("ACK")
	f.expect("INVITE").tagged("proxy").answer("422 Too Short", "Min-SE: 3600\r\n")
	f.expect("ACK")
	invite := f.expect("INVITE")
	assert.Equal(t, []string{"3 INVITE", "3600", "3600"}, []string{invite.header.Get("CSeq"), invite.header.Get("Session-Expires"), invite.header.Get("Min-SE")})
	assert.Contains(t, invite.header.Get("Proxy-Authorization"), `realm="mc"`)
	ack := f.acceptInvite(invite, "")
	assert.Equal(t, []string{"3 ACK", invite.header.Get("Proxy-Authorization")}, []string{ack.header.Get("CSeq"), ack.header.Get("Proxy-Authorization")})
	assert.True(t, next(t, result).OK())
}

func TestA200WithoutSDPIsNoCall(t *testing.T) {
	f := newCallFixture(t, "tcp", mcside.Config{})
	result := inviteInBackground(t.Context(), f.Invite, radioCall())
	f.expect("INVITE").tagged("mc").answer("200 OK", focus)
	f.expect("ACK")
	f.expect("BYE").answer("200 OK")
	assert.Contains(t, next(t, result).String(), "488 Not Acceptable Here: unsupported: the peer's 200 had no SDP")
	f.assertNoCalls()
}

func TestAReinviteThatCrossesThePeersIsSentAgain(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	f := newCallFixture(t, "tcp", mcside.Config{})
	call, _ := f.takeCall("")
	result := inviteInBackground(t.Context(), f.Reinvite, call)
	ours := f.expect("INVITE")
	assert.Contains(t, f.sendInDialog("INVITE", "", callBody(parties+flag("alert-ind", true), movedSDP)).start, " 491 ")
	assert.Equal(t, "alert", f.takeSummary())
	ours.answer("491 Request Pending")
	f.expect("ACK")
	assert.Equal(t, "2 ACK", f.acceptInvite(f.expect("INVITE"), "").header.Get("CSeq"))
	assert.True(t, next(t, result).OK())
}

func TestADialogThatThePeerHasLostEnds(t *testing.T) {
	f := newCallFixture(t, "tcp", mcside.Config{})
	for _, status := range []int{481, 408} {
		f.makeCall("")
		result := inviteInBackground(t.Context(), f.Reinvite, radioCall())
		f.expect("INVITE").answer(fmt.Sprint(status, " Gone"))
		f.expect("ACK")
		assert.Equal(t, status, next(t, result).Status)
		assert.Equal(t, "ours", next(t, f.ended))
		f.assertNoCalls()
	}
	f.expect("BYE")
}

func TestAnotherEndpointCanHangUp(t *testing.T) {
	f := newCallFixture(t, "tcp", mcside.Config{})
	dialog := f.makeCall(focus + "Record-Route: <sip:near;lr>\r\n").Dialog
	require.NoError(t, f.Close())
	later := listen(t, mcside.Config{Servers: []string{serve(t, false).uri("tcp"), f.hop.uri("tcp")}})
	bye := f.hangUp(later, dialog)
	assert.Equal(t, "BYE sip:session-7@mc.example.org;gr=1 SIP/2.0", bye.start)
	for name, want := range map[string]string{"Call-ID": f.callID, "From": f.to, "To": f.from, "Route": "<sip:near;lr>"} {
		assert.Equal(t, want, bye.header.Get(name))
	}
	assert.Regexp(t, `^1\d{9} BYE$`, bye.header.Get("CSeq"))

	stored := `{"call_id":"c","local":"tel:+1","local_tag":"l","remote":"sip:g@mc","remote_tag":"r","target":"sip:t@mc","peer":"` + f.hop.address + `"}`
	token := func(text string) string { return "1." + base64.RawURLEncoding.EncodeToString([]byte(text)) }
	assert.Equal(t, "<tel:+1>;tag=l", f.hangUp(later, token(stored)).header.Get("From"), "version 1 must stay readable")
	for _, bad := range []string{"", "2." + dialog[2:], dialog[:40], token("{}"), token(strings.Replace(stored, `"c"`, `"c\r\nA: 1"`, 1))} {
		assert.ErrorContains(t, errorOf(later.Hangup(t.Context(), bad)), "malformed: cannot hang up: the dialog's token is")
	}
}

func TestCallsThatCannotBeMade(t *testing.T) {
	f := newCallFixture(t, "tcp", mcside.Config{})
	f.makeCall("")
	for cause, invalidate := range map[string]func(*mcside.Call){
		"already":              func(*mcside.Call) {},
		"a user and SDP":       func(c *mcside.Call) { c.SDP = "" },
		"service with calls":   func(c *mcside.Call) { c.Service = alert.MCData },
		"not a priority":       func(c *mcside.Call) { c.Priority = "high" },
		"can hold an alert":    func(c *mcside.Call) { c.Priority, c.Alert = mcside.ImminentPeril, true },
		"cannot make the call": func(c *mcside.Call) { c.Target = "sip:a\r\nB: 1" },
	} {
		call := radioCall()
		invalidate(&call)
		assert.ErrorContains(t, errorOf(f.Invite(t.Context(), call)), cause)
	}
	config := mcside.Config{Listen: "127.0.0.1:0", Identity: identity, ResourcePriority: mcside.ResourcePriority{Normal: "a.1\r\nB: 1"}}
	assert.ErrorContains(t, errorOf(mcside.Listen(config, mcside.Handlers{})), "resource priority")
}
