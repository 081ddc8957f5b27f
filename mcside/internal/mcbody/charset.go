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
	// controlReference matches the codes below 32 but for tab, line feed and carriage return.
	controlReference = regexp.MustCompile(`&#(0*([0-8]|1[124-9]|2[0-9]|3[01])|x0*(?i:[0-8bcef]|1[0-9a-f]));`)
)

// toUTF8 converts a document and cuts off its XML declaration. A byte-order mark
// counts first, then the part's charset, then the declaration (RFC 7303 3.2).
// It cannot fail: one odd letter in a name must not cost an alert.
func toUTF8(content []byte, charset string) []byte {
	if marked := markedEncoding(content); marked != nil {
		_, content = cutDeclaration(convert(content, marked))
		return withoutControls(content)
	}
	declaration, content := cutDeclaration(content)
	if isPlainASCII(content) {
		return content
	}
	// ISO 2022 codes other scripts in seven bits, after an escape.
	if !bytes.ContainsFunc(content, func(r rune) bool { return r >= utf8.RuneSelf || r == '\x1b' }) {
		return withoutControls(content)
	}
	isUTF8 := utf8.Valid(content)
	legacy := legacyEncoding(charset)
	if match := declaredEncoding.FindSubmatch(declaration); legacy == nil && match != nil && (charset == "" || !isUTF8) {
		legacy = legacyEncoding(string(match[1]))
	}
	if legacy != nil {
		content = convert(content, legacy)
	} else if !isUTF8 {
		content = mendUTF8(content)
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

// mendUTF8 takes each byte that is not UTF-8 for Windows-1252, and keeps the rest.
func mendUTF8(content []byte) []byte {
	mended := make([]byte, 0, len(content))
	for len(content) > 0 {
		r, size := utf8.DecodeRune(content)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(content[0])
		}
		mended, content = utf8.AppendRune(mended, r), content[size:]
	}
	return mended
}

// legacyEncoding returns nil for UTF-8, for an unknown name, and for an encoding in
// which markup is not ASCII: without a mark the text is not UTF-16, whatever it claims.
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
