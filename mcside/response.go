package mcside

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/rescue"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
)

// The warning texts of TS 24.379 4.4.2. A peer goes by their numbers.
const (
	warningDeclined      = "110 user declined the call invitation"
	warningNotAffiliated = "120 user is not affiliated to this group"
	warningEncrypted     = "140 unable to decrypt XML content"
	warningUnknownUser   = "141 user unknown to the participating function"
	warningUnknownGroup  = "163 the group identity indicated in the request does not exist"
)

// Kamailio's own statuses for a next hop that it cannot connect to, or cannot look up.
const (
	statusSendFailed   = 477
	statusUnresolvable = 478
)

// maxText, in characters, keeps a response within a datagram and a log line short.
const maxText = 400

// phrases are those of RFC 3261 21, 3903 and 6665 for the statuses that an MC function gives.
var phrases = map[int]string{
	200: "OK", 202: "Accepted", 400: "Bad Request", 403: "Forbidden", 404: "Not Found", 405: "Method Not Allowed",
	408: "Request Timeout", 412: "Conditional Request Failed", 413: "Request Entity Too Large", 415: "Unsupported Media Type",
	420: "Bad Extension", 423: "Interval Too Brief", 480: "Temporarily Unavailable", 481: "Call/Transaction Does Not Exist",
	482: "Loop Detected", 486: "Busy Here", 487: "Request Terminated", 488: "Not Acceptable Here", 489: "Bad Event", 491: "Request Pending",
	500: "Server Internal Error", 503: "Service Unavailable", 504: "Server Time-out", 603: "Decline",
}

// ResponseTo returns the answer to a message of the given kind: 200 for a nil
// refusal, and otherwise what an MC server would say (TS 24.379 12.1.3), with the
// reason and its detail in the Warning. For a call the kind is empty.
func ResponseTo(refusal *alert.Refusal, kind Kind) Response {
	if refusal == nil {
		return Response{Status: sip.StatusOK, Phrase: phrases[sip.StatusOK]}
	}
	response := Response{Warning: refusal.Error()}
	switch refusal.Reason {
	case alert.Echo:
		response.Status = sip.StatusOK
	case alert.UnknownGroup:
		response.Status, response.Warning = sip.StatusNotFound, coded(warningUnknownGroup, refusal)
	case alert.UnknownUser:
		response.Status, response.Warning = sip.StatusNotFound, coded(warningUnknownUser, refusal)
	case alert.UnknownSystem:
		response.Status = sip.StatusNotFound
	case alert.NotMember:
		response.Status, response.Warning = sip.StatusForbidden, coded(warningNotAffiliated, refusal)
	case alert.NotAuthorized, alert.Refused:
		response.Status = sip.StatusForbidden
		if kind == Alert || kind == Cancel {
			response.Raised = new(kind == Cancel) // The body says how things stay.
		}
	case alert.Declined:
		response.Status, response.Warning = sip.StatusTemporarilyUnavailable, coded(warningDeclined, refusal)
	case alert.Malformed:
		response.Status = sip.StatusBadRequest
	case alert.TooLarge:
		response.Status = sip.StatusRequestEntityTooLarge
	case alert.Unsupported:
		response.Status = sip.StatusNotAcceptableHere
	default: // Overloaded, and whatever else is worth another try.
		response.Status, response.RetryAfter = sip.StatusInternalServerError, time.Second
	}
	response.Phrase = phrases[response.Status]
	return response
}

// AffiliationResponseTo returns the answer to an [AffiliationRequest]: 200 for a nil
// refusal, and 403 for an unknown group or user or a non-member (TS 24.379 9.2.2.3.3).
func AffiliationResponseTo(refusal *alert.Refusal) Response {
	response := ResponseTo(refusal, "")
	if response.Status == sip.StatusNotFound {
		response.Status, response.Phrase = sip.StatusForbidden, phrases[sip.StatusForbidden]
	}
	return response
}

func coded(warning string, refusal *alert.Refusal) string {
	return warning + " (" + refusal.Error() + ")"
}

// OK reports whether the request was accepted.
func (r Response) OK() bool { return r.Status/100 == 2 }

// Temporary reports whether the same request may fare better later. That is so after
// 408, 477, 478, 480 and 5xx, and after any failure that has a Retry-After (RFC 3261 20.33).
func (r Response) Temporary() bool {
	return r.hasTemporaryStatus() || r.Status >= 300 && r.hasRetryAfter()
}

func (r Response) hasTemporaryStatus() bool {
	switch r.Status {
	case sip.StatusRequestTimeout, statusSendFailed, statusUnresolvable, sip.StatusTemporarilyUnavailable:
		return true
	}
	return r.Status/100 == 5
}

func (r Response) hasRetryAfter() bool { return r.RetryAfter > 0 || r.retryAtOnce }

// String gives the status and the warning, as in
// "403 Forbidden: 120 user is not affiliated to this group".
func (r Response) String() string {
	text := strings.TrimSpace(strconv.Itoa(r.Status) + " " + cmp.Or(r.Phrase, phrases[r.Status]))
	if r.Warning != "" {
		text += ": " + r.Warning
	}
	return text
}

var quoter = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// final makes 500 of a status that is not a final one.
func (r Response) final() Response {
	if r.Status < 200 || r.Status > 699 {
		r.Status, r.Phrase = sip.StatusInternalServerError, ""
	}
	return r
}

// build makes the SIP response to request.
func (r Response) build(request *sip.Request, service alert.Service, config Config) *sip.Response {
	r = r.final()
	response := sip.NewResponseFromRequest(request, r.Status, cmp.Or(printable(r.Phrase), phrases[r.Status], "Unspecified"), nil)
	if r.Warning != "" {
		agent := cmp.Or(config.Identity.Host(), "iwf")
		response.AppendHeader(sip.NewHeader("Warning", "399 "+agent+` "`+quoter.Replace(printable(r.Warning))+`"`))
	}
	if r.hasRetryAfter() {
		response.AppendHeader(sip.NewHeader("Retry-After", strconv.Itoa(int((r.RetryAfter+time.Second-1)/time.Second))))
	}
	if service != "" && cmp.Or(r.Raised, r.Emergency, r.ImminentPeril) != nil {
		setBody(response, mcbody.Body{Service: service, Info: &mcbody.Info{
			Alert: mcbody.OptionalFlag(r.Raised), Emergency: mcbody.OptionalFlag(r.Emergency), ImminentPeril: mcbody.OptionalFlag(r.ImminentPeril),
			Bare: config.BareFlags,
		}})
	}
	return response
}

func setBody(response *sip.Response, body mcbody.Body) {
	contentType, content := mcbody.Encode(body)
	response.AppendHeader(new(sip.ContentTypeHeader(contentType)))
	response.SetBody(content)
}

var (
	quotedText    = regexp.MustCompile(`"((?:[^"\\]|\\.)*)"`)
	quotedPair    = regexp.MustCompile(`\\(.)`)
	leadingDigits = regexp.MustCompile(`^\d{1,9}`)
)

func readResponse(from *sip.Response) Response {
	response := Response{Status: from.StatusCode, Phrase: printable(from.Reason), Warning: readWarnings(from)}
	if header := from.GetHeader("Retry-After"); header != nil {
		seconds, _ := strconv.Atoi(leadingDigits.FindString(header.Value()))
		response.RetryAfter = time.Duration(seconds) * time.Second
		response.retryAtOnce = seconds == 0 && !response.hasTemporaryStatus()
	}
	if len(from.Body()) == 0 {
		return response
	}
	// The status stands even if the body cannot be read.
	failure := rescue.Run(func() {
		if body, err := mcbody.Decode(contentType(from.ContentType()), from.Body()); err == nil && body.Info != nil {
			response.Raised, response.Emergency, response.ImminentPeril = body.Info.Alert.Value(), body.Info.Emergency.Value(), body.Info.ImminentPeril.Value()
		}
	})
	if failure != nil {
		response.Warning = printable(failure.Error() + "; " + response.Warning)
	}
	return response
}

// readWarnings joins the texts of all Warning headers (RFC 3261 20.43).
func readWarnings(from *sip.Response) string {
	var texts []string
	for _, header := range from.GetHeaders("Warning") {
		quoted := quotedText.FindAllStringSubmatch(header.Value(), -1)
		for _, match := range quoted {
			texts = append(texts, quotedPair.ReplaceAllString(match[1], "$1"))
		}
		if quoted == nil {
			texts = append(texts, header.Value())
		}
	}
	return printable(strings.Join(texts, "; "))
}

// printable makes text safe and short enough for a header or a terminal.
func printable(text string) string {
	length := 0
	return strings.Map(func(r rune) rune {
		switch length++; {
		case length > maxText:
			return -1
		case !unicode.IsPrint(r):
			return ' '
		}
		return r
	}, text)
}
