package yamlwalk

import (
	"bytes"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// decodeText reads UTF-8 and UTF-16, with or without a byte order mark. It does
// not guess at a legacy code page, which could garble names.
func (w Walker) decodeText(raw []byte) (string, bool) {
	// A file starts with an ASCII character, and in UTF-16 one of its two bytes is zero.
	unmarked := encoding.Nop
	switch bytes.IndexByte(raw, 0) {
	case 0:
		unmarked = utf.UTF16(utf.BigEndian, utf.IgnoreBOM)
	case 1:
		unmarked = utf.UTF16(utf.LittleEndian, utf.IgnoreBOM)
	}
	decoded, _, err := transform.Bytes(utf.BOMOverride(unmarked.NewDecoder()), raw)
	if err != nil {
		w.Report.Mistake(0, "%v: save the file as UTF-8", err)
		return "", false
	}
	text := lineEnds.Replace(string(decoded))
	line := 1
	for _, r := range text {
		switch {
		case r == '\n':
			line++
		case r == utf8.RuneError:
			w.Report.Mistake(line, "this line is not UTF-8, perhaps Windows-1252: save the file as UTF-8")
			return "", false
		case unicode.IsControl(r) && r != '\t':
			w.Report.Mistake(line, "this line holds the control character %U: remove it, and save the file as UTF-8", r)
			return "", false
		}
	}
	return withPlainSpaces(text), true
}

// quotedOrSpacing matches text in quotes, or else blanks where YAML gives them a meaning.
var quotedOrSpacing = regexp.MustCompile(`(?m)"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|(?:^|[-:,{\[])[ \x{A0}]+|[ \x{A0}]+(?:[#}\]]|$)`)

// withPlainSpaces replaces the no-break spaces that come with text copied from a web page or a PDF. They
// look like spaces, but YAML does not treat them as such. Those inside a value are kept.
func withPlainSpaces(text string) string {
	const noBreakSpace = "\u00A0"
	if !strings.Contains(text, noBreakSpace) {
		return text
	}
	return quotedOrSpacing.ReplaceAllStringFunc(text, func(match string) string {
		if match[0] == '"' || match[0] == '\'' {
			return match
		}
		return strings.ReplaceAll(match, noBreakSpace, " ")
	})
}
