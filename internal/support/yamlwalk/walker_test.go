package yamlwalk

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
)

// mistakes is a Reporter that keeps "line: cause".
type mistakes []string

func (m *mistakes) Mistake(line int, format string, args ...any) {
	*m = append(*m, fmt.Sprint(line, ": ")+fmt.Sprintf(format, args...))
}

func (m *mistakes) RepeatedKey(key string, line, firstLine int) {
	m.Mistake(line, "%s repeats line %d", key, firstLine)
}

func (m *mistakes) SecondDocument(separatorLine, contentLine int) {
	m.Mistake(separatorLine, "second document at line %d", contentLine)
}

// walk reads a file that may have some keys, and returns each of its values as "line key=text".
func walk(text string, names ...string) (values []string, reported mistakes) {
	w := Walker{Report: &reported, SyntaxAdvice: "look again", SecretKeys: []string{"password"}}
	root, _ := w.Parse([]byte(text))
	for _, entry := range w.Known(w.Entries(root), Keys{Of: "the file", Names: names, Advise: func(string) string { return "remove it" }}) {
		for _, item := range entry.Items() {
			if text, ok := item.Text(); ok {
				values = append(values, fmt.Sprintf("%d %s=%s", item.Line, item.Key, text))
			}
		}
	}
	return values, reported
}

func TestValuesArriveAsTypedWithTheirLines(t *testing.T) {
	for text, want := range map[string][]string{
		"# nothing\n":                      nil,
		"a: 0123\nb: 1E03\n---\n":          {"1 a=0123", "2 b=1E03"},
		"\uFEFFa:\u00a0no\r\nb: 'x: y'":    {"1 a=no", "2 b=x: y"},
		"a: &x 1\nb:\n- 2\n- *x":           {"1 a=1", "3 b=2", "4 b=1"},
		"<<: [{a: 1, b: 2}, {a: 3}]\nb: 4": {"2 b=4", "1 a=1"},
		"&self {a: 1, <<: *self}":          {"1 a=1"},
	} {
		values, reported := walk(text, "a", "b")
		assert.Empty(t, reported, text)
		assert.Equal(t, want, values, text)
	}
}

func TestEachMistakeIsReportedOnceWithItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"unit: 1\nunit: 2":         "2: unit repeats line 1",
		"unit: 1\n---\n\nunit: 2":  "2: second document at line 4",
		"\nunits: 1":               `2: unknown key "units" in the file: did you mean "unit"?`,
		"{unit:1}":                 `1: unknown key "unit:1" in the file: put a space after the colon`,
		"colour: red":              `1: unknown key "colour" in the file: remove it`,
		"<<: 7":                    "1: << can merge only keys and their values",
		"unit:\n  a: 1\n b: 2\n\n": "3: not valid YAML (did not find expected key): look again",
		"unit: 1\nname: K\xf6ln":   "2: this line is not UTF-8, perhaps Windows-1252: save the file as UTF-8",
	} {
		_, reported := walk(text, "unit")
		assert.Equal(t, mistakes{want}, reported, text)
	}
}

func TestASecretIsNeverQuoted(t *testing.T) {
	for text, want := range map[string]string{
		"password: *s3cret":    "1: not valid YAML (unknown anchor): put a secret in single quotes",
		"{password: a,s3cret}": "1: unknown key in the file: remove it",
	} {
		_, reported := walk(text, "password")
		assert.Equal(t, mistakes{want}, reported, text)
	}
}
