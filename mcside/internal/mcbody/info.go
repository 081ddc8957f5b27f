package mcbody

import (
	"fmt"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
)

// Info holds what the gateway uses of an info document, such as mcpttinfo (TS 24.379 F.1).
// A field with its zero value stands for an element that is absent.
type Info struct {
	SessionType  string
	RequestURI   alert.ID
	CallingUser  alert.ID
	CallingGroup alert.ID
	OriginatedBy alert.ID
	ClientID     string
	Organization string

	Alert             Flag
	Emergency         Flag
	ImminentPeril     Flag
	AlertReceived     Flag
	EmergencyReceived Flag

	// OtherProcedure names an element, such as request-type, which shows that the
	// message is not about an emergency. It is set only by decoding.
	OtherProcedure string

	// Bare has the flags and the client ID written without their wrappers, which
	// the schemas do not allow. URIs keep their wrappers, and no element has a type
	// attribute. It is used only in encoding.
	Bare bool
}

// Prearranged is the session-type of a group call to which the server invites the group's members.
const Prearranged = "prearranged"

// IsPrivate reports whether a session is between users, so that its flags are not about a group.
// A session of an unknown type counts as private unless it names a group.
func (i *Info) IsPrivate() bool {
	switch i.SessionType {
	case "", Prearranged, "chat":
		return false
	}
	return i.SessionType == "private" || i.CallingGroup == ""
}

// Flag is the value of an element such as alert-ind. An absent flag is not the same as a false one.
type Flag string

// The values of a flag.
const (
	Absent Flag = ""
	False  Flag = "false"
	True   Flag = "true"
)

// FlagOf returns the flag that states value.
func FlagOf(value bool) Flag {
	if value {
		return True
	}
	return False
}

// OptionalFlag returns the flag that states value, which is absent for nil.
func OptionalFlag(value *bool) Flag {
	if value == nil {
		return Absent
	}
	return FlagOf(*value)
}

// Value returns nil for a flag that is absent.
func (f Flag) Value() *bool {
	if f == Absent {
		return nil
	}
	return new(f == True)
}

// parseFlag gives Absent for text that is not a boolean.
func parseFlag(text string) Flag {
	switch strings.ToLower(text) {
	case "true", "1":
		return True
	case "false", "0":
		return False
	}
	return Absent
}

// field describes one XML element, and gets and sets its value in an Info.
type field struct {
	// name begins with a hyphen if the service's name goes before it.
	name string
	// wrapper ends the name of the inner element: URI, String or Boolean.
	wrapper string
	get     func(*Info) string
	set     func(*Info, string) error
}

var (
	sessionType       = textField("session-type", func(i *Info) *string { return &i.SessionType })
	requestURI        = idField("-request-uri", func(i *Info) *alert.ID { return &i.RequestURI })
	callingUser       = idField("-calling-user-id", func(i *Info) *alert.ID { return &i.CallingUser })
	callingGroup      = idField("-calling-group-id", func(i *Info) *alert.ID { return &i.CallingGroup })
	originatedBy      = idField("originated-by", func(i *Info) *alert.ID { return &i.OriginatedBy })
	clientID          = textField("-client-id", func(i *Info) *string { return &i.ClientID })
	organization      = textField("mc-org", func(i *Info) *string { return &i.Organization })
	alertRaised       = flagField("alert-ind", func(i *Info) *Flag { return &i.Alert })
	emergency         = flagField("emergency-ind", func(i *Info) *Flag { return &i.Emergency })
	imminentPeril     = flagField("imminentperil-ind", func(i *Info) *Flag { return &i.ImminentPeril })
	alertReceived     = flagField("alert-ind-rcvd", func(i *Info) *Flag { return &i.AlertReceived })
	emergencyReceived = flagField("emergency-ind-rcvd", func(i *Info) *Flag { return &i.EmergencyReceived })
)

func textField(name string, target func(*Info) *string) field {
	return field{name, "String", func(i *Info) string { return *target(i) }, func(i *Info, text string) error {
		if *target(i) == "" {
			*target(i) = text
		}
		return nil
	}}
}

func idField(name string, target func(*Info) *alert.ID) field {
	return field{name, "URI", func(i *Info) string { return string(*target(i)) }, func(i *Info, text string) error {
		// An ID that was copied from a SIP header may be in brackets, after a display name.
		id, err := alert.ParseID(strings.TrimSuffix(text[strings.LastIndexByte(text, '<')+1:], ">"))
		if err != nil {
			return err
		}
		earlier := *target(i)
		if earlier != "" && earlier != id {
			return fmt.Errorf("given twice, as %s and as %s", earlier, id)
		}
		*target(i) = id
		return nil
	}}
}

func flagField(name string, target func(*Info) *Flag) field {
	return field{name, "Boolean", func(i *Info) string { return string(*target(i)) }, func(i *Info, text string) error {
		flag := parseFlag(text)
		if flag == Absent {
			return fmt.Errorf("%.40q is neither true nor false", text)
		}
		// If the flag comes twice and the two disagree, true wins: a false alarm is better than a false cancel.
		*target(i) = FlagOf(flag == True || *target(i) == True)
		return nil
	}}
}

func writeInfo(names *dialect, info *Info) []byte {
	service := string(names.service)
	document := newDocument(service+"info", names.infoNamespace)
	document.markup("<", service, "-Params>")
	writeSlots(document, service, names.params, info)
	for _, slot := range names.extensions {
		if slot.get(info) != "" {
			document.markup("<anyExt>")
			writeSlots(document, service, names.extensions, info)
			document.markup("</anyExt>")
			break
		}
	}
	document.markup("</", service, "-Params></", service, "info>")
	return document.Bytes()
}

func writeSlots(document *document, service string, slots []slot, info *Info) {
	attributes := ` type="Normal"`
	if info.Bare {
		attributes = ""
	}
	for _, slot := range slots {
		value, prefix := slot.get(info), ""
		if slot.name[0] == '-' {
			prefix = service
		}
		switch {
		case value == "":
			continue
		case slot.wrapped && (!info.Bare || slot.wrapper == "URI"):
			document.markup("<", prefix, slot.name, attributes, "><", service, slot.wrapper, ">")
			document.text(value)
			document.markup("</", service, slot.wrapper, ">")
		default:
			document.markup("<", prefix, slot.name, ">")
			document.text(value)
		}
		document.markup("</", prefix, slot.name, ">")
	}
}
