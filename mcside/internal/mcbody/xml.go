package mcbody

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// maxDepth bounds the nesting of elements. The deepest element that is read is at level 7.
const maxDepth = 32

// ciphertextElement is the name, in lower case, of the element that XML Encryption puts in place of what it hides.
const ciphertextElement = "encrypteddata"

// document is XML being written.
type document struct{ bytes.Buffer }

// newDocument writes the declaration and opens the root.
func newDocument(root, namespace string) *document {
	d := new(document)
	d.Grow(1024)
	d.markup(`<?xml version="1.0" encoding="UTF-8"?>`, "\r\n<", root, ` xmlns="`, namespace, `">`)
	return d
}

func (d *document) markup(pieces ...string) {
	for _, piece := range pieces {
		d.WriteString(piece)
	}
}

func (d *document) text(value string) {
	if !strings.ContainsFunc(value, mayNeedEscape) {
		d.WriteString(value)
		return
	}
	_ = xml.EscapeText(d, []byte(value)) // Writing to a buffer cannot fail.
}

func mayNeedEscape(r rune) bool {
	return r < ' ' || r > '~' || r == '<' || r == '>' || r == '&' || r == '"' || r == '\''
}

// element is an XML element as read.
type element struct {
	// name is in lower case and has no prefix.
	name string
	text []byte
	// children leaves out the elements of foreign namespaces.
	children []*element
	// encrypted is set for content protected as in TS 24.379 6.6.2.
	encrypted bool
}

func (e *element) is(name string) bool { return e.name == name }

// find returns the first child of that name, looking in anyExt too, or nil.
func (e *element) find(name string) *element {
	if e == nil {
		return nil
	}
	for _, child := range e.children {
		if child.is(name) {
			return child
		}
		if child.is("anyext") {
			if found := child.find(name); found != nil {
				return found
			}
		}
	}
	return nil
}

// value returns the text of the element's first wrapper that is not empty, or else the element's own text.
func (e *element) value(isWrapper func(name string) bool) string {
	for _, child := range e.children {
		text := bytes.TrimSpace(child.text)
		if isWrapper(child.name) && len(text) > 0 {
			return string(text)
		}
	}
	return string(bytes.TrimSpace(e.text))
}

// parseXML reads a document. It ignores the name in a closing tag, which an
// example in TS 24.379 4.8 gets wrong, but the tags must balance. It expands no entities.
func parseXML(p part) (*element, error) {
	content := toUTF8(p.content, p.charset)
	root := parsePlain(content)
	if root != nil {
		return root, nil
	}
	return parseTolerantly(content)
}

func tolerantDecoder(content []byte) *xml.Decoder {
	decoder := xml.NewDecoder(bytes.NewReader(content))
	decoder.Strict = false // This lets a bare ampersand through.
	// A declaration that is out of place has not been cut off, but the text is UTF-8 by now.
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	return decoder
}

func parseTolerantly(content []byte) (*element, error) {
	decoder, tree := tolerantDecoder(content), newTreeBuilder()
	for {
		token, err := decoder.RawToken()
		switch {
		case err != nil && tree.root != nil && len(tree.open) == 0:
			return tree.root, nil
		case errors.Is(err, io.EOF) && tree.root == nil:
			return nil, errors.New("there is no XML element")
		case errors.Is(err, io.EOF):
			return nil, fmt.Errorf("the XML ends inside <%.40s>", tree.open[len(tree.open)-1].name)
		case err != nil:
			return nil, err
		}
		if err := tree.add(token); err != nil {
			line, _ := decoder.InputPos()
			return nil, fmt.Errorf("line %d: %w", line, err)
		}
	}
}

// treeBuilder makes a tree of elements from tags and text, for both of the parsers.
type treeBuilder struct {
	root          *element
	rootNamespace string
	open          []openElement
	// spare holds elements that are yet to be used, allocated several at a time.
	spare []element
}

func newTreeBuilder() treeBuilder { return treeBuilder{open: make([]openElement, 0, 8)} }

type openElement struct {
	*element
	attributes []xml.Attr
}

func (t *treeBuilder) add(token xml.Token) error {
	switch token := token.(type) {
	case xml.StartElement:
		return t.start(token)
	case xml.EndElement:
		return t.end(token.Name)
	case xml.CharData:
		t.text(token.Copy())
	}
	return nil
}

func (t *treeBuilder) end(name xml.Name) error {
	if len(t.open) == 0 {
		return fmt.Errorf("</%.40s> closes nothing", name.Local)
	}
	t.open = t.open[:len(t.open)-1]
	return nil
}

// text adds to the text of the open element. It may keep data, but never writes to it.
func (t *treeBuilder) text(data []byte) {
	if len(t.open) == 0 || len(data) == 0 {
		return
	}
	current := t.open[len(t.open)-1]
	if current.text == nil {
		current.text = slices.Clip(data)
	} else {
		current.text = append(current.text, data...)
	}
}

func (t *treeBuilder) start(tag xml.StartElement) error {
	depth := len(t.open)
	if depth == maxDepth {
		return fmt.Errorf("%w: XML nested more than %d deep", ErrTooLarge, maxDepth)
	}
	if depth == 0 && t.root != nil {
		return fmt.Errorf("<%.40s> follows the root element", tag.Name.Local)
	}
	if len(t.spare) == 0 {
		t.spare = make([]element, 8)
	}
	child := &t.spare[0]
	child.name, t.spare = strings.ToLower(tag.Name.Local), t.spare[1:]
	ciphertext := child.is(ciphertextElement)
	child.encrypted = ciphertext || isMarkedEncrypted(tag)
	t.open = append(t.open, openElement{child, tag.Attr})
	space := t.namespace(tag.Name.Space)
	switch {
	case depth == 0:
		t.root, t.rootNamespace = child, space
	case ciphertext:
		t.open[depth-1].encrypted = true
		if depth > 1 && isWrapper(t.open[depth-1].name) {
			t.open[depth-2].encrypted = true
		}
	case space == "" || space == t.rootNamespace || isServiceNamespace(space):
		t.open[depth-1].children = append(t.open[depth-1].children, child)
	}
	return nil
}

func isMarkedEncrypted(tag xml.StartElement) bool {
	return slices.ContainsFunc(tag.Attr, func(attribute xml.Attr) bool {
		return attribute.Name.Local == "type" && strings.EqualFold(strings.TrimSpace(attribute.Value), "Encrypted")
	})
}

// namespace resolves a prefix. One that was never declared stands for itself.
func (t *treeBuilder) namespace(prefix string) string {
	declaration := xml.Name{Space: "xmlns", Local: prefix}
	if prefix == "" {
		declaration = xml.Name{Local: "xmlns"}
	}
	for depth := len(t.open) - 1; depth >= 0; depth-- {
		for _, attribute := range t.open[depth].attributes {
			if attribute.Name == declaration {
				return attribute.Value
			}
		}
	}
	return prefix
}

func isServiceNamespace(space string) bool {
	for _, names := range dialects {
		if strings.EqualFold(space, names.infoNamespace) || strings.EqualFold(space, names.locationNamespace) {
			return true
		}
	}
	return false
}
