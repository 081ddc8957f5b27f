package yamlwalk

import "go.yaml.in/yaml/v3"

// Entry is a key with its value, an item of a list, or a whole document. An alias has been
// replaced by what it refers to. The zero Entry stands for a key that was left out.
type Entry struct {
	// Key is empty for a document. An item has the key of its list.
	Key string
	// Line is where the key or the item is written, counting from 1.
	Line  int
	value *yaml.Node
}

// Exists reports whether the entry is in the file, with or without a value.
func (e Entry) Exists() bool { return e.value != nil }

// ValueLine returns the line on which the value starts. For an alias, that is the line of its anchor.
func (e Entry) ValueLine() int {
	if !e.Exists() {
		return e.Line
	}
	return e.value.Line
}

// IsMapping reports whether the value consists of keys and values.
func (e Entry) IsMapping() bool { return e.is(yaml.MappingNode) }

// IsNull reports whether the value is blank, "null" or "~".
func (e Entry) IsNull() bool { return !e.Exists() || e.is(yaml.ScalarNode) && e.value.Tag == "!!null" }

// IsBlank reports whether no value is written at all.
func (e Entry) IsBlank() bool { return !e.Exists() || e.IsNull() && e.value.Value == "" }

// IsBareAnchorOrTag reports whether there is an anchor or a tag, but no text. That is what YAML
// makes of an unquoted word that starts with & or !.
func (e Entry) IsBareAnchorOrTag() bool {
	return e.Exists() && e.value.Value == "" && (e.value.Anchor != "" || e.value.Style&yaml.TaggedStyle != 0)
}

// Text returns a single value as it was typed, without its quotes. It fails for a list or a mapping.
func (e Entry) Text() (text string, ok bool) {
	if !e.is(yaml.ScalarNode) {
		return "", false
	}
	return e.value.Value, true
}

// Items returns the items of a list. Any other value counts as a list of one, which so needs no brackets.
func (e Entry) Items() []Entry {
	if !e.is(yaml.SequenceNode) {
		return []Entry{e}
	}
	items := make([]Entry, len(e.value.Content))
	for i, node := range e.value.Content {
		items[i] = Entry{Key: e.Key, Line: node.Line, value: resolveAlias(node)}
	}
	return items
}

func (e Entry) is(kind yaml.Kind) bool { return e.Exists() && e.value.Kind == kind }

func resolveAlias(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}
