package mcbody

import (
	"fmt"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
)

// Info holds the elements of svc-Params that the gateway uses. Zero values are absent.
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
	// message is not about an emergency. It is never written.
	OtherProcedure string
}

// Flag is an indication. An absent one is not the same as a false one.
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

// field ties an element to its place in Info.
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

// otherProcedures are the elements that set Info.OtherProcedure.
var otherProcedures = []string{
	"request-type", "req-type", "response-type", "resp-type", "emergency-alert-area-ind", "group-geo-area-ind",
}

func textField(name string, place func(*Info) *string) field {
	return field{name, "String", func(i *Info) string { return *place(i) }, func(i *Info, text string) error {
		if *place(i) == "" {
			*place(i) = text
		}
		return nil
	}}
}

func idField(name string, place func(*Info) *alert.ID) field {
	return field{name, "URI", func(i *Info) string { return string(*place(i)) }, func(i *Info, text string) error {
		if text == "" {
			return nil
		}
		id, err := alert.ParseID(strings.Trim(text, "<>"))
		if err != nil {
			return err
		}
		if earlier := *place(i); earlier != "" && earlier != id {
			return fmt.Errorf("given twice, as %s and as %s", earlier, id)
		}
		*place(i) = id
		return nil
	}}
}

func flagField(name string, place func(*Info) *Flag) field {
	return field{name, "Boolean", func(i *Info) string { return string(*place(i)) }, func(i *Info, text string) error {
		switch strings.ToLower(text) {
		case "true", "1":
			*place(i) = True
		case "false", "0":
			// Of two that disagree true wins: a false alarm is better than a false cancel.
			*place(i) = FlagOf(*place(i) == True)
		default:
			return fmt.Errorf("%.40q is neither true nor false", text)
		}
		return nil
	}}
}

func writeInfo(names *dialect, info *Info) []byte {
	service := string(names.service)
	document := newDocument(service+"info", names.infoSpace)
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
	for _, slot := range slots {
		value, prefix := slot.get(info), ""
		if slot.name[0] == '-' {
			prefix = service
		}
		switch {
		case value == "":
			continue
		case slot.wrapped:
			document.markup("<", prefix, slot.name, ` type="Normal"><`, service, slot.wrapper, ">")
			document.text(value)
			document.markup("</", service, slot.wrapper, ">")
		default:
			document.markup("<", prefix, slot.name, ">")
			document.text(value)
		}
		document.markup("</", prefix, slot.name, ">")
	}
}

func readInfo(p part) (alert.Service, *Info, error) {
	root, err := parseXML(p)
	if err != nil {
		return "", nil, err
	}
	service, found := serviceOfRoot(root)
	switch {
	case root.encrypted:
		return "", nil, fmt.Errorf("<%.40s>: %w", root.name, ErrEncrypted)
	case !found:
		return "", nil, fmt.Errorf("the root is <%.40s>, not <mcpttinfo>, <mcvideoinfo> or <mcdatainfo>", root.name)
	}
	info := new(Info)
	return service, info, info.readChildren(dialects[service], root)
}

// readChildren takes the fields from wherever a sender may have put them: the
// root, svc-Params, or the anyExt of either. It looks inside nothing else.
func (i *Info) readChildren(names *dialect, parent *element) error {
	for _, child := range parent.children {
		if child.encrypted {
			return fmt.Errorf("<%.40s>: %w", child.name, ErrEncrypted)
		}
		if name := withoutService(child.name); name == "anyext" || name == "-params" {
			if err := i.readChildren(names, child); err != nil {
				return err
			}
		} else if err := i.readField(names, name, child); err != nil {
			return fmt.Errorf("<%s>: %w", child.name, err)
		}
	}
	return nil
}

func (i *Info) readField(names *dialect, name string, from *element) error {
	for _, slots := range [][]slot{names.params, names.extensions} {
		for _, slot := range slots {
			if slot.name == name {
				return slot.set(i, from.value(isWrapper))
			}
		}
	}
	for _, marker := range otherProcedures {
		if name == marker && from.value(isWrapper) != "" {
			i.OtherProcedure = marker
		}
	}
	return nil
}

// isWrapper accepts any wrapper in any element, as the schemas do.
func isWrapper(name string) bool {
	kind := withoutService(name)
	return kind == "uri" || kind == "string" || kind == "boolean"
}

// withoutService cuts any service's name from the front of an element's name.
func withoutService(name string) string {
	for _, service := range alert.Services() {
		if rest, found := strings.CutPrefix(name, string(service)); found {
			return rest
		}
	}
	return name
}
