package quickjson

import (
	"bytes"
	"encoding/json"
	"iter"
	"unicode/utf8"
)

// Members yields the name and the written value of each member of an object, in order.
// The text must be valid JSON. If it is not an object, it has no members.
func Members(text []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(name, value []byte) bool) {
		rest := bytes.TrimSpace(text)
		if !bytes.HasPrefix(rest, []byte("{")) {
			return
		}
		for len(rest) > 1 { // Each turn starts at a brace or a comma.
			var name, value []byte
			name, rest = cutValue(rest[1:])
			if len(name) == 0 {
				return
			}
			value, rest = cutValue(rest[1:])
			name, _ = Unquote(name)
			if !yield(name, value) {
				return
			}
		}
	}
}

// cutValue splits text before the colon, comma or brace that follows its first value.
func cutValue(text []byte) (value, rest []byte) {
	depth, quoted := 0, false
	for i := 0; i < len(text); i++ {
		c := text[i]
		switch {
		case c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case quoted:
		case depth == 0 && (c == ':' || c == ',' || c == '}'):
			return bytes.TrimSpace(text[:i]), text[i:]
		case c == '{' || c == '[':
			depth++
		case c == '}' || c == ']':
			depth--
		}
	}
	return nil, text
}

// Unquote returns the content of a valid JSON value, if that value is a string. The content may share
// memory with the value.
func Unquote(value []byte) (content []byte, isString bool) {
	if len(value) < 2 || value[0] != '"' {
		return nil, false
	}
	if bytes.IndexByte(value, '\\') < 0 && utf8.Valid(value) {
		return value[1 : len(value)-1], true
	}
	var text string
	err := json.Unmarshal(value, &text)
	return []byte(text), err == nil
}
