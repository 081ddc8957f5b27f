package config

import (
	"fmt"
	"slices"
	"strings"
)

// unknownKey describes a key that a section or row does not have, and guesses what was meant.
func unknownKey(parent setting, key string) string {
	cause := fmt.Sprintf("unknown key %.40q", key)
	if parent.holdsSecret() {
		cause = "unknown key" // A missing space or quote turns a secret, or its end, into a key.
	}
	if parent.key != "" {
		cause += " in " + parent.key
	}
	names := make([]string, len(parent.children))
	for i, child := range parent.children {
		names[i] = child.name
	}
	if name, _, found := strings.Cut(key, ":"); found && slices.Contains(names, name) {
		return cause + ": put a space after the colon"
	}
	if meant, found := closest(key, names); found {
		return fmt.Sprintf("%s: did you mean %q?", cause, meant)
	}
	if homes := keysEndingIn(schema, key); len(homes) > 0 {
		return fmt.Sprintf("%s: did you mean %s? Each part goes on its own line, indented under the last", cause, strings.Join(homes, " or "))
	}
	return fmt.Sprintf("%s: the keys here are %s", cause, strings.Join(names, ", "))
}

// keysEndingIn finds where a key with the wrong indentation, or with dots, belongs.
func keysEndingIn(section setting, end string) []string {
	var keys []string
	for _, s := range section.children {
		if strings.HasSuffix("."+s.key, "."+end) {
			keys = append(keys, s.key)
		}
		if !s.isList() {
			keys = append(keys, keysEndingIn(s, end)...)
		}
	}
	return keys
}

// closest finds the name that is the fewest slips of the finger from a word, if any is near.
func closest(word string, names []string) (name string, found bool) {
	fewest := min(2, len(word)/2) + 1
	for _, candidate := range names {
		if slips := editDistance(strings.ToLower(word), strings.ToLower(candidate)); slips < fewest {
			name, fewest = candidate, slips
		}
	}
	return name, name != ""
}

// editDistance is Levenshtein's, over bytes.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
