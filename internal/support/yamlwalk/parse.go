package yamlwalk

import (
	"errors"
	"io"
	"regexp"
	"slices"
	"sort"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Parse returns the one document in a file. If the file is empty, so is the Entry. After a
// mistake, which it has reported, nothing can be read and ok is false.
func (w Walker) Parse(content []byte) (root Entry, ok bool) {
	text, ok := w.decodeText(content)
	if !ok {
		return Entry{}, false
	}
	documents, err := parseDocuments(text)
	switch {
	case err != nil:
		w.reportSyntaxError(text, err)
		return Entry{}, false
	case len(documents) > 1:
		w.Report.SecondDocument(documents[1].Line, rootOf(documents[1]).Line)
		return Entry{}, false
	case len(documents) == 0:
		return Entry{}, true
	}
	return rootOf(documents[0]), true
}

// parseDocuments leaves out empty documents, such as the one after a final ---.
func parseDocuments(text string) ([]*yaml.Node, error) {
	var documents []*yaml.Node
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for {
		document := new(yaml.Node)
		err := decoder.Decode(document)
		if errors.Is(err, io.EOF) {
			return documents, nil
		}
		if err != nil {
			return nil, err
		}
		if !rootOf(document).IsNull() {
			documents = append(documents, document)
		}
	}
}

func rootOf(document *yaml.Node) Entry {
	return Entry{Line: document.Content[0].Line, value: document.Content[0]}
}

var errorPrefix = regexp.MustCompile(`^yaml: (line \d+: )?`)

// reportSyntaxError finds the line by searching for the shortest start of the text that fails in
// the same way. The parser itself names no line, or often the one before the enclosing block.
func (w Walker) reportSyntaxError(text string, err error) {
	lines := strings.SplitAfter(text, "\n")
	index := sort.Search(len(lines)-1, func(i int) bool {
		_, partialErr := parseDocuments(strings.Join(lines[:i+1], ""))
		return partialErr != nil && partialErr.Error() == err.Error()
	})
	line, cause, advice := lines[index], errorPrefix.ReplaceAllString(err.Error(), ""), w.SyntaxAdvice
	mayHoldSecret := slices.ContainsFunc(w.SecretKeys, func(key string) bool { return strings.Contains(line, key) })
	if mayHoldSecret && strings.Contains(cause, "anchor") {
		// A secret that starts with * is read as an alias, and the parser's message would quote it.
		cause, advice = "unknown anchor", "put a secret in single quotes"
	}
	switch {
	case strings.HasPrefix(strings.TrimLeft(line, " "), "\t"):
		advice = "indent with spaces, not tabs"
	case strings.HasPrefix(line, "```"):
		advice = "remove the ``` lines, which were copied with the text"
	}
	w.Report.Mistake(index+1, "not valid YAML (%s): %s", cause, advice)
}
