package config

import (
	"slices"

	"github.com/lmr-iwf/iwf/internal/support/yamlwalk"
)

// Mistake implements [yamlwalk.Reporter].
func (l *loader) Mistake(line int, format string, args ...any) {
	l.problems.Add(l.line(line), format, args...)
}

// RepeatedKey implements [yamlwalk.Reporter].
func (l *loader) RepeatedKey(key string, line, firstLine int) {
	l.Mistake(line, "key %.40q is already set at %s", key, l.line(firstLine))
}

// SecondDocument implements [yamlwalk.Reporter].
func (l *loader) SecondDocument(_, contentLine int) {
	l.Mistake(contentLine, "this is in a second YAML document: remove the --- above it")
}

// readFile gives the file's values to viper. It returns false if the file is so malformed that
// nothing more can be checked.
func (l *loader) readFile(content []byte) bool {
	root, ok := l.walker.Parse(content)
	if !ok {
		return false
	}
	if root.Exists() && !root.IsMapping() {
		l.Mistake(root.Line, `expected settings of the form "key: value", as in config.example.yaml`)
		return false
	}
	if err := l.viper.MergeConfigMap(l.readSection(schema, root)); err != nil {
		l.Mistake(0, "%v", err)
	}
	return true
}

// readSection reads the keys of a section or a row, in the form that viper takes.
func (l *loader) readSection(section setting, written yamlwalk.Entry) map[string]any {
	values := map[string]any{}
	keys := yamlwalk.Keys{Of: section.key, Names: section.childNames(), Advise: section.adviseOnUnknownKey}
	for _, entry := range l.walker.Known(l.walker.Entries(written), keys) {
		s := section.children[slices.Index(keys.Names, entry.Key)]
		l.positions[s.key] = l.line(entry.Line)
		if value := l.readEntry(s, entry); value != nil {
			values[s.name] = value
		}
	}
	return values
}

// readEntry reads what follows a key. It returns nil if nothing does, and after a mistake.
func (l *loader) readEntry(s setting, entry yamlwalk.Entry) any {
	switch {
	case s.isSecret() && entry.IsBareAnchorOrTag():
		l.fail(s, l.line(entry.ValueLine()), "%s: put a secret that starts with & or ! in single quotes", s.key)
		return nil
	case entry.IsNull():
		return nil
	case !s.isList():
		return l.readItem(s, entry)
	}
	values := []any{}
	for _, item := range entry.Items() {
		if value := l.readItem(s, item); value != nil {
			values = append(values, value)
		}
	}
	return values
}

// readItem reads one value, section or row. It returns nil after a mistake.
func (l *loader) readItem(s setting, item yamlwalk.Entry) any {
	position := l.line(item.ValueLine())
	text, isText := item.Text()
	switch {
	case s.children == nil && isText:
		return l.parseValue(s, text, position)
	case s.children == nil:
		l.fail(s, position, "%s: expected one value: put text that starts with [ or { in quotes", s.key)
		return nil
	case !item.IsMapping():
		l.fail(s, position, `%s: expected keys such as "%s: …"`, s.key, s.children[0].name)
		return nil
	}
	values := l.readSection(s, item)
	if s.isList() {
		values["place"] = position // Every kind of row keeps its position in a field named Place.
	}
	for _, child := range s.children {
		if text := child.tag("default"); s.isOptional() && text != "" && values[child.name] == nil {
			values[child.name] = l.parseValue(child, text, position)
		}
	}
	return values
}
