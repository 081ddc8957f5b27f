package lmradapter

import (
	"bytes"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/printable"
	"github.com/lmr-iwf/iwf/internal/support/quickjson"
)

// value is a valid JSON value of any type, as it was written.
type value []byte

// member names a member of a JSON object, and says where pick is to store its value.
type member struct {
	name  string
	value *value
}

// pick finds members of an object. As in encoding/json, case does not count and the last of a name wins.
func (v value) pick(wanted ...member) {
	for name, found := range quickjson.Members(v) {
		for _, member := range wanted {
			if bytes.EqualFold(name, []byte(member.name)) {
				*member.value = found
				break
			}
		}
	}
}

// isObjectOrNull reports whether v can be read as an object. Null counts as one with no members.
func (v value) isObjectOrNull() bool { return v.absent() || v[0] == '{' }

func (v value) absent() bool { return len(v) == 0 || string(v) == "null" }

// text returns a string without its surrounding blanks, or a number as it was typed.
func (v value) text() (text string, ok bool) {
	switch {
	case v.absent():
		return "", true
	case v[0] == '-' || '0' <= v[0] && v[0] <= '9':
		// 1001.0 is how a float prints 1001. 1E03 stays, as it is an MDC-1200 ID.
		whole, fraction, _ := strings.Cut(string(v), ".")
		if strings.Trim(fraction, "0") == "" {
			return whole, true
		}
		return string(v), true
	default:
		content, isString := quickjson.Unquote(v)
		return string(bytes.TrimSpace(content)), isString
	}
}

// keyword returns the text in lower case, for comparing with a fixed set of names.
func (v value) keyword() string {
	text, _ := v.text()
	return strings.ToLower(text)
}

// verbatim returns a string untouched, or nothing if it is blank or not a string.
func (v value) verbatim() string {
	content, _ := quickjson.Unquote(v)
	if len(bytes.TrimSpace(content)) == 0 {
		return ""
	}
	return string(content)
}

// freeText returns the text in a form that is safe to show. It is empty unless v is a string or a number.
func (v value) freeText(maxRunes int) string {
	text, _ := v.text()
	return singleLine(text, maxRunes)
}

// singleLine makes text one printable line of at most maxRunes characters, with single spaces between its words.
func singleLine(text string, maxRunes int) string {
	words := strings.Fields(printable.Replace(text, ' '))
	return strings.TrimSpace(printable.Line(strings.Join(words, " "), maxRunes))
}

// printableID makes any text fit to show as an ID. It marks what it replaces or cuts off,
// so that a damaged ID cannot turn into somebody else's.
func printableID(text string) string {
	const ellipsis = "…"
	text = printable.Replace(text, unicode.ReplacementChar)
	if len(text) <= maxIDBytes {
		return text
	}
	return strings.ToValidUTF8(text[:maxIDBytes-len(ellipsis)], "") + ellipsis
}

// number returns a number, quoted or not, or nil.
func (v value) number() *float64 {
	if v.absent() {
		return nil
	}
	text, _ := v.text()
	number, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return nil
	}
	return &number
}

// timestamp returns a time in the form of RFC 3339, or zero. That standard allows
// lower case and a blank before the hour, which Go's parser does not.
func (v value) timestamp() time.Time {
	text, _ := v.text()
	if text == "" {
		return time.Time{}
	}
	parsed, err := time.Parse(time.RFC3339, strings.Replace(strings.ToUpper(text), " ", "T", 1))
	if err != nil {
		return time.Time{}
	}
	return parsed.UTC()
}

// location returns nil unless both coordinates can be read: half a position would be an invented one.
func (v value) location() *alert.Location {
	var fields struct{ Lat, Lon, Altitude, Accuracy, Time value }
	v.pick(member{"lat", &fields.Lat}, member{"lon", &fields.Lon}, member{"altitude_m", &fields.Altitude},
		member{"accuracy_m", &fields.Accuracy}, member{"time", &fields.Time})
	latitude, longitude := fields.Lat.number(), fields.Lon.number()
	if latitude == nil || longitude == nil {
		return nil
	}
	location := alert.Location{
		Latitude: *latitude, Longitude: *longitude,
		Altitude: fields.Altitude.number(), Accuracy: fields.Accuracy.number(), Time: fields.Time.timestamp(),
	}
	return location.Usable()
}
