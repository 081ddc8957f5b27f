package config

import (
	"slices"

	"go.yaml.in/yaml/v3"
)

// readFile reports false if the text is not YAML, so that nothing more can be checked.
func (l *loader) readFile(raw []byte) bool {
	text, ok := l.decodeText(raw)
	if !ok {
		return false
	}
	root, ok := l.parseYAML(text)
	if !ok || root == nil {
		return ok
	}
	if root.Kind != yaml.MappingNode {
		l.problems.Add(l.line(root.Line), `expected settings of the form "key: value", as in config.example.yaml`)
		return false
	}
	if err := l.viper.MergeConfigMap(l.section(schema, root)); err != nil {
		l.problems.Add(l.line(0), "%v", err)
	}
	return true
}

// section reads the keys of a section or a row, in the form that viper takes.
func (l *loader) section(parent setting, node *yaml.Node) map[string]any {
	values := map[string]any{}
	for _, pair := range l.pairs(node, map[*yaml.Node]bool{}) {
		i := slices.IndexFunc(parent.children, func(s setting) bool { return s.name == pair.key.Value })
		if i < 0 {
			l.problems.Add(l.line(pair.key.Line), "%s", unknownKey(parent, pair.key.Value))
			continue
		}
		s := parent.children[i]
		l.places[s.key] = l.line(pair.key.Line)
		if value := l.node(s, pair.value); value != nil {
			values[s.name] = value
		}
	}
	return values
}

// node reads what follows a key. It gives nil if that is nothing, or a mistake.
func (l *loader) node(s setting, node *yaml.Node) any {
	if s.isSecret() && node.Value == "" && (node.Anchor != "" || node.Style&yaml.TaggedStyle != 0) {
		l.fail(s, l.line(node.Line), "%s: put a secret that starts with & or ! in single quotes", s.key)
		return nil
	}
	if isNull(node) {
		return nil
	}
	if !s.isList() {
		return l.item(s, node)
	}
	nodes := node.Content
	if node.Kind != yaml.SequenceNode {
		nodes = []*yaml.Node{node} // One item needs no brackets.
	}
	items := []any{}
	for _, node := range nodes {
		if item := l.item(s, resolve(node)); item != nil {
			items = append(items, item)
		}
	}
	return items
}

// item reads one value, section or row.
func (l *loader) item(s setting, node *yaml.Node) any {
	place := l.line(node.Line)
	switch {
	case s.children == nil && node.Kind == yaml.ScalarNode:
		return l.value(s, node.Value, place)
	case s.children == nil:
		l.fail(s, place, "%s: expected one value: put text that starts with [ or { in quotes", s.key)
		return nil
	case node.Kind != yaml.MappingNode:
		l.fail(s, place, `%s: expected keys such as "%s: …"`, s.key, s.children[0].name)
		return nil
	}
	values := l.section(s, node)
	if s.isList() {
		values["place"] = place
	}
	for _, child := range s.children {
		if text := child.tag("default"); s.isOptional() && text != "" && values[child.name] == nil {
			values[child.name] = l.value(child, text, place)
		}
	}
	return values
}

type pair struct{ key, value *yaml.Node }

// pairs lists a YAML mapping's own keys, then those that it merges in with "<<"
// and does not override. Visited keeps a mapping from merging itself for ever.
func (l *loader) pairs(node *yaml.Node, visited map[*yaml.Node]bool) []pair {
	if visited[node] {
		return nil
	}
	visited[node] = true
	var pairs []pair
	var merged []*yaml.Node
	lines := map[string]int{}
	for content := range slices.Chunk(node.Content, 2) {
		key, value := resolve(content[0]), resolve(content[1])
		switch earlier, repeated := lines[key.Value]; {
		case key.Tag == "!!merge" && value.Kind == yaml.SequenceNode:
			merged = append(merged, value.Content...)
		case key.Tag == "!!merge":
			merged = append(merged, value)
		case repeated:
			l.problems.Add(l.line(key.Line), "key %.40q is already set at %s", key.Value, l.line(earlier))
		default:
			lines[key.Value] = key.Line
			pairs = append(pairs, pair{key, value})
		}
	}
	for _, source := range merged {
		if source = resolve(source); source.Kind != yaml.MappingNode {
			l.problems.Add(l.line(source.Line), "<< can merge only keys and their values")
			continue
		}
		for _, pair := range l.pairs(source, visited) {
			if _, overridden := lines[pair.key.Value]; !overridden {
				lines[pair.key.Value] = pair.key.Line
				pairs = append(pairs, pair)
			}
		}
	}
	return pairs
}

func resolve(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

func isNull(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.Tag == "!!null" }
