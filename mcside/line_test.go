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
	// These are untidy, as SDP must pass byte for byte.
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

// line is an endpoint and a peer made of bare sockets: hop hears its requests, and peer makes the peer's.
type line struct {
	t *testing.T
	watched
	hop  server
	peer client
	// The rest is the latest dialog, as the peer writes it.
	callID, from, to string
	sequence         int
}

func newLine(t *testing.T, network string, config mcside.Config, handler ...func(mcside.Message, func(mcside.Response))) *line {
	l := &line{t: t, hop: serve(t, false)}
	config.Servers = append(config.Servers, l.hop.uri(network))
	l.watched = listen(t, config, handler...)
	l.peer = dial(t, network, l.watched)
	return l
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

// text is the peer's next request in the dialog.
func (l *line) text(method, headers, body string) string {
	if method != "ACK" && method != "CANCEL" {
		l.sequence++
	}
	if body != "" {
		headers += "Content-Type: multipart/mixed;boundary=b\r\n"
	}
	return fmt.Sprintf("%[1]s sip:iwf@lmr.example.org SIP/2.0\r\nVia: SIP/2.0/UDP %[2]s;branch=z9hG4bK-%[3]s-%[4]d;rport\r\n"+
		"From: %[5]s\r\nTo: %[6]s\r\nCall-ID: %[3]s\r\nCSeq: %[4]d %[1]s\r\n%[7]sContent-Length: %[8]d\r\n\r\n%[9]s",
		method, l.hop.address, l.callID, l.sequence, l.from, l.to, headers, len(body), body)
}

// ring sends the INVITE of a new dialog.
func (l *line) ring(headers, body string) {
	l.callID, l.from, l.to, l.sequence = fmt.Sprint("call-", requestCount.Add(1)), "<"+string(group)+">;tag=mc", "<"+string(identity)+">", 0
	l.peer.send(l.text("INVITE", focus+headers, body))
}

// final returns the final response to the peer's latest request, past any repeats of earlier ones.
func (l *line) final() wire {
	l.t.Helper()
	for {
		response := l.peer.read()
		latest := l.callID == "" || response.header.Get("Call-ID") == l.callID && strings.HasPrefix(response.header.Get("CSeq"), fmt.Sprint(l.sequence, " "))
		if latest && response.start != trying {
			return response
		}
	}
}

// settle returns the final response, and acknowledges it if it is an INVITE's.
func (l *line) settle() wire {
	l.t.Helper()
	response := l.final()
	if l.to = response.header.Get("To"); strings.HasSuffix(response.header.Get("CSeq"), "INVITE") {
		l.peer.send(l.text("ACK", "", ""))
	}
	return response
}

func (l *line) within(method, headers, body string) wire {
	l.t.Helper()
	l.peer.send(l.text(method, headers, body))
	return l.settle()
}

// taken sets up an emergency call from the peer.
func (l *line) taken(headers string) (mcside.Call, wire) {
	l.t.Helper()
	l.ring(headers, callBody(parties+emergencyFlags, theirSDP))
	call := next(l.t, l.calls)
	call.answer(accepted, ourSDP)
	require.Equal(l.t, mcside.GroupState, next(l.t, l.messages).Kind)
	response := l.settle()
	require.Equal(l.t, ok, response.start)
	return call.Call, response
}

func radioCall() mcside.Call {
	return mcside.Call{ID: "ours", Service: alert.MCPTT, Target: psi, Group: group, User: engine, Priority: mcside.Emergency, SDP: ourSDP}
}

type placed struct {
	mcside.Answer
	err error
}

// placing runs Invite, Reinvite or Downgrade in the background, so that the test can play the peer.
func placing(ctx context.Context, send func(context.Context, mcside.Call) (mcside.Answer, error), call mcside.Call) <-chan placed {
	result := make(chan placed, 1)
	go func() {
		answer, err := send(ctx, call)
		result <- placed{answer, err}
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

func (l *line) expect(method string) received {
	l.t.Helper()
	return expect(l.t, l.hop, method)
}

// tagged returns the request with a tag in To, unless it has one, for answering.
func (r received) tagged(tag string) received {
	if to := r.header.Get("To"); !strings.Contains(to, ";tag=") {
		r.header = maps.Clone(r.header)
		r.header.Set("To", to+";tag="+tag)
	}
	return r
}

// grant answers an INVITE with 200, and returns the ACK.
func (l *line) grant(invite received, headers string) received {
	l.t.Helper()
	invite = invite.tagged("mc")
	l.callID, l.from, l.to = invite.header.Get("Call-ID"), invite.header.Get("To"), invite.header.Get("From")
	invite.answer("200 OK", cmp.Or(headers, focus)+sdpHeader, theirSDP)
	return l.expect("ACK")
}

// made sets up an emergency call to the peer, whose 200 has these headers.
func (l *line) made(headers string) mcside.Answer {
	l.t.Helper()
	result := placing(l.t.Context(), l.Invite, radioCall())
	l.grant(l.expect("INVITE"), headers)
	got := next(l.t, result)
	require.NoError(l.t, got.err)
	require.True(l.t, got.OK())
	return got.Answer
}

// hangUp has an endpoint end a dialog, and returns its BYE.
func (l *line) hangUp(by watched, dialog string) received {
	l.t.Helper()
	result := make(chan outcome, 1)
	go func() {
		response, err := by.Hangup(l.t.Context(), dialog)
		result <- outcome{response, err}
	}()
	bye := l.expect("BYE")
	bye.answer("200 OK")
	require.Equal(l.t, outcome{Response: mcside.Response{Status: 200, Phrase: "OK"}}, next(l.t, result))
	return bye
}

func (l *line) assertNoCalls() {
	l.t.Helper()
	assert.False(l.t, l.HasCalls())
}
