package scenario

import (
	"fmt"
	"strings"

	"github.com/lmr-iwf/iwf/internal/support/spelling"
	"github.com/lmr-iwf/iwf/internal/support/yamlwalk"
	"github.com/lmr-iwf/iwf/mapping"
)

// reader reads one scenario file, and collects its mistakes.
type reader struct {
	file     string
	walker   yamlwalk.Walker
	problems mapping.Problems
}

func newReader(file string) *reader {
	r := &reader{file: file}
	r.walker = yamlwalk.Walker{
		Report:       r,
		SyntaxAdvice: "check the indentation, brackets and quotes, and that a step with lines under it has a colon",
	}
	return r
}

// position returns the position of a line of the file, or of the whole file for 0.
func (r *reader) position(line int) mapping.Place { return mapping.Place{File: r.file, Line: line} }

// Mistake implements [yamlwalk.Reporter].
func (r *reader) Mistake(line int, format string, args ...any) {
	r.problems.Add(r.position(line), format, args...)
}

// RepeatedKey implements [yamlwalk.Reporter].
func (r *reader) RepeatedKey(key string, line, _ int) { r.Mistake(line, "%.40q is given twice", key) }

// SecondDocument implements [yamlwalk.Reporter].
func (r *reader) SecondDocument(separatorLine, _ int) {
	r.Mistake(separatorLine, "a file holds one scenario: remove the ---, or put the rest in another file")
}

// readMapping returns the entries of a mapping, which may be left blank. The names of the keys
// that it may have are separated by blanks.
func (r *reader) readMapping(e yamlwalk.Entry, names string) []yamlwalk.Entry {
	if !e.IsMapping() && !e.IsBlank() {
		r.Mistake(e.Line, "%s: expected keys and values, as in {key: value}", e.Key)
	}
	return r.walker.Known(r.walker.Entries(e), allowedKeys(e.Key, names))
}

// readText returns a single value, which may not be left blank.
func (r *reader) readText(e yamlwalk.Entry) (text string, ok bool) {
	text, ok = e.Text()
	if !ok || e.IsBlank() {
		r.Mistake(e.Line, "%s: expected one value", e.Key)
		return "", false
	}
	return text, true
}

func allowedKeys(of, names string) yamlwalk.Keys {
	choices := strings.Fields(names)
	return yamlwalk.Keys{Of: of, Names: choices, Advise: func(string) string { return listChoices(choices) }}
}

// suggest guesses which of the choices a word was meant to be, or else lists them.
func suggest(word string, choices []string) string {
	if meant, found := spelling.Closest(word, choices); found {
		return fmt.Sprintf("did you mean %q?", meant)
	}
	return listChoices(choices)
}

func listChoices(choices []string) string {
	if len(choices) == 0 {
		return "it takes none"
	}
	return "use one of " + strings.Join(choices, ", ")
}
