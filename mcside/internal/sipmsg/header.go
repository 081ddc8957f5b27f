package sipmsg

import (
	"crypto/rand"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/printable"
)

// MaxExpires is the largest value of an Expires header. The MC services use it to mean
// "until further notice" (TS 24.379 9.2.2.3.3).
const MaxExpires uint32 = math.MaxUint32

// maxText, in characters, keeps a response within a datagram and a log line short.
const maxText = 400

// AllowHeader lists the methods that an endpoint accepts.
var AllowHeader = sip.NewHeader("Allow", "MESSAGE, OPTIONS, PUBLISH, SUBSCRIBE, NOTIFY, INVITE, ACK, CANCEL, BYE, UPDATE, INFO")

// Printable makes a peer's text safe and short enough for a header or a log line.
func Printable(text string) string { return printable.Line(text, maxText) }

// RandomToken returns up to 26 characters of five random bits each, for a tag, a branch or a Call-ID.
func RandomToken(length int) string { return rand.Text()[:length] }

// ParseID turns an MC ID into a SIP URI. It validates the ID again, because any string
// converts to an alert.ID and this one will be written in a header.
func ParseID(id alert.ID) (sip.Uri, error) {
	var uri sip.Uri
	checked, err := alert.ParseID(string(id))
	if err != nil {
		return uri, err
	}
	if err := sip.ParseUri(string(checked), &uri); err != nil {
		return uri, fmt.Errorf("%q is not a SIP URI: %w", id, err)
	}
	return uri, nil
}

// SecondsHeader returns a header, such as Expires, whose value is a number of seconds.
func SecondsHeader(name string, seconds uint32) sip.Header {
	return sip.NewHeader(name, strconv.FormatUint(uint64(seconds), 10))
}

// ParseSeconds reads a number of seconds. It returns 0 and false for any other text.
func ParseSeconds(text string) (seconds uint32, valid bool) {
	parsed, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		return 0, false
	}
	return uint32(parsed), true
}

// GrantedSeconds returns the Expires of a response. If it has none, the server has granted what was requested.
func GrantedSeconds(response *sip.Response, requested uint32) uint32 {
	if seconds, stated := ParseSeconds(HeaderValue(response, "Expires")); stated {
		return seconds
	}
	return requested
}

// HeaderValue returns the value of the first header that has one of the names, trying them
// in order. It returns "" if there is none.
func HeaderValue(message sip.Message, names ...string) string {
	for _, name := range names {
		if headers := message.GetHeaders(name); len(headers) > 0 {
			return strings.TrimSpace(headers[0].Value())
		}
	}
	return ""
}

// HeaderValues returns the values of all headers with a name, in order.
func HeaderValues(message sip.Message, name string) (values []string) {
	for _, header := range message.GetHeaders(name) {
		values = append(values, header.Value())
	}
	return values
}

// LeadingToken returns a header's value without its parameters, in lower case.
func LeadingToken(value string) string {
	token, _, _ := strings.Cut(value, ";")
	return strings.ToLower(strings.TrimSpace(token))
}

// Parameter returns a parameter of a header's value, or "" if it is not there.
func Parameter(value, name string) string {
	for pair := range strings.SplitSeq(value, ";") {
		key, content, _ := strings.Cut(pair, "=")
		if strings.EqualFold(strings.TrimSpace(key), name) {
			return strings.TrimSpace(content)
		}
	}
	return ""
}

// Tokens returns the comma-separated items, in lower case, of every header with one of the names.
func Tokens(message sip.Message, names ...string) (tokens []string) {
	for _, name := range names {
		for _, header := range message.GetHeaders(name) {
			tokens = append(tokens, strings.Fields(strings.ToLower(strings.ReplaceAll(header.Value(), ",", " ")))...)
		}
	}
	return tokens
}

// HasToken reports whether a header with one of the names lists a token, which must be given in lower case.
func HasToken(message sip.Message, token string, names ...string) bool {
	return slices.Contains(Tokens(message, names...), token)
}

// Tag returns the tag among the parameters of a From or To header, or "".
func Tag(parameters sip.HeaderParams) string {
	tag, _ := parameters.Get("tag")
	return tag
}

// ContentType returns the value of a Content-Type header, or "" for nil.
func ContentType(header *sip.ContentTypeHeader) string {
	if header == nil {
		return ""
	}
	return header.Value()
}
