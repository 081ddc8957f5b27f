package lmradapter

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/printable"
)

const (
	maxMessageBytes = 64 << 10
	maxIDBytes      = 128
	maxCauseRunes   = 64
	maxDetailRunes  = 256
)

// unidentifiedUnit stands for a radio whose ID the LMR system does not know.
const unidentifiedUnit = "0"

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

// decodeUp returns what it could read even with a refusal, since that may be an emergency.
func decodeUp(system string, data []byte) (Up, *alert.Refusal) {
	var tooLarge *alert.Refusal
	if len(data) > maxMessageBytes {
		tooLarge = alert.Refuse(alert.TooLarge, "the message has %d bytes and the limit is %d", len(data), maxMessageBytes)
	}
	object, refusal := decodeObject(data)
	if refusal != nil {
		return Up{System: system}, cmp.Or(tooLarge, refusal)
	}
	var f upFields
	object.pick(member{"type", &f.Type}, member{"unit", &f.Unit}, member{"talkgroup", &f.Talkgroup},
		member{"cause", &f.Cause}, member{"location", &f.Location}, member{"update", &f.Update},
		member{"alert_id", &f.AlertID}, member{"by", &f.By}, member{"priority", &f.Priority}, member{"sdp", &f.SDP},
		member{"emergency", &f.Emergency}, member{"imminent_peril", &f.ImminentPeril})
	up, refusal := f.read(system)
	return up, cmp.Or(tooLarge, refusal)
}

// upFields are the fields of every type of message that goes up.
type upFields struct {
	Type, Unit, Talkgroup, Cause, Location, Update, AlertID, By, Priority, SDP, Emergency, ImminentPeril value
}

// read takes the fields that belong to the message's type, and ignores the rest.
func (f upFields) read(system string) (Up, *alert.Refusal) {
	up := Up{System: system, Type: Type(f.Type.keyword())}
	if up.Type == TypeHello {
		return up, nil
	}
	var r fieldReader
	up.Unit, up.Talkgroup = r.id("unit", f.Unit), r.id("talkgroup", f.Talkgroup)
	// These are the ways in which LMR systems write that they do not know the radio.
	unidentified := len(f.Unit) > 0 && (up.Unit == "" || up.Unit == "-1")
	switch up.Type {
	case TypeAlert:
		up.Cause, up.Location = f.Cause.freeText(maxCauseRunes), f.Location.location()
		// An update raises nothing, so in any doubt the message is taken for a press.
		up.Update = string(f.Update) == "true"
		if unidentified {
			up.Unit = unidentifiedUnit
		}
		r.require(up.Unit != "", `an alert needs "unit"`)
	case TypeCancel:
		up.AlertID, up.By = r.id("alert_id", f.AlertID), r.id("by", f.By)
		switch {
		case unidentified && up.AlertID == "":
			up.Unit = unidentifiedUnit
		case unidentified:
			up.Unit = "" // The alert's ID says whose it is.
		}
		r.require(up.Unit != "" || up.AlertID != "", `a cancel needs "unit" or "alert_id"`)
	case TypeCall:
		r.require(up.Unit != "", `a call needs "unit"`)
		r.require(up.Talkgroup != "", `a call needs "talkgroup"`)
		up.Priority, up.SDP = r.priority(f.Priority), f.SDP.verbatim()
		r.require(up.SDP != "", `a call needs "sdp", a string that is not blank`)
	case TypeCallEnd:
		r.require(up.Unit != "", `a call_end needs "unit"`)
	case TypeGroupCancel:
		r.require(up.Unit != "", `a group_cancel needs "unit"`)
		r.require(up.Talkgroup != "", `a group_cancel needs "talkgroup"`)
		up.Priority = Emergency
		if !f.Priority.absent() {
			up.Priority = r.priority(f.Priority)
		}
	case TypeGroupState:
		r.require(up.Talkgroup != "", `a group_state needs "talkgroup"`)
		r.require(!f.Emergency.absent() || !f.ImminentPeril.absent(), `a group_state needs "emergency" or "imminent_peril"`)
		up.Emergency, up.ImminentPeril = r.boolean("emergency", f.Emergency), r.boolean("imminent_peril", f.ImminentPeril)
	default:
		return Up{System: system}, notAChoice("type", f.Type, `"alert", "cancel", "hello", "call", "call_end", "group_cancel" or "group_state"`)
	}
	return up, r.refusal
}

func notAChoice(name string, field value, choices string) *alert.Refusal {
	found := "missing"
	if !field.absent() {
		found = singleLine(string(field), maxCauseRunes)
	}
	return alert.Refuse(alert.Malformed, "%q is %s: use %s", name, found, choices)
}

// decodeReply reads an LMR system's reply. Anything but an explicit rejection accepts.
func decodeReply(data []byte) Reply {
	var fields struct{ Status, Reason, Detail, SDP value }
	if len(data) > 0 {
		object, _ := decodeObject(data) // What cannot be read has no members.
		object.pick(member{"status", &fields.Status}, member{"reason", &fields.Reason}, member{"detail", &fields.Detail}, member{"sdp", &fields.SDP})
	}
	if Status(fields.Status.keyword()) != Rejected {
		return Reply{Status: Accepted, SDP: fields.SDP.verbatim()}
	}
	reply := Reply{Status: Rejected, Reason: alert.Reason(fields.Reason.keyword()), Detail: fields.Detail.freeText(maxDetailRunes)}
	if !slices.Contains(replyReasons, reply.Reason) { // Reasons become metric labels, so they stay few.
		reply.Reason = alert.Refused
		reply.Detail = strings.Trim(fields.Reason.freeText(maxCauseRunes)+": "+reply.Detail, ": ")
	}
	return reply
}

var replyReasons = []alert.Reason{
	alert.Malformed, alert.TooLarge, alert.UnknownSystem, alert.UnknownGroup,
	alert.UnknownUser, alert.NotAuthorized, alert.Overloaded, alert.Refused,
}

// stringOrNonNumber finds what Python and C's printf write for a position without
// a fix. It matches strings too, so that a "nan" inside one is left alone.
var stringOrNonNumber = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|-?\b(?i:nan|infinity|inf)\b`)

// decodeObject checks that data is a JSON object, or becomes one when each NaN and infinity is replaced by null.
func decodeObject(data []byte) (value, *alert.Refusal) {
	text := bytes.TrimPrefix(data, []byte("\uFEFF"))
	if json.Valid(text) {
		object := value(bytes.TrimSpace(text))
		if object.isObjectOrNull() {
			return object, nil
		}
		return nil, alert.Refuse(alert.Malformed, "the message is not a JSON object")
	}
	repaired := stringOrNonNumber.ReplaceAllFunc(text, func(match []byte) []byte {
		if match[0] == '"' {
			return match
		}
		return []byte("null")
	})
	object := value(bytes.TrimSpace(repaired))
	if json.Valid(repaired) && object.isObjectOrNull() {
		return object, nil
	}
	err, offset := json.Unmarshal(text, new(struct{})), len(data)-len(text)
	if syntaxErr, isSyntax := errors.AsType[*json.SyntaxError](err); isSyntax {
		offset += int(syntaxErr.Offset)
	}
	return nil, alert.Refuse(alert.Malformed, "the message is not JSON: at byte %d: %v", offset, err)
}

// fieldReader reads the fields of a message and keeps the first refusal.
type fieldReader struct{ refusal *alert.Refusal }

// id returns even an ID that it refuses, in a form that is safe to show.
func (r *fieldReader) id(name string, field value) string {
	id, ok := field.text()
	switch {
	case !ok:
		r.refuse("%q must be a string or a number", name)
		id = string(field)
	case len(id) > maxIDBytes:
		r.refuse("%q is longer than %d bytes", name, maxIDBytes)
	case !printable.Is(id):
		r.refuse("%q holds a control character", name)
	default:
		return id
	}
	return printableID(id)
}

func (r *fieldReader) priority(field value) Priority {
	priority := Priority(field.keyword())
	if priority != Emergency && priority != ImminentPeril {
		r.refusal = cmp.Or(r.refusal, notAChoice("priority", field, `"emergency" or "imminent_peril"`))
	}
	return priority
}

// boolean is strict, because a guess could end a group's emergency.
func (r *fieldReader) boolean(name string, field value) bool {
	set := string(field) == "true"
	if !set && !field.absent() && string(field) != "false" {
		r.refuse("%q must be true or false", name)
	}
	return set
}

func (r *fieldReader) require(met bool, need string) {
	if !met {
		r.refuse("%s", need)
	}
}

func (r *fieldReader) refuse(format string, args ...any) {
	r.refusal = cmp.Or(r.refusal, alert.Refuse(alert.Malformed, format, args...))
}
