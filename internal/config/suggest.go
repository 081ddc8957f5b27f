package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lmr-iwf/iwf/internal/support/spelling"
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
	if meant, found := spelling.Closest(key, names); found {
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
