package lmradapter

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/lmr-iwf/iwf/alert"
)

const (
	maxMessageBytes = 64 << 10
	maxIDBytes      = 128
	maxCauseRunes   = 64
	maxDetailRunes  = 256
)

// UnmarshalJSON reads a message as generously as is safe: IDs may be strings or
// numbers, and a location or cause that cannot be read is left out. Its error is
// an *alert.Refusal. It leaves System as it is.
//
// Called directly, it also takes a byte order mark and a bare NaN, which
// json.Unmarshal would refuse first.
func (u *Up) UnmarshalJSON(data []byte) error {
	decoded, refusal := decodeUp(u.System, data)
	if refusal != nil {
		return refusal
	}
	*u = decoded
	return nil
}

func decodeUp(system string, data []byte) (Up, *alert.Refusal) {
	if len(data) > maxMessageBytes {
		return Up{}, alert.Refuse(alert.TooLarge, "the message has %d bytes and the limit is %d", len(data), maxMessageBytes)
	}
	var fields struct {
		Type, Unit, Talkgroup, Cause, Location, By value
		AlertID                                    value `json:"alert_id"`
	}
	if refusal := decodeObject(data, &fields); refusal != nil {
		return Up{}, refusal
	}
	var ids idReader
	up := Up{
		System:    system,
		Type:      Type(fields.Type.word()),
		Unit:      ids.read("unit", fields.Unit),
		Talkgroup: ids.read("talkgroup", fields.Talkgroup),
	}
	switch {
	case up.Type == TypeAlert:
		up.Cause, up.Location = fields.Cause.prose(maxCauseRunes), fields.Location.location()
		ids.require(up.Unit != "", `an alert needs "unit"`)
	case up.Type == TypeCancel:
		up.AlertID, up.By = ids.read("alert_id", fields.AlertID), ids.read("by", fields.By)
		ids.require(up.Unit != "" || up.AlertID != "", `a cancel needs "unit" or "alert_id"`)
	case fields.Type.absent():
		return Up{}, alert.Refuse(alert.Malformed, `"type" is missing: use "alert" or "cancel"`)
	default:
		return Up{}, alert.Refuse(alert.Malformed, `"type" is %s: use "alert" or "cancel"`, tidy(string(fields.Type), maxCauseRunes))
	}
	return up, ids.refusal
}

// decodeReply reads an LMR system's reply. Anything but an explicit rejection accepts.
func decodeReply(data []byte) Reply {
	var fields struct{ Status, Reason, Detail value }
	if decodeObject(data, &fields) != nil || Status(fields.Status.word()) != Rejected {
		return Reply{Status: Accepted}
	}
	reply := Reply{Status: Rejected, Reason: alert.Reason(fields.Reason.word()), Detail: fields.Detail.prose(maxDetailRunes)}
	if !slices.Contains(replyReasons, reply.Reason) { // Reasons become metric labels, so they stay few.
		reply.Reason = alert.Refused
		reply.Detail = strings.Trim(fields.Reason.prose(maxCauseRunes)+": "+reply.Detail, ": ")
	}
	return reply
}

var replyReasons = []alert.Reason{
	alert.Malformed, alert.TooLarge, alert.UnknownSystem, alert.UnknownGroup,
	alert.UnknownUser, alert.NotAuthorized, alert.Overloaded, alert.Refused,
}

// stringOrNonNumber finds what Python and C's printf write for a position without
// a fix. It matches strings too, so as to step over them.
var stringOrNonNumber = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|-?\b(?i:nan|infinity|inf)\b`)

// decodeObject reads a JSON object into a struct of values.
func decodeObject[Fields any](data []byte, fields *Fields) *alert.Refusal {
	text := bytes.TrimPrefix(data, []byte("\uFEFF"))
	err := json.Unmarshal(text, fields)
	if err == nil {
		return nil
	}
	syntaxErr, isSyntax := errors.AsType[*json.SyntaxError](err)
	if !isSyntax {
		return alert.Refuse(alert.Malformed, "the message is not a JSON object")
	}
	repaired := stringOrNonNumber.ReplaceAllFunc(text, func(match []byte) []byte {
		if match[0] == '"' {
			return match
		}
		return []byte("null")
	})
	if json.Unmarshal(repaired, fields) == nil {
		return nil
	}
	return alert.Refuse(alert.Malformed, "the message is not JSON: at byte %d: %v", int(syntaxErr.Offset)+len(data)-len(text), syntaxErr)
}

// value is a JSON value of any type, as it was written.
type value []byte

func (v *value) UnmarshalJSON(data []byte) error {
	*v = bytes.Clone(data)
	return nil
}

func (v value) absent() bool { return len(v) == 0 || string(v) == "null" }

// text returns a string without its surrounding blanks, or a number as it was typed.
func (v value) text() (text string, ok bool) {
	switch {
	case v.absent():
		return "", true
	case v[0] == '-' || '0' <= v[0] && v[0] <= '9':
		// 1001.0 is how a float prints 1001. 1E03 stays, as it is an MDC-1200 ID.
		if whole, fraction, _ := strings.Cut(string(v), "."); strings.Trim(fraction, "0") == "" {
			return whole, true
		}
		return string(v), true
	default:
		err := json.Unmarshal(v, &text)
		return strings.TrimSpace(text), err == nil
	}
}

// word returns a keyword in lower case.
func (v value) word() string {
	text, _ := v.text()
	return strings.ToLower(text)
}

// prose returns free text that is safe to show, or nothing.
func (v value) prose(maxRunes int) string {
	text, _ := v.text()
	return tidy(text, maxRunes)
}

// tidy makes text one printable line of at most maxRunes characters.
func tidy(text string, maxRunes int) string {
	runes := []rune(strings.Join(strings.FieldsFunc(text, isBlankOrUnprintable), " "))
	return strings.TrimSpace(string(runes[:min(len(runes), maxRunes)]))
}

func isBlankOrUnprintable(r rune) bool { return r == ' ' || isUnprintable(r) }
func isUnprintable(r rune) bool        { return !unicode.IsPrint(r) }

// number returns a number, quoted or not, or nil.
func (v value) number() *float64 {
	text, _ := v.text()
	number, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return nil
	}
	return &number
}

// location returns nil unless both coordinates can be read: half a position would be an invented one.
func (v value) location() *alert.Location {
	var fields struct {
		Lat, Lon value
		Altitude value `json:"altitude_m"`
		Accuracy value `json:"accuracy_m"`
	}
	if v.absent() || json.Unmarshal(v, &fields) != nil {
		return nil
	}
	latitude, longitude := fields.Lat.number(), fields.Lon.number()
	if latitude == nil || longitude == nil {
		return nil
	}
	location := alert.Location{Latitude: *latitude, Longitude: *longitude, Altitude: fields.Altitude.number(), Accuracy: fields.Accuracy.number()}
	return location.Usable()
}

// idReader reads the IDs of a message and keeps the first refusal.
type idReader struct{ refusal *alert.Refusal }

func (r *idReader) read(name string, field value) string {
	id, ok := field.text()
	switch {
	case !ok:
		r.refuse("%q must be a string or a number", name)
	case len(id) > maxIDBytes:
		r.refuse("%q is longer than %d bytes", name, maxIDBytes)
	case strings.ContainsFunc(id, isUnprintable):
		r.refuse("%q holds a control character", name)
	}
	return id
}

func (r *idReader) require(met bool, need string) {
	if !met {
		r.refuse("%s", need)
	}
}

func (r *idReader) refuse(format string, args ...any) {
	r.refusal = cmp.Or(r.refusal, alert.Refuse(alert.Malformed, format, args...))
}
