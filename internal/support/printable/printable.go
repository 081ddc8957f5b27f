// Package printable makes a peer's text safe for a header, a log line or a terminal.
package printable

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// Is reports whether text is valid UTF-8 with no control character, and no blank but the space.
func Is(text string) bool { return Replace(text, -1) == text }

// Replace puts a rune in the place of each one that is not printable. If that rune is
// negative they are left out. Bytes that are not UTF-8 become U+FFFD.
func Replace(text string, with rune) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return with
	}, text)
}

// Line makes text one line of at most maxRunes characters, with a space for each that is not printable.
func Line(text string, maxRunes int) string {
	count := 0
	for i := range text {
		if count == maxRunes {
			text = strings.Clone(text[:i]) // The rest may be large, and must not be kept alive.
			break
		}
		count++
	}
	return Replace(text, ' ')
}

// Escape writes each character that would act on a terminal as a \u escape: control characters,
// and those that reorder or break a line. Unlike Replace it loses none, and keeps JSON valid.
func Escape(text string) string {
	var escaped strings.Builder
	for _, r := range text {
		if unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp) {
			fmt.Fprintf(&escaped, `\u%04x`, r)
		} else {
			escaped.WriteRune(r)
		}
	}
	return escaped.String()
}

// EscapeAsGo is Escape for a line that also has values quoted with %q. It writes Go's escapes, such as \x1b.
func EscapeAsGo(text string) string {
	var escaped strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			escaped.WriteRune(r)
		} else {
			escaped.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return escaped.String()
}
