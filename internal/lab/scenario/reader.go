package scenario

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/lmr-iwf/iwf/internal/support/spelling"
	"github.com/lmr-iwf/iwf/mapping"
)

// reader takes a file's YAML as text, so that no ID turns into another number, and collects its mistakes.
type reader struct {
	file     string
	problems mapping.Problems
}

// entry is a key and its value.
type entry struct {
	key   string
	line  int
	value *yaml.Node
}

func (r *reader) place(line int) mapping.Place { return mapping.Place{File: r.file, Line: line} }

func (r *reader) fail(line int, format string, args ...any) {
	r.problems.Add(r.place(line), format, args...)
}

var yamlError = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)`)

// document returns nil after a mistake.
func (r *reader) document(text []byte) *yaml.Node {
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	var first, second yaml.Node
	err := decoder.Decode(&first)
	if err == nil {
		err = decoder.Decode(&second)
	}
	switch {
	case err == nil:
		r.fail(second.Line, "a file holds one scenario: remove the ---, or put the rest in another file")
	case !errors.Is(err, io.EOF):
		parts := yamlError.FindStringSubmatch(err.Error())
		line, _ := strconv.Atoi(parts[1]) // The parser does not always name one.
		r.fail(line, "not valid YAML near here (%s): check the indentation, brackets and quotes, and that a step with lines under it has a colon", parts[2])
	case len(first.Content) == 0:
		r.fail(0, "the file is empty")
	default:
		return first.Content[0]
	}
	return nil
}

func resolved(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

func isBlank(node *yaml.Node) bool { return node.Tag == "!!null" && node.Value == "" }

// entries reads a mapping, which may be left blank.
func (r *reader) entries(of entry) (entries []entry) {
	if of.value.Kind != yaml.MappingNode {
		if !isBlank(of.value) {
			r.fail(of.line, "%s: expected keys and values, as in {key: value}", of.key)
		}
		return nil
	}
	for pair := range slices.Chunk(of.value.Content, 2) {
		e := entry{pair[0].Value, pair[0].Line, resolved(pair[1])}
		if slices.ContainsFunc(entries, func(earlier entry) bool { return earlier.key == e.key }) {
			r.fail(e.line, "%.40q is given twice", e.key)
			continue
		}
		entries = append(entries, e)
	}
	return entries
}

// known leaves out, and reports, the entries whose keys are not among the names.
func (r *reader) known(entries []entry, within, names string) []entry {
	return slices.DeleteFunc(entries, func(e entry) bool {
		unknown := !slices.Contains(strings.Fields(names), e.key)
		if unknown {
			r.fail(e.line, "unknown key %.40q in %s: %s", e.key, within, advice(e.key, strings.Fields(names)))
		}
		return unknown
	})
}

func advice(word string, choices []string) string {
	if meant, found := spelling.Closest(word, choices); found {
		return fmt.Sprintf("did you mean %q?", meant)
	}
	if len(choices) == 0 {
		return "it takes none"
	}
	return "use one of " + strings.Join(choices, ", ")
}

// items reads a list, or one value as a list of one.
func items(of entry) (items []entry) {
	if of.value.Kind != yaml.SequenceNode {
		return []entry{of}
	}
	for _, node := range of.value.Content {
		items = append(items, entry{of.key, node.Line, resolved(node)})
	}
	return items
}

func (r *reader) text(e entry) (text string, ok bool) {
	if e.value.Kind != yaml.ScalarNode || isBlank(e.value) {
		r.fail(e.line, "%s: expected one value", e.key)
		return "", false
	}
	return e.value.Value, true
}
