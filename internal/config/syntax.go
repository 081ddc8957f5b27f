package config

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"sort"
	"strings"
	"unicode"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding"
	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// decodeText reads UTF-8 and UTF-16, with or without a byte order mark. It does
// not guess at a legacy code page, which could garble names.
func (l *loader) decodeText(raw []byte) (string, bool) {
	// A settings file starts with an ASCII character, whose other half in UTF-16 is zero.
	unmarked := encoding.Nop
	switch bytes.IndexByte(raw, 0) {
	case 0:
		unmarked = utf.UTF16(utf.BigEndian, utf.IgnoreBOM)
	case 1:
		unmarked = utf.UTF16(utf.LittleEndian, utf.IgnoreBOM)
	}
	decoded, _, err := transform.Bytes(utf.BOMOverride(unmarked.NewDecoder()), raw)
	if err != nil {
		l.problems.Add(l.line(0), "%v: save the file as UTF-8", err)
		return "", false
	}
	text := lineEnds.Replace(string(decoded))
	line := 1
	for _, r := range text {
		switch {
		case r == '\n':
			line++
		case r == utf8.RuneError:
			l.problems.Add(l.line(line), "this line is not UTF-8, perhaps Windows-1252: save the file as UTF-8")
			return "", false
		case unicode.IsControl(r) && r != '\t':
			l.problems.Add(l.line(line), "this line holds the control character %U: remove it, and save the file as UTF-8", r)
			return "", false
		}
	}
	return withPlainSpaces(text), true
}

// quotedOrSpacing matches text in quotes, or else blanks where YAML gives them a meaning.
var quotedOrSpacing = regexp.MustCompile(`(?m)"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|(?:^|[-:,{\[])[ \x{A0}]+|[ \x{A0}]+(?:[#}\]]|$)`)

// withPlainSpaces mends what copying from a web page or a PDF leaves behind, unseen:
// no-break spaces, which YAML does not take for spaces. Those inside a value stay.
func withPlainSpaces(text string) string {
	const noBreakSpace = "\u00A0"
	if !strings.Contains(text, noBreakSpace) {
		return text
	}
	return quotedOrSpacing.ReplaceAllStringFunc(text, func(match string) string {
		if match[0] == '"' || match[0] == '\'' {
			return match
		}
		return strings.ReplaceAll(match, noBreakSpace, " ")
	})
}

// parseYAML returns the file's one document, or nil if it is empty.
func (l *loader) parseYAML(text string) (*yaml.Node, bool) {
	roots, err := documents(text)
	if err != nil {
		l.syntaxProblem(text, err)
		return nil, false
	}
	if len(roots) == 0 {
		return nil, true
	}
	if len(roots) > 1 {
		l.problems.Add(l.line(roots[1].Line), "this is in a second YAML document: remove the --- above it")
		return nil, false
	}
	return roots[0], true
}

// documents leaves out the empty ones.
func documents(text string) ([]*yaml.Node, error) {
	var roots []*yaml.Node
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return roots, nil
		} else if err != nil {
			return nil, err
		}
		if root := document.Content[0]; !isNull(root) {
			roots = append(roots, root)
		}
	}
}

var yamlErrorPrefix = regexp.MustCompile(`^yaml: (line \d+: )?`)

// syntaxProblem finds the first line up to which the text already fails with err.
// The parser itself names no line, or often the one before the enclosing block.
func (l *loader) syntaxProblem(text string, err error) {
	lines := strings.SplitAfter(text, "\n")
	index := sort.Search(len(lines)-1, func(i int) bool {
		_, partial := documents(strings.Join(lines[:i+1], ""))
		return partial != nil && partial.Error() == err.Error()
	})
	cause, advice := yamlErrorPrefix.ReplaceAllString(err.Error(), ""), "check the indentation, brackets and quotes"
	if strings.Contains(cause, "anchor") && mentionsSecret(lines[index]) {
		cause, advice = "unknown anchor", "put a secret in single quotes" // The parser would quote it.
	}
	if strings.HasPrefix(strings.TrimLeft(lines[index], " "), "\t") {
		advice = "indent with spaces, not tabs"
	} else if strings.HasPrefix(lines[index], "```") {
		advice = "remove the ``` lines, which were copied with the text"
	}
	l.problems.Add(l.line(index+1), "not valid YAML (%s): %s", cause, advice)
}
