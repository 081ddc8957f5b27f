package mcside

import (
	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
)

// icsiPrefix, with a service's name after it, is that service's IMS identifier.
const (
	icsiPrefix        = "urn:urn-7:3gpp-service.ims.icsi."
	escapedICSIPrefix = "urn%3Aurn-7%3A3gpp-service.ims.icsi."
)

// outgoing is a request outside a dialog, before a hop has been chosen for it.
type outgoing struct {
	method      sip.RequestMethod
	target      sip.Uri
	headers     []sip.Header
	contentType string
	content     []byte
}

// messageRequest adds the headers of TS 24.379 12.1. They take their asserted
// forms, since the gateway is a peer of the server and not its client.
func messageRequest(message Message, target sip.Uri, body mcbody.Body) outgoing {
	service := string(message.Service)
	request := outgoing{method: sip.MESSAGE, target: target}
	if !message.isRequest() {
		request.headers = append(request.headers, sip.NewHeader("Accept-Contact", "*;+g.3gpp."+service+";require;explicit"))
	}
	request.headers = append(request.headers,
		sip.NewHeader("Accept-Contact", `*;+g.3gpp.icsi-ref="`+escapedICSIPrefix+service+`";require;explicit`),
		sip.NewHeader("P-Asserted-Service", icsiPrefix+service))
	request.contentType, request.content = mcbody.Encode(body)
	return request
}

// build makes the request for one transaction.
func (o outgoing) build(via *sip.ViaHeader, identity sip.Uri) *sip.Request {
	request := sip.NewRequest(o.method, o.target)
	request.AppendHeader(via)
	request.AppendHeader(new(sip.MaxForwardsHeader(70)))
	request.AppendHeader(&sip.FromHeader{Address: identity, Params: sip.HeaderParams{{K: "tag", V: randomToken(10)}}})
	request.AppendHeader(&sip.ToHeader{Address: o.target})
	request.AppendHeader(new(sip.CallIDHeader(randomToken(24))))
	request.AppendHeader(&sip.CSeqHeader{SeqNo: 1, MethodName: o.method})
	request.AppendHeader(sip.NewHeader("P-Asserted-Identity", "<"+identity.String()+">"))
	for _, header := range o.headers {
		request.AppendHeader(header)
	}
	request.AppendHeader(new(sip.ContentTypeHeader(o.contentType)))
	request.SetBody(o.content)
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
