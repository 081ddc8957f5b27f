package dialogs

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/background"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
)

var groupCallBody = mcbody.Body{Service: alert.MCPTT, Info: new(mcbody.Info), SDP: []byte("v=0")}

// scriptedPeer stands in for the hops and the server transactions, so that a table can run in fake time.
type scriptedPeer struct {
	t     *testing.T
	table *Table
	start time.Time

	mu sync.Mutex
	// answers holds the status and any headers of the coming responses. The last one is repeated.
	answers []string
	events  []string
}

func testTable(t *testing.T, answers []string, test func(*testing.T, *scriptedPeer)) {
	synctest.Test(t, func(t *testing.T) {
		tasks := background.New()
		defer tasks.Stop()
		p := &scriptedPeer{t: t, start: time.Now(), answers: answers}
		p.table = NewTable(Config{TakesCalls: true, Dropped: func(string) { p.record("dropped") }}, p, tasks)
		test(t, p)
	})
}

func (p *scriptedPeer) record(event string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.events = append(p.events, fmt.Sprint(time.Since(p.start), " ", event))
}

// eventsDuring lets time pass, and returns what the table has sent or reported since the last call.
func (p *scriptedPeer) eventsDuring(d time.Duration) (events []string) {
	time.Sleep(d)
	synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	events, p.events = p.events, nil
	return events
}

func (p *scriptedPeer) parse(head, body string) sip.Message {
	message, err := sip.ParseMessage(fmt.Appendf(nil, "%s\r\nContent-Length: %d\r\n\r\n%s", strings.ReplaceAll(head, "\n", "\r\n"), len(body), body))
	require.NoError(p.t, err)
	return message
}

func (p *scriptedPeer) Send(_ context.Context, request sipmsg.Request, _ int) (*sip.Response, error) {
	p.record(string(request.Method))
	p.mu.Lock()
	answer := p.answers[0]
	if len(p.answers) > 1 {
		p.answers = p.answers[1:]
	}
	p.mu.Unlock()
	response := p.parse("SIP/2.0 "+answer+"\nTo: <sip:g@mc>;tag=far\nContent-Type: application/sdp", "v=0").(*sip.Response)
	if request.Method == sip.INVITE && response.IsSuccess() {
		request.Accepted(response)
	}
	return response, nil
}

func (p *scriptedPeer) TryEach(ctx context.Context, try func(netip.AddrPort, sipmsg.SendFunc) (*sip.Response, error)) (*sip.Response, error) {
	return try(netip.AddrPort{}, func(request sipmsg.Request) (*sip.Response, error) { return p.Send(ctx, request, 1) })
}

func (*scriptedPeer) ContactFor(netip.AddrPort) sip.Uri { return sip.Uri{Scheme: "sip", Host: "lmr"} }

func (p *scriptedPeer) Respond(response *sip.Response) { p.record(fmt.Sprint(response.StatusCode)) }
func (p *scriptedPeer) Write(response *sip.Response)   { p.Respond(response) }

// makeCall has the table make a call with the ID "ours", which the peer must accept.
func (p *scriptedPeer) makeCall() {
	call := Call{ID: "ours", Parties: sipmsg.Parties{Service: alert.MCPTT}, SDP: "v=0"}
	answer, err := p.table.Invite(p.t.Context(), call, sip.Uri{Scheme: "sip", Host: "mc"}, groupCallBody)
	require.NoError(p.t, err)
	require.True(p.t, answer.OK())
}

// offerCall gives the table an INVITE from the peer.
func (p *scriptedPeer) offerCall() Plan {
	const invite = "INVITE sip:iwf@lmr SIP/2.0\nVia: SIP/2.0/UDP mc;branch=z9hG4bK1\nFrom: <sip:g@mc>;tag=far\nTo: <sip:iwf@lmr>\nCall-ID: 1\nCSeq: 1 INVITE"
	in := sipmsg.Incoming{Request: p.parse(invite, "").(*sip.Request), Transaction: p}
	return p.table.Receive(in, groupCallBody, sipmsg.Parties{Service: alert.MCPTT})
}
