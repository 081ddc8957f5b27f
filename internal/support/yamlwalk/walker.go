// Package yamlwalk reads YAML files that people write, and reports each mistake with its line.
//
// It deals with what is the same for every kind of file: encodings, syntax errors, aliases,
// merge keys, and repeated or unknown keys. It converts no value. The caller gets the text as
// it was typed, because YAML's own rules would read the unit 0123 as 83, and 1E03 as 1000.
package yamlwalk

import (
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/lmr-iwf/iwf/internal/support/spelling"
)

// Reporter collects the mistakes in one file. Line 0 stands for the whole file.
type Reporter interface {
	// Mistake takes a cause that is formatted as by fmt.Sprintf.
	Mistake(line int, format string, args ...any)
	// RepeatedKey says that a mapping has a key twice. The walker keeps the first.
	RepeatedKey(key string, line, firstLine int)
	// SecondDocument gives the lines of the --- that starts another document, and of its content.
	SecondDocument(separatorLine, contentLine int)
}

// Walker reads one file. It goes on after a mistake where it can, so that one run finds them all.
type Walker struct {
	Report Reporter
	// SyntaxAdvice follows a syntax error for which the walker has no better advice.
	SyntaxAdvice string
	// SecretKeys are the keys whose values a syntax error must not quote.
	SecretKeys []string
}

// Entries lists a mapping's own keys in order, and then those that it merges in with "<<" and
// does not override. It returns nil for anything but a mapping.
func (w Walker) Entries(mapping Entry) []Entry {
	if !mapping.IsMapping() {
		return nil
	}
	return w.entries(mapping.value, map[*yaml.Node]bool{})
}

// entries skips the mappings that it has visited, since one can merge itself.
func (w Walker) entries(mapping *yaml.Node, visited map[*yaml.Node]bool) []Entry {
	if visited[mapping] {
		return nil
	}
	visited[mapping] = true
	var entries, merged []Entry
	lines := map[string]int{}
	for pair := range slices.Chunk(mapping.Content, 2) {
		key := resolveAlias(pair[0])
		entry := Entry{Key: key.Value, Line: pair[0].Line, value: resolveAlias(pair[1])}
		firstLine, repeated := lines[entry.Key]
		switch {
		case key.Tag == "!!merge":
			merged = append(merged, entry.Items()...)
		case repeated:
			w.Report.RepeatedKey(entry.Key, entry.Line, firstLine)
		default:
			lines[entry.Key] = entry.Line
			entries = append(entries, entry)
		}
	}
	for _, source := range merged {
		if !source.IsMapping() {
			w.Report.Mistake(source.ValueLine(), "<< can merge only keys and their values")
			continue
		}
		for _, entry := range w.entries(source.value, visited) {
			if _, overridden := lines[entry.Key]; !overridden {
				lines[entry.Key] = entry.Line
				entries = append(entries, entry)
			}
		}
	}
	return entries
}

// Keys says which keys a mapping may have.
type Keys struct {
	// Of names the mapping in messages. It may be empty.
	Of    string
	Names []string
	// Advise says what to do about an unknown key that resembles none of the Names.
	Advise func(key string) string
}

// Known reports the entries whose keys are unknown, and returns the others.
func (w Walker) Known(entries []Entry, keys Keys) []Entry {
	known := make([]Entry, 0, len(entries))
	for _, entry := range entries {
		if slices.Contains(keys.Names, entry.Key) {
			known = append(known, entry)
		} else {
			w.Report.Mistake(entry.Line, "%s: %s", w.nameUnknown(entry.Key, keys), keys.advice(entry.Key))
		}
	}
	return known
}

// nameUnknown does not quote a key that stands beside a secret. A missing space or quote turns
// the secret, or the end of it, into a key.
func (w Walker) nameUnknown(key string, keys Keys) string {
	name := "unknown key"
	if !slices.ContainsFunc(w.SecretKeys, func(secret string) bool { return slices.Contains(keys.Names, secret) }) {
		name += fmt.Sprintf(" %.40q", key)
	}
	if keys.Of != "" {
		name += " in " + keys.Of
	}
	return name
}

func (k Keys) advice(unknown string) string {
	if name, _, found := strings.Cut(unknown, ":"); found && slices.Contains(k.Names, name) {
		return "put a space after the colon"
	}
	if meant, found := spelling.Closest(unknown, k.Names); found {
		return fmt.Sprintf("did you mean %q?", meant)
	}
	return k.Advise(unknown)
}
