package config

import (
	"fmt"
	"strings"
)

// adviseOnUnknownKey says in which other section a key belongs, or else lists the keys of this one.
func (s setting) adviseOnUnknownKey(key string) string {
	if elsewhere := keysEndingIn(schema, key); len(elsewhere) > 0 {
		return fmt.Sprintf("did you mean %s? Each part goes on its own line, indented under the last", strings.Join(elsewhere, " or "))
	}
	return "the keys here are " + strings.Join(s.childNames(), ", ")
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
