package mcbody

import (
	"bytes"
	"encoding/xml"
	"strings"
	"unicode/utf8"
)

// parsePlain reads the XML that nearly every peer writes, several times faster than
// encoding/xml: tags with ASCII names and quoted attributes, and text with the predefined entities.
// At anything else, and at any error, it returns nil and parseTolerantly must be used instead.
// The content must have been through toUTF8. The result refers to it.
func parsePlain(content []byte) *element {
	if bytes.Contains(content, []byte("]]>")) || !utf8.Valid(content) {
		return nil
	}
	content = bytes.TrimSpace(content)
	if bytes.ContainsRune(content, '\r') { // XML 1.0 2.11
		content = bytes.ReplaceAll(bytes.ReplaceAll(content, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	}
	reader := plainReader{tree: newTreeBuilder(), attributes: make([]xml.Attr, 0, 8)}
	for rest := string(content); rest != ""; {
		text, markup, _ := strings.Cut(rest, "<")
		tag, after, closed := strings.Cut(markup, ">")
		plain := closed && reader.readText(content[len(content)-len(rest):][:len(text)]) && reader.readTag(tag)
		if !plain {
			return nil
		}
		rest = after
	}
	if len(reader.tree.open) > 0 {
		return nil
	}
	return reader.tree.root
}

type plainReader struct {
	tree treeBuilder
	// attributes holds those of every tag so far, to spare an allocation for each.
	attributes []xml.Attr
}

// predefinedEntities are those of XML 1.0 4.6.
var predefinedEntities = map[string][]byte{"amp": {'&'}, "lt": {'<'}, "gt": {'>'}, "quot": {'"'}, "apos": {'\''}}

// readText adds text to the tree. It returns false at an entity that is not predefined.
func (r *plainReader) readText(text []byte) bool {
	for len(text) > 0 {
		literal, reference, found := bytes.Cut(text, []byte("&"))
		r.tree.text(literal)
		if !found {
			break
		}
		name, rest, ended := bytes.Cut(reference, []byte(";"))
		character, known := predefinedEntities[string(name)]
		if !ended || !known {
			return false
		}
		r.tree.text(character)
		text = rest
	}
	return true
}

// readTag adds a tag, given without its angle brackets, to the tree. It returns false if the tag
// is not of the plain kind, or may not come here.
func (r *plainReader) readTag(tag string) bool {
	tag, closing := strings.CutPrefix(tag, "/")
	name, rest := cutName(tag)
	if name.Local == "" {
		return false
	}
	if closing {
		return skipBlanks(rest) == "" && r.tree.end(name) == nil
	}
	rest, empty := strings.CutSuffix(rest, "/")
	first := len(r.attributes)
	for rest = skipBlanks(rest); rest != ""; rest = skipBlanks(rest) {
		attribute, after, plain := cutAttribute(rest)
		if !plain {
			return false
		}
		r.attributes, rest = append(r.attributes, attribute), after
	}
	if err := r.tree.start(xml.StartElement{Name: name, Attr: r.attributes[first:]}); err != nil {
		return false
	}
	return !empty || r.tree.end(name) == nil
}

func cutAttribute(text string) (attribute xml.Attr, rest string, plain bool) {
	attribute.Name, rest = cutName(text)
	if attribute.Name.Local == "" || !strings.HasPrefix(rest, `="`) && !strings.HasPrefix(rest, `='`) {
		return xml.Attr{}, "", false
	}
	quote := rest[1:2]
	attribute.Value, rest, plain = strings.Cut(rest[2:], quote)
	return attribute, rest, plain && !strings.ContainsAny(attribute.Value, "<&")
}

// cutName cuts an ASCII name, with any prefix, from the start of text. Local is empty if there is none.
func cutName(text string) (name xml.Name, rest string) {
	name.Local, rest = cutWord(text)
	if name.Local != "" && strings.HasPrefix(rest, ":") {
		name.Space = name.Local
		name.Local, rest = cutWord(rest[1:])
	}
	return name, rest
}

func cutWord(text string) (word, rest string) {
	for i := range len(text) {
		c := text[i]
		switch {
		case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', c == '_':
		case i > 0 && ('0' <= c && c <= '9' || c == '-' || c == '.'):
		default:
			return text[:i], text[i:]
		}
	}
	return text, ""
}

func skipBlanks(text string) string {
	for text != "" && (text[0] == ' ' || text[0] == '\t' || text[0] == '\n') {
		text = text[1:]
	}
	return text
}
