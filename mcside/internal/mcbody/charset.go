package mcbody

import (
	"bytes"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
)

var declaredEncoding = regexp.MustCompile(`encoding\s*=\s*["']([^"']+)["']`)

// toUTF8 converts a document and cuts off its XML declaration. A byte-order mark
// counts first, then the part's charset, then the declaration (RFC 7303 3.2).
// It cannot fail: one odd letter in a name must not cost an alert.
func toUTF8(content []byte, charset string) []byte {
	if marked := markedEncoding(content); marked != nil {
		_, content = cutDeclaration(convert(content, marked))
		return withoutControls(content)
	}
	declaration, content := cutDeclaration(content)
	if !bytes.ContainsFunc(content, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return withoutControls(content)
	}
	if match := declaredEncoding.FindSubmatch(declaration); match != nil && charset == "" {
		charset = string(match[1])
	}
	// Without a mark the text is not UTF-16, whatever it claims.
	if legacy, err := htmlindex.Get(charset); err == nil && !strings.HasPrefix(strings.ToLower(charset), "utf") {
		content = convert(content, legacy)
	} else if !utf8.Valid(content) {
		content = convert(content, charmap.Windows1252)
	}
	return withoutControls(content)
}

// markedEncoding recognises an encoding by a document's first bytes (XML 1.0 appendix F).
func markedEncoding(content []byte) encoding.Encoding {
	switch start := string(content[:min(len(content), 2)]); {
	case bytes.HasPrefix(content, []byte("\xef\xbb\xbf")):
		return unicode.UTF8BOM
	case start == "\xff\xfe" || start == "<\x00":
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case start == "\xfe\xff" || start == "\x00<":
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

func convert(content []byte, from encoding.Encoding) []byte {
	if converted, err := from.NewDecoder().Bytes(content); err == nil {
		return converted
	}
	return content
}

func cutDeclaration(content []byte) (declaration, rest []byte) {
	if trimmed := bytes.TrimSpace(content); bytes.HasPrefix(trimmed, []byte("<?xml")) {
		if declaration, rest, found := bytes.Cut(trimmed, []byte("?>")); found {
			return declaration, rest
		}
	}
	return nil, content
}

// withoutControls blanks the control characters that XML forbids.
func withoutControls(content []byte) []byte {
	forbidden := func(r rune) bool { return r < ' ' && r != '\t' && r != '\r' && r != '\n' }
	if !bytes.ContainsFunc(content, forbidden) {
		return content
	}
	return bytes.Map(func(r rune) rune {
		if forbidden(r) {
			return ' '
		}
		return r
	}, content)
}
