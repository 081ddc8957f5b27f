package affiliation

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/mcside/internal/background"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

// scriptedPeer stands in for the hops, so that affiliation can run in fake time.
type scriptedPeer struct {
	t     *testing.T
	tasks *background.Group
	start time.Time

	mu   sync.Mutex
	sent []sentRequest
	// script returns a status line's end and any headers, or nothing for a time-out.
	script func(*sip.Request) string
}

type sentRequest struct {
	*sip.Request
	at time.Duration
}

const scriptedTimeout = 3 * time.Second

var ownURI = sip.Uri{Scheme: "sip", User: "iwf", Host: "lmr"}

func newScriptedPeer(t *testing.T, script func(*sip.Request) string) *scriptedPeer {
	return &scriptedPeer{t: t, tasks: background.New(), start: time.Now(), script: script}
}

func (p *scriptedPeer) Contact() sip.Uri { return ownURI }

func (p *scriptedPeer) Send(ctx context.Context, toSend sipmsg.Request, _ int) (*sip.Response, error) {
	request := toSend.Build(&sip.ViaHeader{ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: "TCP", Host: "lmr"}, ownURI, nil)
	p.mu.Lock()
	p.sent = append(p.sent, sentRequest{request, time.Since(p.start)})
	script := p.script
	p.mu.Unlock()
	answer := script(request)
	if answer == "" {
		select {
		case <-ctx.Done():
		case <-time.After(scriptedTimeout):
		}
		return nil, errors.New("no answer")
	}
	return parseText(p.t, "SIP/2.0 "+answer+"\nTo: <sip:psi@mc>;tag=far", "").(*sip.Response), nil
}

func parseText(t *testing.T, head, body string) sip.Message {
	message, err := sip.ParseMessage(fmt.Appendf(nil, "%s\r\nContent-Length: %d\r\n\r\n%s", strings.ReplaceAll(head, "\n", "\r\n"), len(body), body))
	require.NoError(t, err)
	return message
}

func (p *scriptedPeer) answer(script func(*sip.Request) string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.script = script
}

// sentDuring lets time pass, and returns the requests sent since the last call.
func (p *scriptedPeer) sentDuring(d time.Duration) (sent []sentRequest) {
	time.Sleep(d)
	synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	sent, p.sent = p.sent, nil
	return sent
}

func always(answer string) func(*sip.Request) string {
	return func(*sip.Request) string { return answer }
}

// outline gives each request's method and what sets it apart from a first one.
func outline(sent []sentRequest) (lines []string) {
	for _, request := range sent {
		line := string(request.Method)
		if request.To().Params.Has("tag") {
			line += " again"
		}
		if etag := sipmsg.HeaderValue(request, "SIP-If-Match"); etag != "" {
			line += " if " + etag
		}
		if expires := sipmsg.HeaderValue(request, "Expires"); expires != "4294967295" {
			line += " for " + expires
		}
		lines = append(lines, line)
	}
	return lines
}

// secondsOf returns when, to the second, the requests of a method were sent.
func secondsOf(method sip.RequestMethod, sent []sentRequest) (seconds []int) {
	for _, request := range sent {
		if request.Method == method {
			seconds = append(seconds, int(request.at.Round(time.Second).Seconds()))
		}
	}
	return seconds
}
