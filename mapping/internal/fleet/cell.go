package fleet

import (
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// trimCell removes the invisible characters around a value, and the ="…" that keeps Excel from changing
// it.
func trimCell(cell string) string {
	cell = strings.TrimFunc(cell, isPadding)
	if inner, found := strings.CutPrefix(cell, `="`); found && strings.Index(inner, `"`) == len(inner)-1 && inner != "" {
		return strings.TrimFunc(inner[:len(inner)-1], isPadding)
	}
	return cell
}

// isPadding covers the NULs of fixed-width exports, DOS's end-of-file mark, and the
// zero-width spaces, byte order marks and direction marks that come with pasted text.
func isPadding(r rune) bool {
	return unicode.IsSpace(r) || r == 0 || r == '\x1A' || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r)
}

func trimCells(cells []string) []string {
	result := make([]string, len(cells))
	for i, cell := range cells {
		result[i] = trimCell(cell)
	}
	return result
}

// countNonEmpty counts the cells that hold anything. They must have been trimmed.
func countNonEmpty(cells []string) (count int) {
	for _, cell := range cells {
		if cell != "" {
			count++
		}
	}
	return count
}

// normalizeLabel puts a name on one line, with plain spaces and composed accents.
func normalizeLabel(label string) string {
	if strings.ContainsFunc(label, func(r rune) bool { return r != ' ' && unicode.IsSpace(r) }) {
		label = strings.Join(strings.Fields(label), " ")
	}
	return norm.NFC.String(label)
}

var errorValue = regexp.MustCompile(`^(###+|#N/A|#NV|#DIV/0!|#\p{Lu}+[!?])$`)

// isErrorValue recognises what a spreadsheet writes for a failed formula, or in too narrow a column.
func isErrorValue(cell string) bool {
	return strings.HasPrefix(cell, "#") && errorValue.MatchString(cell)
}

func isComment(cells []string) bool {
	if len(cells) == 0 || !strings.HasPrefix(cells[0], "#") {
		return false
	}
	return !isErrorValue(cells[0]) || countNonEmpty(cells) == 1 && strings.Trim(cells[0], "#") == ""
}

func isDigits(text string) bool {
	return text != "" && !strings.ContainsFunc(text, func(r rune) bool { return r < '0' || r > '9' })
}

var idShape = regexp.MustCompile(`^'?([[:xdigit:]]*\d[[:xdigit:]]*(\.0+)?|[A-F]{4})$`)

// looksLikeID is a rough test that tells rows from titles. Whether an ID is valid is decided later, by its
// system.
func looksLikeID(cell string) bool { return idShape.MatchString(cell) }
