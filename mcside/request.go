package mcside

import (
	"net/netip"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// icsiPrefix, with a service's name after it, is that service's IMS identifier.
const (
	icsiPrefix        = "urn:urn-7:3gpp-service.ims.icsi."
	escapedICSIPrefix = "urn%3Aurn-7%3A3gpp-service.ims.icsi."
)

// outgoing is a request before a hop has been chosen for it.
type outgoing struct {
	method      sip.RequestMethod
	target      sip.Uri
	headers     []sip.Header
	contentType string
	content     []byte
	// dialog is nil for a request that stands alone.
	dialog *dialog
	role   requestRole
	// accepted is told of the 2xx to an INVITE, before the ACK goes.
	accepted func(*sip.Response)
	// watch is told of a MESSAGE's transactions that are given up.
	watch Watch
}

// requestRole sets apart the requests that see to the way to a server. Config.MaySend does not hold them back.
type requestRole int

const (
	ordinaryRequest requestRole = iota
	probeRequest
	registerRequest
	authorisationRequest
)

// dialog is what a series of requests has in common (RFC 3261 12). Its owner sends
// one request at a time.
type dialog struct {
	callID              string
	local, remote       sip.Uri
	localTag, remoteTag string
	// sequence is the CSeq of the latest request.
	sequence uint32
	// routes is the route set, as Route header values.
	routes []string
	// peer is the hop that a call was set up with, and that its requests try first.
	peer netip.AddrPort
}

func newDialog(local, remote sip.Uri) *dialog {
	return &dialog{callID: randomToken(24), local: local, remote: remote, localTag: randomToken(10)}
}

// serviceRequest adds the headers of TS 24.379 10.1.1 and 12.1. They take their asserted
// forms, since the gateway is a peer of the server and not its client.
func serviceRequest(method sip.RequestMethod, target sip.Uri, body mcbody.Body, toUser bool) outgoing {
	service := string(body.Service)
	request := outgoing{method: method, target: target}
	if toUser || method == sip.INVITE {
		request.headers = append(request.headers, sip.NewHeader("Accept-Contact", "*;+g.3gpp."+service+";require;explicit"))
	}
	request.headers = append(request.headers,
		sip.NewHeader("Accept-Contact", `*;+g.3gpp.icsi-ref="`+escapedICSIPrefix+service+`";require;explicit`),
		sip.NewHeader("P-Asserted-Service", icsiPrefix+service))
	request.contentType, request.content = mcbody.Encode(body)
	return request
}

// build makes the request for one transaction, with the dialog's next CSeq.
func (o outgoing) build(via *sip.ViaHeader, identity sip.Uri, routes []string) *sip.Request {
	request := sip.NewRequest(o.method, o.target)
	request.AppendHeader(via)
	request.AppendHeader(new(sip.MaxForwardsHeader(70)))
	d := o.dialog
	if d == nil {
		d = newDialog(identity, o.target)
	}
	if o.method != sip.ACK {
		d.sequence++
	}
	for _, route := range routes {
		request.AppendHeader(sip.NewHeader("Route", route))
	}
	to := &sip.ToHeader{Address: d.remote}
	if d.remoteTag != "" {
		to.Params.Add("tag", d.remoteTag)
	}
	request.AppendHeader(&sip.FromHeader{Address: d.local, Params: sip.HeaderParams{{K: "tag", V: d.localTag}}})
	request.AppendHeader(to)
	request.AppendHeader(new(sip.CallIDHeader(d.callID)))
	request.AppendHeader(&sip.CSeqHeader{SeqNo: d.sequence, MethodName: o.method})
	request.AppendHeader(sip.NewHeader("P-Asserted-Identity", "<"+identity.String()+">"))
	for _, header := range o.headers {
		request.AppendHeader(header)
	}
	if o.contentType != "" {
		request.AppendHeader(new(sip.ContentTypeHeader(o.contentType)))
	}
	sipstack.SetFirstBody(request, o.content)
	return request
}

func sizeOf(request *sip.Request) int {
	var size byteCount
	request.StringWrite(&size)
	return int(size)
}

type byteCount int

func (c *byteCount) WriteString(text string) (int, error) {
	*c += byteCount(len(text))
	return len(text), nil
}
