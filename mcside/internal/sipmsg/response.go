package sipmsg

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/internal/support/rescue"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
)

// Statuses that sipgo has no name for.
const (
	// StatusStaleETag says that a PUBLISH named a publication that the server does not have (RFC 3903 6).
	StatusStaleETag = 412
	// StatusBadEvent says that the event package is not supported (RFC 6665 8.3.2).
	StatusBadEvent = 489

	// Kamailio gives these for a next hop that it cannot connect to, or cannot look up.
	statusSendFailed   = 477
	statusUnresolvable = 478
)

// phrases are those of RFC 3261 21, 3903 and 6665 for the statuses that an MC function gives.
var phrases = map[int]string{
	200: "OK", 202: "Accepted", 400: "Bad Request", 403: "Forbidden", 404: "Not Found", 405: "Method Not Allowed",
	408: "Request Timeout", 412: "Conditional Request Failed", 413: "Request Entity Too Large", 415: "Unsupported Media Type",
	420: "Bad Extension", 423: "Interval Too Brief", 480: "Temporarily Unavailable", 481: "Call/Transaction Does Not Exist",
	482: "Loop Detected", 486: "Busy Here", 487: "Request Terminated", 488: "Not Acceptable Here", 489: "Bad Event", 491: "Request Pending",
	500: "Server Internal Error", 503: "Service Unavailable", 504: "Server Time-out", 603: "Decline",
}

// Response is what a final response says, in either direction.
type Response struct {
	Status int
	Phrase string
	// Warning is the text of the Warning headers.
	Warning    string
	RetryAfter time.Duration
	// RetryAtOnce is set when a failure is temporary only because it has a Retry-After of 0.
	RetryAtOnce bool
	// Raised, Emergency and ImminentPeril are the flags in the body of a refusal, which say how
	// the alert and the group stay. Each is nil if it is absent.
	Raised, Emergency, ImminentPeril *bool
}

// WithStatus returns a response that has only a status and its usual phrase.
func WithStatus(status int) Response { return Response{Status: status, Phrase: phrases[status]} }

// OK reports whether the request was accepted.
func (r Response) OK() bool { return r.Status/100 == 2 }

// Temporary reports whether the same request may succeed later. That is so for a temporary
// status, and for any failure that has a Retry-After (RFC 3261 20.33).
func (r Response) Temporary() bool {
	return r.HasTemporaryStatus() || r.Status >= 300 && r.hasRetryAfter()
}

// HasTemporaryStatus reports whether the status is 408, 477, 478, 480 or 5xx.
func (r Response) HasTemporaryStatus() bool {
	switch r.Status {
	case sip.StatusRequestTimeout, statusSendFailed, statusUnresolvable, sip.StatusTemporarilyUnavailable:
		return true
	}
	return r.Status/100 == 5
}

func (r Response) hasRetryAfter() bool { return r.RetryAfter > 0 || r.RetryAtOnce }

// Final returns the response, with 500 in place of a status that is not a final one.
func (r Response) Final() Response {
	if r.Status < 200 || r.Status > 699 {
		r.Status, r.Phrase = sip.StatusInternalServerError, ""
	}
	return r
}

// String gives the status, the phrase and the warning.
func (r Response) String() string {
	text := strings.TrimSpace(strconv.Itoa(r.Status) + " " + cmp.Or(r.Phrase, phrases[r.Status]))
	if r.Warning != "" {
		text += ": " + r.Warning
	}
	return text
}

var (
	quotedText    = regexp.MustCompile(`"((?:[^"\\]|\\.)*)"`)
	quotedPair    = regexp.MustCompile(`\\(.)`)
	leadingDigits = regexp.MustCompile(`^\d{1,9}`)
)

// ReadResponse reads a peer's response. It cannot fail: the status counts even if the rest is unreadable.
func ReadResponse(from *sip.Response) Response {
	response := Response{Status: from.StatusCode, Phrase: Printable(from.Reason), Warning: readWarnings(from)}
	if header := from.GetHeader("Retry-After"); header != nil {
		seconds, _ := strconv.Atoi(leadingDigits.FindString(header.Value()))
		response.RetryAfter = time.Duration(seconds) * time.Second
		response.RetryAtOnce = seconds == 0 && !response.HasTemporaryStatus()
	}
	if len(from.Body()) == 0 {
		return response
	}
	failure := rescue.Run(func() {
		body, err := mcbody.Decode(ContentType(from.ContentType()), from.Body())
		if err == nil && body.Info != nil {
			response.Raised, response.Emergency, response.ImminentPeril = body.Info.Alert.Value(), body.Info.Emergency.Value(), body.Info.ImminentPeril.Value()
		}
	})
	if failure != nil {
		response.Warning = Printable(failure.Error() + "; " + response.Warning)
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
	return Printable(strings.Join(texts, "; "))
}
