package sipmsg

import (
	"cmp"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
)

// Incoming is a peer's request that awaits its response. It has Via, From, To, Call-ID and CSeq.
type Incoming struct {
	*sip.Request
	// Peer is the address that the request came from.
	Peer        netip.AddrPort
	Transaction ServerTransaction
}

// ServerTransaction sends the responses to one request. Neither method blocks.
type ServerTransaction interface {
	// Respond sends the final response. Only its first call counts.
	Respond(*sip.Response)
	// Write sends an INVITE's provisional response, or repeats its 2xx.
	Write(*sip.Response)
}

// WithSource returns a refusal of this request that also names its method and its sender, for the operator.
func (in Incoming) WithSource(refusal *alert.Refusal) *alert.Refusal {
	return alert.Refuse(refusal.Reason, "SIP %.20s from %s: %s", Printable(string(in.Method)), in.Peer, Printable(refusal.Detail))
}

// Responder writes responses in the name of one endpoint.
type Responder struct {
	// Host names the endpoint in Warning headers. The default is "iwf".
	Host string
	// BareFlags writes the flags in a body without their wrappers.
	BareFlags bool
}

// Respond builds the final response to a request, and sends it.
func (r Responder) Respond(in Incoming, response Response, service alert.Service, headers ...sip.Header) {
	in.Transaction.Respond(r.Build(in.Request, response, service, headers...))
}

// Build makes the SIP response to a request, with any further headers. If the response has
// flags and a service is given, the flags go in a body of that service.
func (r Responder) Build(request *sip.Request, response Response, service alert.Service, headers ...sip.Header) *sip.Response {
	response = response.Final()
	phrase := cmp.Or(Printable(response.Phrase), phrases[response.Status], "Unspecified")
	built := sip.NewResponseFromRequest(request, response.Status, phrase, nil)
	if response.Warning != "" {
		built.AppendHeader(WarningHeader(cmp.Or(r.Host, "iwf"), Printable(response.Warning)))
	}
	if response.hasRetryAfter() {
		seconds := (response.RetryAfter + time.Second - 1) / time.Second
		built.AppendHeader(sip.NewHeader("Retry-After", strconv.Itoa(int(seconds))))
	}
	if service != "" && cmp.Or(response.Raised, response.Emergency, response.ImminentPeril) != nil {
		SetBody(built, mcbody.Body{Service: service, Info: &mcbody.Info{
			Alert:         mcbody.OptionalFlag(response.Raised),
			Emergency:     mcbody.OptionalFlag(response.Emergency),
			ImminentPeril: mcbody.OptionalFlag(response.ImminentPeril),
			Bare:          r.BareFlags,
		}})
	}
	for _, header := range headers {
		built.AppendHeader(header)
	}
	return built
}

// SetBody gives a response a body and its Content-Type.
func SetBody(response *sip.Response, body mcbody.Body) {
	contentType, content := mcbody.Encode(body)
	response.AppendHeader(new(sip.ContentTypeHeader(contentType)))
	response.SetBody(content)
}

var quoteEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// WarningHeader returns a Warning with code 399, which is for free text (RFC 3261 20.43).
func WarningHeader(host, text string) sip.Header {
	return sip.NewHeader("Warning", "399 "+host+` "`+quoteEscaper.Replace(text)+`"`)
}
