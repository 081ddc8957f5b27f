package sipmsg

import (
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
)

// A service's IMS communication service identifier (ICSI) is this prefix and the service's
// name. Inside a feature tag its colons are escaped.
const (
	icsiPrefix        = "urn:urn-7:3gpp-service.ims.icsi."
	escapedICSIPrefix = "urn%3Aurn-7%3A3gpp-service.ims.icsi."
)

// ICSI returns the identifier of a service, for P-Asserted-Service and P-Preferred-Service.
func ICSI(service alert.Service) string { return icsiPrefix + string(service) }

// ServiceInHeaders returns the MC service that a request's headers name, or "".
func ServiceInHeaders(request *sip.Request) alert.Service {
	identifier := LeadingToken(HeaderValue(request, "P-Asserted-Service", "P-Preferred-Service"))
	service, _ := alert.ParseService(strings.TrimPrefix(identifier, icsiPrefix))
	return service
}

// FeatureTags returns the Contact parameters that advertise some services (TS 24.379 7.2.1).
func FeatureTags(services ...alert.Service) string {
	if len(services) == 0 {
		return ""
	}
	var tags string
	var identifiers []string
	for _, service := range services {
		tags += ";+g.3gpp." + string(service)
		identifiers = append(identifiers, escapedICSIPrefix+string(service))
	}
	return tags + `;+g.3gpp.icsi-ref="` + strings.Join(identifiers, ",") + `"`
}

// ServiceRequest returns a request with a body and the headers of TS 24.379 10.1.1 and 12.1.
// The headers take their asserted forms, since the gateway is a peer of the server and not
// its client. toUser is set for a request from a controlling function to one user.
func ServiceRequest(method sip.RequestMethod, target sip.Uri, body mcbody.Body, toUser bool) Request {
	service := string(body.Service)
	request := Request{Method: method, Target: target}
	if toUser || method == sip.INVITE {
		request.Headers = append(request.Headers, sip.NewHeader("Accept-Contact", "*;+g.3gpp."+service+";require;explicit"))
	}
	request.Headers = append(request.Headers,
		sip.NewHeader("Accept-Contact", `*;+g.3gpp.icsi-ref="`+escapedICSIPrefix+service+`";require;explicit`),
		sip.NewHeader("P-Asserted-Service", ICSI(body.Service)))
	request.ContentType, request.Content = mcbody.Encode(body)
	return request
}
