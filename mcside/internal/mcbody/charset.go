package mcbody

import (
	"bytes"
	"regexp"
	"slices"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var (
	declaredEncoding = regexp.MustCompile(`encoding\s*=\s*["']([^"']+)["']`)
	// controlReference matches a character reference to a code below 32, other than tab, line feed and carriage return.
	controlReference = regexp.MustCompile(`&#(0*([0-8]|1[124-9]|2[0-9]|3[01])|x0*(?i:[0-8bcef]|1[0-9a-f]));`)
)

// toUTF8 converts a document to UTF-8 and cuts off its XML declaration. The encoding is taken
// from a byte-order mark, or else the part's charset, or else the declaration (RFC 7303 3.2).
// It cannot fail, because an alert must not be refused over one odd letter in a name.
func toUTF8(content []byte, charset string) []byte {
	if marked := markedEncoding(content); marked != nil {
		_, content = cutDeclaration(convert(content, marked))
		return withoutControls(content)
	}
	declaration, content := cutDeclaration(content)
	if isPlainASCII(content) {
		return content
	}
	// Seven-bit text needs no conversion, unless it has the escape with which ISO 2022 switches scripts.
	if !bytes.ContainsFunc(content, func(r rune) bool { return r >= utf8.RuneSelf || r == '\x1b' }) {
		return withoutControls(content)
	}
	isUTF8 := utf8.Valid(content)
	legacy := legacyEncoding(charset)
	match := declaredEncoding.FindSubmatch(declaration)
	if legacy == nil && match != nil && (charset == "" || !isUTF8) {
		legacy = legacyEncoding(string(match[1]))
	}
	if legacy != nil {
		content = convert(content, legacy)
	} else if !isUTF8 {
		content = repairUTF8(content)
	}
	return withoutControls(content)
}

// isPlainASCII reports whether there is nothing to convert and nothing to blank.
func isPlainASCII(content []byte) bool {
	for _, c := range content {
		if (c < ' ' || c > '~') && c != '\t' && c != '\r' && c != '\n' {
			return false
		}
	}
	return !bytes.Contains(content, []byte("&#"))
}

// repairUTF8 reads each byte that is not valid UTF-8 as Windows-1252, and keeps the rest.
func repairUTF8(content []byte) []byte {
	repaired := make([]byte, 0, len(content))
	for len(content) > 0 {
		r, size := utf8.DecodeRune(content)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(content[0])
		}
		repaired, content = utf8.AppendRune(repaired, r), content[size:]
	}
	return repaired
}

// legacyEncoding returns the encoding with a name. It returns nil for UTF-8 and for an unknown
// name. It does so too if the encoding's markup is not ASCII, as in UTF-16: markedEncoding would
// have recognised such a document, so the name must be wrong.
func legacyEncoding(name string) encoding.Encoding {
	found, err := htmlindex.Get(name)
	if err != nil {
		found, _ = ianaindex.IANA.Encoding(name) // It gives nil for a name that it cannot serve.
	}
	const markup = `<a b="c"/>`
	if found == nil || found == unicode.UTF8 || string(convert([]byte(markup), found)) != markup {
		return nil
	}
	return found
}

// markedEncoding recognises an encoding by a document's first bytes (XML 1.0 appendix F).
func markedEncoding(content []byte) encoding.Encoding {
	begins := func(marks ...string) bool {
		return slices.ContainsFunc(marks, func(mark string) bool { return bytes.HasPrefix(content, []byte(mark)) })
	}
	switch {
	case begins("\xef\xbb\xbf"):
		return unicode.UTF8BOM
	case begins("\xff\xfe\x00\x00", "<\x00\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case begins("\x00\x00\xfe\xff", "\x00\x00\x00<"):
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case begins("\xff\xfe", "<\x00"):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case begins("\xfe\xff", "\x00<"):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

func convert(content []byte, from encoding.Encoding) []byte {
	converted, err := from.NewDecoder().Bytes(content)
	if err != nil {
		return content
	}
	return converted
}

func cutDeclaration(content []byte) (declaration, rest []byte) {
	trimmed := bytes.TrimSpace(content)
	if bytes.HasPrefix(trimmed, []byte("<?xml")) {
		if declaration, rest, found := bytes.Cut(trimmed, []byte("?>")); found {
			return declaration, rest
		}
	}
	return nil, content
}

// withoutControls blanks the control characters that XML forbids, and references to them.
func withoutControls(content []byte) []byte {
	if bytes.Contains(content, []byte("&#")) {
		content = controlReference.ReplaceAll(content, []byte(" "))
	}
	forbidden := func(r rune) bool { return r < ' ' && r != '\t' && r != '\r' && r != '\n' || r == 0xfffe || r == 0xffff }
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
