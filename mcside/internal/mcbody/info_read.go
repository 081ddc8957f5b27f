package mcbody

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
)

// otherProcedures are the elements that set Info.OtherProcedure.
var otherProcedures = []string{
	"request-type", "req-type", "response-type", "resp-type",
	"emergency-alert-area-ind", "group-geo-area-ind", "adhoc-alert-ind-rcvd", "adhoc-emergency-ind-rcvd", "imminentperil-ind-rcvd",
}

func readInfo(p part) (alert.Service, *Info, error) {
	root, err := parseXML(p)
	if err != nil {
		return "", nil, err
	}
	service, found := serviceOfRoot(root)
	if !found && !root.encrypted {
		return "", nil, fmt.Errorf("the root is <%.40s>, not <mcpttinfo>, <mcvideoinfo> or <mcdatainfo>", root.name)
	}
	elements, err := infoElements(root)
	if err != nil {
		return "", nil, err
	}
	info := new(Info)
	if err := info.readFields(dialects[service], elements); err != nil {
		return "", nil, err
	}
	info.OtherProcedure = otherProcedure(elements, info.Alert == True || info.Emergency == True || info.ImminentPeril == True)
	return service, info, nil
}

// infoElements gathers elements by name from wherever a sender may have put them.
// Those of svc-Params or the root hide their namesakes in an anyExt. What is inside
// any other element belongs to an extension.
func infoElements(root *element) (map[string][]*element, error) {
	level := []*element{root}
	for _, child := range root.children {
		if withoutService(child.name) == "-params" {
			level = append(level, child)
		}
	}
	elements := map[string][]*element{}
	for len(level) > 0 {
		found := map[string][]*element{}
		for _, parent := range level {
			for _, e := range append([]*element{parent}, parent.children...) {
				if e.encrypted {
					return nil, fmt.Errorf("<%.40s>: %w", e.name, ErrEncrypted)
				}
			}
			for _, child := range parent.children {
				// Some writers leave an empty element where they have nothing to say.
				if name := withoutService(child.name); child.value(isWrapper) != "" || name == "anyext" || name == alertRaised.name {
					found[name] = append(found[name], child)
				}
			}
		}
		for name, namesakes := range found {
			if elements[name] == nil {
				elements[name] = namesakes
			}
		}
		level = found["anyext"]
	}
	return elements, nil
}

// readFields forgives an unreadable detail if an alert is plain without it. A cancel
// gets no such benefit: it might end the wrong alert, or be no cancel at all.
func (i *Info) readFields(names *dialect, elements map[string][]*element) error {
	var flaw error
	unreadable := map[string]bool{}
	for _, slot := range slices.Concat(names.params, names.extensions) {
		for _, e := range elements[slot.name] {
			if err := slot.set(i, e.value(isWrapper)); err != nil {
				flaw, unreadable[slot.name] = cmp.Or(flaw, fmt.Errorf("<%s>: %w", e.name, err)), true
			}
		}
	}
	essential := []field{callingUser, callingGroup, alertReceived, emergencyReceived}
	if i.CallingGroup == "" {
		essential = append(essential, requestURI) // It names the group.
	}
	if i.Alert == True && !slices.ContainsFunc(essential, func(f field) bool { return unreadable[f.name] }) {
		return nil
	}
	return flaw
}

// otherProcedure lets no flag that is false hide an emergency, as some writers state every flag they know.
func otherProcedure(elements map[string][]*element, raised bool) string {
	for _, name := range otherProcedures {
		for _, e := range elements[name] {
			if !raised || parseFlag(e.value(isWrapper)) != False {
				return name
			}
		}
	}
	return ""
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
