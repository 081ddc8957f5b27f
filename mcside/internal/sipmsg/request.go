package sipmsg

import (
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// TransactionTimeout is how long SIP waits for a final response: Timers B and F of RFC 3261 17.1.
const TransactionTimeout = 32 * time.Second

// Request is a request to send, before a next hop has been chosen for it.
type Request struct {
	Method sip.RequestMethod
	// Target is the Request-URI.
	Target sip.Uri
	// Headers go after the ones that every request has.
	Headers     []sip.Header
	ContentType string
	Content     []byte
	// Dialog is nil for a request that stands alone.
	Dialog  *Dialog
	Purpose Purpose
	// Accepted is required for an INVITE. It is called with the 2xx, before the ACK is sent.
	Accepted func(*sip.Response)
	// Watch is told of the transactions that are given up. An INVITE does not use it.
	Watch Watch
}

// Watch is told of a request's transactions that were given up, but may still take effect.
// Either function may be nil, and neither may block.
type Watch struct {
	// Abandoned is called for each transaction that was written to a socket and got no final response.
	Abandoned func()
	// AcceptedLate is called if a 2xx for one of those comes within the TransactionTimeout.
	AcceptedLate func()
}

// Purpose tells ordinary requests from those that maintain the link to a server. The latter
// are routed differently, and are sent even by a node that may send nothing else.
type Purpose int

// The purposes.
const (
	Ordinary Purpose = iota
	Probe
	Registration
	Authorisation
)

// Build makes the SIP request for one transaction. Unless it is an ACK, it takes the dialog's next CSeq.
func (r Request) Build(via *sip.ViaHeader, identity sip.Uri, routes []string) *sip.Request {
	request := sip.NewRequest(r.Method, r.Target)
	request.AppendHeader(via)
	request.AppendHeader(new(sip.MaxForwardsHeader(70)))
	d := r.Dialog
	if d == nil {
		d = NewDialog(identity, r.Target)
	}
	if r.Method != sip.ACK {
		d.Sequence++
	}
	for _, route := range routes {
		request.AppendHeader(sip.NewHeader("Route", route))
	}
	to := &sip.ToHeader{Address: d.Remote}
	if d.RemoteTag != "" {
		to.Params.Add("tag", d.RemoteTag)
	}
	request.AppendHeader(&sip.FromHeader{Address: d.Local, Params: sip.HeaderParams{{K: "tag", V: d.LocalTag}}})
	request.AppendHeader(to)
	request.AppendHeader(new(sip.CallIDHeader(d.CallID)))
	request.AppendHeader(&sip.CSeqHeader{SeqNo: d.Sequence, MethodName: r.Method})
	request.AppendHeader(sip.NewHeader("P-Asserted-Identity", "<"+identity.String()+">"))
	for _, header := range r.Headers {
		request.AppendHeader(header)
	}
	if r.ContentType != "" {
		request.AppendHeader(new(sip.ContentTypeHeader(r.ContentType)))
	}
	sipstack.SetFirstBody(request, r.Content)
	return request
}

// SendFunc sends a request and returns its final response.
type SendFunc func(Request) (*sip.Response, error)
