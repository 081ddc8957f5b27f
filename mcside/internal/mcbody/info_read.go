package mcbody

import (
	"cmp"
	"fmt"
	"iter"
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

// infoElement is an element that may hold a field.
type infoElement struct {
	*element
	// key is the element's name, without the service's name in front.
	key, content string
	// level counts the anyExt elements round it.
	level int
}

// infoList holds a document's elements, the least deeply nested first.
type infoList []infoElement

// named yields the elements with a key. If they are at several levels, it yields only the outermost.
func (l infoList) named(key string) iter.Seq[*infoElement] {
	return func(yield func(*infoElement) bool) {
		var first *infoElement
		for i := range l {
			e := &l[i]
			if e.key != key {
				continue
			}
			first = cmp.Or(first, e)
			if e.level != first.level || !yield(e) {
				return
			}
		}
	}
}

// infoElements gathers elements from wherever a sender may have put them: the root, the Params
// element or an anyExt. It ignores what is inside any other element, as that belongs to an extension.
func infoElements(root *element) (infoList, error) {
	parents := []*element{root}
	for _, child := range root.children {
		if withoutService(child.name) == "-params" {
			parents = append(parents, child)
		}
	}
	elements := make(infoList, 0, 12)
	for level := 0; len(parents) > 0; level++ {
		var extensions []*element
		for _, parent := range parents {
			if err := checkUnencrypted(parent); err != nil {
				return nil, err
			}
			for _, child := range parent.children {
				key, content := withoutService(child.name), child.value(isWrapper)
				switch {
				case key == "anyext":
					extensions = append(extensions, child)
				case content != "" || key == alertRaised.name: // Some writers leave an empty element where they have nothing to say.
					elements = append(elements, infoElement{child, key, content, level})
				}
			}
		}
		parents = extensions
	}
	return elements, nil
}

// checkUnencrypted returns an ErrEncrypted if an element, or any child of it, is encrypted.
func checkUnencrypted(parent *element) error {
	encrypted := parent
	if !parent.encrypted {
		i := slices.IndexFunc(parent.children, func(child *element) bool { return child.encrypted })
		if i < 0 {
			return nil
		}
		encrypted = parent.children[i]
	}
	return fmt.Errorf("<%.40s>: %w", encrypted.name, ErrEncrypted)
}

// readFields sets the fields from a document's elements. It ignores an unreadable element if
// the rest clearly raises an alert. In any other message that is an error: a cancel that is
// only partly understood might end the wrong alert, or be no cancel at all.
func (i *Info) readFields(names *dialect, elements infoList) error {
	var firstErr error
	unreadable := map[string]bool{}
	for _, slot := range names.slots {
		for e := range elements.named(slot.name) {
			if err := slot.set(i, e.content); err != nil {
				firstErr, unreadable[slot.name] = cmp.Or(firstErr, fmt.Errorf("<%s>: %w", e.name, err)), true
			}
		}
	}
	if firstErr == nil {
		return nil
	}
	essential := []field{callingUser, callingGroup, alertReceived, emergencyReceived}
	if i.CallingGroup == "" {
		essential = append(essential, requestURI) // It names the group.
	}
	if i.Alert == True && !slices.ContainsFunc(essential, func(f field) bool { return unreadable[f.name] }) {
		return nil
	}
	return firstErr
}

// otherProcedure returns the name of an element that belongs to another procedure, or "". If the
// message raises an emergency, an element that says false does not count, because some servers
// state every flag that they know.
func otherProcedure(elements infoList, raised bool) string {
	for _, name := range otherProcedures {
		for e := range elements.named(name) {
			if !raised || parseFlag(e.content) != False {
				return name
			}
		}
	}
	return ""
}

// isWrapper reports whether a name is that of a value's inner element, such as mcpttURI. The
// schemas allow any of them in any element.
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
