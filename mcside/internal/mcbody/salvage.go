package mcbody

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"io"
	"iter"
	"slices"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
)

// SalvageAlert looks through a body that cannot be acted on, because it is encrypted,
// broken, cut short or too large. If that is or may well be an emergency alert, it
// returns what can still be read. The result is fit to show to an operator, not to route.
func SalvageAlert(contentType string, content []byte) (body Body, mayBeAlert bool) {
	var f fragments
	parts, _ := splitParts(contentType, content) // The parts before an error are good.
	for _, p := range parts {
		kind, service := identify(p)
		switch {
		case kind == infoPart && f.values == nil:
			f = scan(toUTF8(p.content, p.charset))
			f.service = cmp.Or(f.service, service)
		case kind == locationPart && body.Location == nil:
			body.Location, _ = readLocation(p) // A location that cannot be read counts as not available.
		}
	}
	if f.values == nil {
		f = scan(toUTF8(content, "")) // The info part may have a wrong type or a broken wrapping.
	}
	body.Service, body.Info = f.service, f.info()
	return body, f.mayBeAlert()
}

// fragments is what a scan finds of an info document, with no regard to its structure.
type fragments struct {
	service alert.Service
	// values has the text of each element, by its name without the service's. The text
	// is empty where it is encrypted or cut short.
	values map[string]string
	// hasHiddenElements is set when whole elements are encrypted, names and all.
	hasHiddenElements bool
}

// containers are the elements that hold fields, named as in fragments. The empty name
// stands for the gap between two elements.
var containers = []string{"", "info", "-info", "-params", "anyext"}

// scan collects the text of every element, however the document is broken.
func scan(content []byte) fragments {
	f := fragments{values: map[string]string{}}
	var current string
	var text []byte
	for token := range tokensDespiteErrors(content) {
		switch token := token.(type) {
		case xml.StartElement:
			opened := &element{name: strings.ToLower(token.Name.Local)}
			if service, isRoot := serviceOfRoot(opened); isRoot {
				f.service = cmp.Or(f.service, service)
			}
			if !isWrapper(opened.name) && !opened.is(ciphertextElement) {
				current = withoutService(opened.name)
			}
			text = nil
			if opened.is(ciphertextElement) || isMarkedEncrypted(token) {
				f.hasHiddenElements = f.hasHiddenElements || slices.Contains(containers, current)
				f.record(current, "")
				current = ciphertextElement // What is inside is no field's value.
			} else if current == alertRaised.name {
				f.record(current, "") // It counts even if the document ends here.
			}
		case xml.CharData:
			text = append(text, token...)
		case xml.EndElement:
			value := bytes.TrimSpace(text)
			if len(value) > 0 {
				f.record(current, string(value))
			}
			current, text = "", nil
		}
	}
	return f
}

// tokensDespiteErrors goes on after each syntax error, from where the decoder stopped.
func tokensDespiteErrors(content []byte) iter.Seq[xml.Token] {
	return func(yield func(xml.Token) bool) {
		decoder := tolerantDecoder(content)
		for {
			token, err := decoder.RawToken()
			switch {
			case errors.Is(err, io.EOF):
				return
			case err != nil:
				content = content[max(decoder.InputOffset(), 1):]
				decoder = tolerantDecoder(content)
			case !yield(token):
				return
			}
		}
	}
}

// record keeps an element's first value that is not empty.
func (f fragments) record(name, value string) { f.values[name] = cmp.Or(f.values[name], value) }

func (f fragments) has(wanted field) bool {
	_, found := f.values[wanted.name]
	return found
}

func (f fragments) flag(wanted field) Flag { return parseFlag(f.values[wanted.name]) }

// info returns the fields that say who raised the alert, and in which group.
func (f fragments) info() *Info {
	info := new(Info)
	for _, wanted := range []field{requestURI, callingUser, callingGroup, clientID, organization} {
		_ = wanted.set(info, f.values[wanted.name]) // An ID that cannot be read stays empty.
	}
	if f.has(callingGroup) && info.CallingGroup == "" {
		info.RequestURI = "" // It names the recipient, and alone it would be taken for the group.
	}
	return info
}

// mayBeAlert returns true unless what is readable shows a cancel, a receipt, another
// procedure, or that there is no alert-ind at all.
func (f fragments) mayBeAlert() bool {
	for _, received := range []field{alertReceived, emergencyReceived} {
		if f.flag(received) == True || f.has(received) && !f.has(callingUser) {
			return false
		}
	}
	for _, name := range otherProcedures {
		value := f.values[name]
		if value != "" && parseFlag(value) != False {
			return false
		}
	}
	if raised := f.flag(alertRaised); raised != Absent {
		return raised == True
	}
	flagMayBeHidden := f.has(alertRaised) || f.hasHiddenElements && f.service != ""
	return flagMayBeHidden && !f.has(originatedBy) // Only a cancel has originated-by.
}
