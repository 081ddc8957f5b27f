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
		l := newLine(t, network, priorities)
		call := radioCall()
		call.Priority = mcside.ImminentPeril
		result := placing(t.Context(), l.Invite, call)
		invite := l.expect("INVITE")
		assert.Equal(t, "INVITE "+string(psi)+" SIP/2.0", invite.start)
		assert.Equal(t, inviteBody(flag("imminentperil-ind", true)), invite.body)
		for name, want := range map[string]string{"Resource-Priority": "mcpttp.14", "Supported": "timer", "Session-Expires": "1800", "Recv-Info": "g.3gpp.mcptt-info"} {
			assert.Equal(t, want, invite.header.Get(name))
		}
		assert.Contains(t, invite.header.Get("Contact"), ">;+g.3gpp.mcptt;+g.3gpp.icsi-ref=")
		for range 12 {
			invite.answer("183 Session Progress")
		}
		ack := l.grant(invite, focus+"Record-Route: <sip:far;lr>, <sip:near;lr>\r\n")
		assert.Equal(t, "ACK sip:session-7@mc.example.org;gr=1 SIP/2.0", ack.start)
		assert.Equal(t, []string{"1 ACK", l.from}, []string{ack.header.Get("CSeq"), ack.header.Get("To")})
		answer := next(t, result)
		require.NoError(t, answer.err)
		assert.Equal(t, theirSDP, answer.SDP)

		for i, c := range []struct {
			send            func(context.Context, mcside.Call) (mcside.Answer, error)
			flags, priority string
		}{{l.Reinvite, emergencyFlags, "mcpttp.15"}, {l.Downgrade, flag("emergency-ind", false), "mcpttp.0"}} {
			result = placing(t.Context(), c.send, mcside.Call{ID: "ours", Priority: mcside.Emergency})
			invite = l.expect("INVITE")
			assert.Equal(t, inviteBody(c.flags), invite.body)
			assert.Equal(t, c.priority, invite.header.Get("Resource-Priority"))
			assert.Equal(t, []string{"<sip:near;lr>", "<sip:far;lr>"}, invite.header.Values("Route"))
			assert.Equal(t, fmt.Sprint(i+2, " ACK"), l.grant(invite, "").header.Get("CSeq"))
			assert.True(t, next(t, result).OK())
		}
		assert.Equal(t, ok, l.within("INVITE", "", "").start, "the peer counts its own CSeq from 1")
		assert.Equal(t, "4 BYE", l.hangUp(l.watched, answer.Dialog).header.Get("CSeq"))
		assert.Equal(t, 481, next(t, placing(t.Context(), l.Downgrade, call)).Status)
		assert.Empty(t, l.ended)
		l.assertNoCalls()
	}
}

func TestAMemberOfThePeersCallSpeaksAsAClient(t *testing.T) {
	l := newLine(t, "tcp", mcside.Config{})
	call, _ := l.taken("")
	result := placing(t.Context(), l.Downgrade, mcside.Call{ID: call.ID, User: engine, Priority: mcside.ImminentPeril})
	invite := l.expect("INVITE")
	assert.Equal(t, inviteBody(flag("imminentperil-ind", false)), invite.body)
	invite.answer("403 Forbidden", "Content-Type: "+infoType+"\r\n", info(flag("imminentperil-ind", true)))
	l.expect("ACK")
	assert.Equal(t, new(true), next(t, result).ImminentPeril)
	assert.Equal(t, "2 BYE", l.hangUp(l.watched, call.Dialog).header.Get("CSeq"))
}

func TestAnInviteTooLargeForADatagramGoesOverTCP(t *testing.T) {
	hop := serve(t, false)
	result := placing(t.Context(), listen(t, mcside.Config{Servers: []string{hop.uri("")}}).Invite, radioCall())
	invite := expect(t, hop, "INVITE")
	invite.tagged("mc").answer("486 Busy Here")
	assert.Equal(t, []string{"tcp", "tcp"}, []string{invite.network, expect(t, hop, "ACK").network})
	assert.Equal(t, 486, next(t, result).Status)
}

func TestRepeatedAndForkedAnswers(t *testing.T) {
	l := newLine(t, "tcp", mcside.Config{})
	result := placing(t.Context(), l.Invite, radioCall())
	refused := l.expect("INVITE").tagged("mc")
	refused.answer("403 Forbidden")
	l.expect("ACK")
	assert.Equal(t, 403, next(t, result).Status)
	l.assertNoCalls()
	refused.answer("403 Forbidden")
	ack := l.expect("ACK")
	assert.Equal(t, []string{refused.header.Get("Via"), refused.header.Get("To")}, []string{ack.header.Get("Via"), ack.header.Get("To")})

	result = placing(t.Context(), l.Invite, radioCall())
	invite := l.expect("INVITE")
	assert.Equal(t, l.grant(invite, "").wire, l.grant(invite, "").wire)
	assert.True(t, next(t, result).OK())
	invite.tagged("fork").answer("200 OK", focus+sdpHeader, theirSDP)
	assert.Contains(t, l.expect("ACK").header.Get("To"), ";tag=fork")
	assert.Contains(t, l.expect("BYE").header.Get("To"), ";tag=fork")
	assert.Equal(t, ok, l.within("UPDATE", "", "").start)
}

func TestCancellingAnInvite(t *testing.T) {
	for _, network := range transports {
		for _, crossing := range []bool{false, true} {
			l := newLine(t, network, mcside.Config{})
			ctx, stop := context.WithCancel(t.Context())
			result := placing(ctx, l.Invite, radioCall())
			invite := l.expect("INVITE")
			stop()
			assert.Equal(t, ok, l.peer.ask(request("OPTIONS", "", "")).start)
			assert.Empty(t, l.hop.requests, "a CANCEL waits for a provisional response")
			invite.answer("100 Trying")
			cancel := l.expect("CANCEL")
			for _, name := range []string{"Via", "From", "To", "Call-ID"} {
				assert.Equal(t, invite.header.Get(name), cancel.header.Get(name))
			}
			assert.Equal(t, "1 CANCEL", cancel.header.Get("CSeq"))
			if crossing {
				invite.tagged("mc").answer("200 OK", focus+sdpHeader, theirSDP)
				cancel.answer("481 Too Late")
				l.expect("ACK")
				l.hangUp(l.watched, next(t, result).Dialog)
			} else {
				cancel.answer("200 OK")
				invite.tagged("mc").answer("487 Request Terminated")
				l.expect("ACK")
				assert.Equal(t, 487, next(t, result).Status)
			}
			l.assertNoCalls()
		}
	}
}

func TestARingingHopIsNotLeftButTheCallIsGivenUp(t *testing.T) {
	t.Parallel()
	first := serve(t, false)
	l := newLine(t, "tcp", stopped(mcside.Config{Servers: []string{first.uri("tcp")}}).WithCallLimits(dialogs.Limits{InviteTimeout: 3 * time.Second}))
	result := placing(t.Context(), l.Invite, radioCall())
	invite := expect(t, first, "INVITE").tagged("mc")
	invite.answer("180 Ringing")
	invite.age(timeout)
	expect(t, first, "CANCEL").answer("200 OK")
	invite.answer("487 Request Terminated")
	assert.ErrorContains(t, next(t, result).err, "the INVITE was cancelled")
	assert.Empty(t, l.hop.requests)
	assert.Empty(t, l.details)
	l.assertNoCalls()
}

func TestACallStaysWithTheHopThatTookIt(t *testing.T) {
	t.Parallel()
	first := serve(t, false)
	l := newLine(t, "udp", stopped(mcside.Config{Servers: []string{first.uri("udp")}}))
	go func() {
		ignored := <-first.requests
		first.requests <- ignored
		ignored.age(timeout)
	}()
	answer := l.made("")
	late := expect(t, first, "INVITE")
	assert.NotEqual(t, l.callID, late.header.Get("Call-ID"))
	late.answer("100 Trying")
	expect(t, first, "CANCEL").answer("200 OK")
	late.tagged("late").answer("200 OK", focus+sdpHeader, theirSDP)
	expect(t, first, "ACK")
	expect(t, first, "BYE").answer("200 OK")
	assert.Equal(t, l.callID, l.hangUp(l.watched, answer.Dialog).header.Get("Call-ID"), "though the first hop is up again")
}

func TestAnInviteMeetsAChallengeAndALongerSession(t *testing.T) {
	l := newLine(t, "tcp", mcside.Config{Password: "secret"})
	result := placing(t.Context(), l.Invite, radioCall())
	l.expect("INVITE").tagged("proxy").answer("407 Who", `Proxy-Authenticate: Digest realm="mc", nonce="n", qop="auth"`+"\r\n")
	l.expect("ACK")
	l.expect("INVITE").tagged("proxy").answer("422 Too Short", "Min-SE: 3600\r\n")
	l.expect("ACK")
	invite := l.expect("INVITE")
	assert.Equal(t, []string{"3 INVITE", "3600", "3600"}, []string{invite.header.Get("CSeq"), invite.header.Get("Session-Expires"), invite.header.Get("Min-SE")})
	assert.Contains(t, invite.header.Get("Proxy-Authorization"), `realm="mc"`)
	ack := l.grant(invite, "")
	assert.Equal(t, []string{"3 ACK", invite.header.Get("Proxy-Authorization")}, []string{ack.header.Get("CSeq"), ack.header.Get("Proxy-Authorization")})
	assert.True(t, next(t, result).OK())
}

func TestA200WithoutSDPIsNoCall(t *testing.T) {
	l := newLine(t, "tcp", mcside.Config{})
	result := placing(t.Context(), l.Invite, radioCall())
	l.expect("INVITE").tagged("mc").answer("200 OK", focus)
	l.expect("ACK")
	l.expect("BYE").answer("200 OK")
	assert.Contains(t, next(t, result).String(), "488 Not Acceptable Here: unsupported: the peer's 200 had no SDP")
	l.assertNoCalls()
}

func TestGlare(t *testing.T) {
	t.Parallel()
	l := newLine(t, "tcp", mcside.Config{})
	call, _ := l.taken("")
	result := placing(t.Context(), l.Reinvite, call)
	ours := l.expect("INVITE")
	assert.Contains(t, l.within("INVITE", "", callBody(parties+flag("alert-ind", true), movedSDP)).start, " 491 ")
	assert.Equal(t, "alert", l.gist())
	ours.answer("491 Request Pending")
	l.expect("ACK")
	assert.Equal(t, "2 ACK", l.grant(l.expect("INVITE"), "").header.Get("CSeq"))
	assert.True(t, next(t, result).OK())
}

func TestADialogThatThePeerHasLostEnds(t *testing.T) {
	l := newLine(t, "tcp", mcside.Config{})
	for _, status := range []int{481, 408} {
		l.made("")
		result := placing(t.Context(), l.Reinvite, radioCall())
		l.expect("INVITE").answer(fmt.Sprint(status, " Gone"))
		l.expect("ACK")
		assert.Equal(t, status, next(t, result).Status)
		assert.Equal(t, "ours", next(t, l.ended))
		l.assertNoCalls()
	}
	l.expect("BYE")
}

func TestAnotherEndpointCanHangUp(t *testing.T) {
	l := newLine(t, "tcp", mcside.Config{})
	dialog := l.made(focus + "Record-Route: <sip:near;lr>\r\n").Dialog
	require.NoError(t, l.Close())
	later := listen(t, mcside.Config{Servers: []string{serve(t, false).uri("tcp"), l.hop.uri("tcp")}})
	bye := l.hangUp(later, dialog)
	assert.Equal(t, "BYE sip:session-7@mc.example.org;gr=1 SIP/2.0", bye.start)
	for name, want := range map[string]string{"Call-ID": l.callID, "From": l.to, "To": l.from, "Route": "<sip:near;lr>"} {
		assert.Equal(t, want, bye.header.Get(name))
	}
	assert.Regexp(t, `^1\d{9} BYE$`, bye.header.Get("CSeq"))

	stored := `{"call_id":"c","local":"tel:+1","local_tag":"l","remote":"sip:g@mc","remote_tag":"r","target":"sip:t@mc","peer":"` + l.hop.address + `"}`
	token := func(text string) string { return "1." + base64.RawURLEncoding.EncodeToString([]byte(text)) }
	assert.Equal(t, "<tel:+1>;tag=l", l.hangUp(later, token(stored)).header.Get("From"), "version 1 must stay readable")
	for _, bad := range []string{"", "2." + dialog[2:], dialog[:40], token("{}"), token(strings.Replace(stored, `"c"`, `"c\r\nA: 1"`, 1))} {
		assert.ErrorContains(t, only(later.Hangup(t.Context(), bad)), "malformed: cannot hang up: the dialog's token is")
	}
}

func TestCallsThatCannotBeMade(t *testing.T) {
	l := newLine(t, "tcp", mcside.Config{})
	l.made("")
	for cause, spoil := range map[string]func(*mcside.Call){
		"already":              func(*mcside.Call) {},
		"a user and SDP":       func(c *mcside.Call) { c.SDP = "" },
		"service with calls":   func(c *mcside.Call) { c.Service = alert.MCData },
		"not a priority":       func(c *mcside.Call) { c.Priority = "high" },
		"can hold an alert":    func(c *mcside.Call) { c.Priority, c.Alert = mcside.ImminentPeril, true },
		"cannot make the call": func(c *mcside.Call) { c.Target = "sip:a\r\nB: 1" },
	} {
		call := radioCall()
		spoil(&call)
		assert.ErrorContains(t, only(l.Invite(t.Context(), call)), cause)
	}
	config := mcside.Config{Listen: "127.0.0.1:0", Identity: identity, ResourcePriority: mcside.ResourcePriority{Normal: "a.1\r\nB: 1"}}
	assert.ErrorContains(t, only(mcside.Listen(config, mcside.Handlers{})), "resource priority")
}
