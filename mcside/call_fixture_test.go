package mcside_test

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

const (
	// These are untidy on purpose, to show that SDP is passed on byte for byte.
	ourSDP   = "v=0\r\no=lmr 1 1 IN IP4 127.0.0.1\r\ns=Malmö \nm=audio 40000 RTP/AVP 97\r\n\r\n"
	theirSDP = "v=0\r\no=mc 1 1 IN IP4 127.0.0.1\r\ns=-\r\nm=audio 50000 RTP/AVP 97"
	movedSDP = "v=0\r\no=mc 1 2 IN IP4 127.0.0.1\r\ns=-\r\nm=audio 50002 RTP/AVP 97\r\n"

	focus     = "Contact: <sip:session-7@mc.example.org;gr=1>;isfocus\r\n"
	sdpHeader = "Content-Type: application/sdp\r\n"
)

var (
	emergencyFlags = flag("emergency-ind", true) + flag("alert-ind", false)
	accepted       = mcside.Response{Status: 200}
)

// callFixture is an endpoint and a peer made of bare sockets. hop receives the endpoint's requests, and peer sends the peer's.
type callFixture struct {
	t *testing.T
	testEndpoint
	hop  server
	peer client
	// The rest is the latest dialog, as the peer writes it.
	callID, from, to string
	sequence         int
}

func newCallFixture(t *testing.T, network string, config mcside.Config, handler ...func(mcside.Message, func(mcside.Response))) *callFixture {
	f := &callFixture{t: t, hop: serve(t, false)}
	config.Servers = append(config.Servers, f.hop.uri(network))
	f.testEndpoint = listen(t, config, handler...)
	f.peer = dial(t, network, f.testEndpoint)
	return f
}

func callBody(params, sdp string, further ...string) (body string) {
	if sdp != "" {
		body = mimePart("application/sdp", sdp)
	}
	if params != "" {
		body += mimePart(infoType, info(params))
	}
	if body == "" {
		return ""
	}
	return body + strings.Join(further, "") + "--b--"
}

// nextRequest returns the peer's next request in the dialog.
func (f *callFixture) nextRequest(method, headers, body string) string {
	if method != "ACK" && method != "CANCEL" {
		f.sequence++
	}
	if body != "" {
		headers += "Content-Type: multipart/mixed;boundary=b\r\n"
	}
	return fmt.Sprintf("%[1]s sip:iwf@lmr.example.org SIP/2.0\r\nVia: SIP/2.0/UDP %[2]s;branch=z9hG4bK-%[3]s-%[4]d;rport\r\n"+
		"From: %[5]s\r\nTo: %[6]s\r\nCall-ID: %[3]s\r\nCSeq: %[4]d %[1]s\r\n%[7]sContent-Length: %[8]d\r\n\r\n%[9]s",
		method, f.hop.address, f.callID, f.sequence, f.from, f.to, headers, len(body), body)
}

// sendInvite sends the INVITE of a new dialog.
func (f *callFixture) sendInvite(headers, body string) {
	f.callID, f.from, f.to, f.sequence = fmt.Sprint("call-", requestCount.Add(1)), "<"+string(group)+">;tag=mc", "<"+string(identity)+">", 0
	f.peer.send(f.nextRequest("INVITE", focus+headers, body))
}

// finalResponse returns the final response to the peer's latest request, past any repeats of earlier ones.
func (f *callFixture) finalResponse() wire {
	f.t.Helper()
	for {
		response := f.peer.read()
		latest := f.callID == "" || response.header.Get("Call-ID") == f.callID && strings.HasPrefix(response.header.Get("CSeq"), fmt.Sprint(f.sequence, " "))
		if latest && response.start != trying {
			return response
		}
	}
}

// finishTransaction returns the final response, and acknowledges it if it is an INVITE's.
func (f *callFixture) finishTransaction() wire {
	f.t.Helper()
	response := f.finalResponse()
	f.to = response.header.Get("To")
	if strings.HasSuffix(response.header.Get("CSeq"), "INVITE") {
		f.peer.send(f.nextRequest("ACK", "", ""))
	}
	return response
}

// sendInDialog sends a request in the peer's dialog, and returns the final response.
func (f *callFixture) sendInDialog(method, headers, body string) wire {
	f.t.Helper()
	f.peer.send(f.nextRequest(method, headers, body))
	return f.finishTransaction()
}

// takeCall sets up an emergency call from the peer.
func (f *callFixture) takeCall(headers string) (mcside.Call, wire) {
	f.t.Helper()
	f.sendInvite(headers, callBody(parties+emergencyFlags, theirSDP))
	call := next(f.t, f.calls)
	call.answer(accepted, ourSDP)
	require.Equal(f.t, mcside.GroupState, next(f.t, f.messages).Kind)
	response := f.finishTransaction()
	require.Equal(f.t, ok, response.start)
	return call.Call, response
}

func radioCall() mcside.Call {
	return mcside.Call{ID: "ours", Service: alert.MCPTT, Target: psi, Group: group, User: engine, Priority: mcside.Emergency, SDP: ourSDP}
}

type inviteResult struct {
	mcside.Answer
	err error
}

// inviteInBackground runs Invite, Reinvite or Downgrade in the background, so that the test can play the peer.
func inviteInBackground(ctx context.Context, send func(context.Context, mcside.Call) (mcside.Answer, error), call mcside.Call) <-chan inviteResult {
	result := make(chan inviteResult, 1)
	go func() {
		answer, err := send(ctx, call)
		result <- inviteResult{answer, err}
	}()
	return result
}

// expect returns a hop's next request, which must have this method.
func expect(t *testing.T, hop server, method string) received {
	t.Helper()
	got := next(t, hop.requests)
	require.Equal(t, method, strings.Fields(got.start)[0], got.start)
	return got
}

func (f *callFixture) expect(method string) received {
	f.t.Helper()
	return expect(f.t, f.hop, method)
}

// tagged returns the request with a tag in To, unless it has one, for answering.
func (r received) tagged(tag string) received {
	if to := r.header.Get("To"); !strings.Contains(to, ";tag=") {
		r.header = maps.Clone(r.header)
		r.header.Set("To", to+";tag="+tag)
	}
	return r
}

// acceptInvite answers an INVITE with 200, and returns the ACK.
func (f *callFixture) acceptInvite(invite received, headers string) received {
	f.t.Helper()
	invite = invite.tagged("mc")
	f.callID, f.from, f.to = invite.header.Get("Call-ID"), invite.header.Get("To"), invite.header.Get("From")
	invite.answer("200 OK", cmp.Or(headers, focus)+sdpHeader, theirSDP)
	return f.expect("ACK")
}

// makeCall sets up an emergency call to the peer, whose 200 has these headers.
func (f *callFixture) makeCall(headers string) mcside.Answer {
	f.t.Helper()
	result := inviteInBackground(f.t.Context(), f.Invite, radioCall())
	f.acceptInvite(f.expect("INVITE"), headers)
	got := next(f.t, result)
	require.NoError(f.t, got.err)
	require.True(f.t, got.OK())
	return got.Answer
}

// hangUp has an endpoint end a dialog, and returns its BYE.
func (f *callFixture) hangUp(by testEndpoint, dialog string) received {
	f.t.Helper()
	result := make(chan outcome, 1)
	go func() {
		response, err := by.Hangup(f.t.Context(), dialog)
		result <- outcome{response, err}
	}()
	bye := f.expect("BYE")
	bye.answer("200 OK")
	require.Equal(f.t, outcome{Response: mcside.Response{Status: 200, Phrase: "OK"}}, next(f.t, result))
	return bye
}

func (f *callFixture) assertNoCalls() {
	f.t.Helper()
	assert.False(f.t, f.HasCalls())
}
