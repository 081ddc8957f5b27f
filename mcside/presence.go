package mcside

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/mcbody"
)

const (
	presenceEvent = "presence"
	// forever is the only Expires, besides 0, that affiliation knows (TS 24.379 9.2.2.3.3).
	forever uint32 = math.MaxUint32

	statusStaleETag = 412
	statusBadEvent  = 489
)

// presenceLink is what both roles in affiliation need of the endpoint.
type presenceLink struct {
	lifetime context.Context
	identity sip.Uri
	contact  func() sip.Uri
	exchange func(ctx context.Context, request outgoing, attempt int) (*sip.Response, error)
	log      zerolog.Logger
	// bare is Config.BareFlags.
	bare bool
}

func (l presenceLink) contactHeader() sip.Header { return &sip.ContactHeader{Address: l.contact()} }

// presenceRequest makes a PUBLISH, SUBSCRIBE or NOTIFY.
func presenceRequest(method sip.RequestMethod, target sip.Uri, body mcbody.Body, headers ...sip.Header) outgoing {
	headers = append(headers, sip.NewHeader("P-Asserted-Service", icsiPrefix+string(body.Service)))
	request := outgoing{method: method, target: target, headers: headers}
	request.contentType, request.content = mcbody.Encode(body)
	return request
}

// reply is how an exchange ended.
type reply struct {
	Response
	// message is nil if no hop answered.
	message *sip.Response
	text    string
}

func replyOf(message *sip.Response, err error) reply {
	if err != nil {
		return reply{text: err.Error()}
	}
	response := readResponse(message)
	return reply{response, message, response.String()}
}

func (r reply) worthRetrying() bool { return r.message == nil || r.Temporary() }

func secondsHeader(name string, seconds uint32) sip.Header {
	return sip.NewHeader(name, strconv.FormatUint(uint64(seconds), 10))
}

// headerText returns the first value of the first of these headers that is there.
func headerText(message sip.Message, names ...string) string {
	for _, name := range names {
		if headers := message.GetHeaders(name); len(headers) > 0 {
			return strings.TrimSpace(headers[0].Value())
		}
	}
	return ""
}

// leadingToken returns a header's value without its parameters, in lower case.
func leadingToken(value string) string {
	token, _, _ := strings.Cut(value, ";")
	return strings.ToLower(strings.TrimSpace(token))
}

func tokenParameter(value, name string) string {
	for pair := range strings.SplitSeq(value, ";") {
		if key, value, _ := strings.Cut(pair, "="); strings.EqualFold(strings.TrimSpace(key), name) {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

func parseSeconds(text string) (seconds uint32, valid bool) {
	parsed, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		return 0, false
	}
	return uint32(parsed), true
}

func tagOf(parameters sip.HeaderParams) string {
	tag, _ := parameters.Get("tag")
	return tag
}

// routeSet returns a dialog's routes, as seen by the receiver of message (RFC 3261 12.1).
func routeSet(message sip.Message) (routes []string) {
	for _, header := range message.GetHeaders("Record-Route") {
		routes = append(routes, header.Value())
	}
	if _, isResponse := message.(*sip.Response); isResponse {
		slices.Reverse(routes)
	}
	return routes
}

// remoteTarget returns where a dialog's requests go after a message with this Contact, if any.
func remoteTarget(contact *sip.ContactHeader, before sip.Uri) sip.Uri {
	if contact == nil || contact.Address.Wildcard {
		return before
	}
	return contact.Address
}

// tupleUser returns the user of a tuple in a per-group document, or nothing.
func tupleUser(tuple mcbody.Tuple) alert.ID {
	user, _ := alert.ParseID(tuple.ID)
	return user
}

// shownStatus returns what a document of either kind says of a membership. Where it
// is about neither its group nor its user, it says nothing.
func shownStatus(presence *mcbody.Presence, m Membership) mcbody.AffiliationStatus {
	if presence == nil || presence.Entity != m.Group && presence.Entity != m.User {
		return ""
	}
	status := mcbody.Deaffiliating
	for _, tuple := range presence.Tuples {
		for _, affiliation := range tuple.Affiliations {
			concerned := affiliation.Group == m.Group
			if presence.Entity == m.Group {
				concerned = tupleUser(tuple) == m.User
			}
			if concerned && status != mcbody.Affiliated {
				status = cmp.Or(affiliation.Status, mcbody.Affiliated)
			}
		}
	}
	return status
}

// signal wakes the reader of a channel with room for one, without blocking.
func signal(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

// longestHoldOff ends the doubling of a holdOff.
const longestHoldOff = time.Minute

// holdOff spaces out something that may keep happening: it is allowed at once, then
// after 1 s, 2 s and so on. A quiet spell starts it afresh.
type holdOff struct {
	wait time.Duration
	last time.Time
}

// next returns when it may happen again.
func (h *holdOff) next(now time.Time) time.Time {
	if now.Sub(h.last) > longestHoldOff {
		h.wait = 0
	} else {
		h.wait = min(max(2*h.wait, time.Second), longestHoldOff)
	}
	h.last = now.Add(h.wait)
	return h.last
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
