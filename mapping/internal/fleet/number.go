package fleet

import (
	"errors"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/width"

	"github.com/lmr-iwf/iwf/mapping/internal/sheet"
)

const retypeAdvice = "format the column as text, and enter the ID again"

var (
	errRounded   = errors.New("was written with an exponent by a spreadsheet, which may have lost digits: " + retypeAdvice)
	errDate      = errors.New("is a date or time, which a spreadsheet may have made of an ID: " + retypeAdvice)
	errSeparator = errors.New("could be a fraction, or have a thousands separator: write the ID in digits alone")
	errDotted    = errors.New("could have thousands separators, or be an ID in several parts: write the ID in digits alone")
	errDecimal   = errors.New("is not a decimal number, as its column must hold")
	errRadix     = errors.New("could be decimal or hexadecimal: add a header, in which Decimal or ID names the first column")

	exponent      = regexp.MustCompile(`^\d+([.,]\d+[Ee][+-]?|[Ee][+-])\d+$`)
	date          = regexp.MustCompile(`^(\d{1,4}[-/:]\d{1,2}([-/:]\d{1,4})?|\d\d?\.\d\d?\.(\d\d|\d{4})?|\d\d?[-. ]+\pL{3,}\.?([- ]\d{2,4})?|\pL{3}-\d\d)([ T]\d\d?:.*)?$`)
	oneSeparator  = regexp.MustCompile(`^\d{1,3}[.,]\d{3}$`)
	dotted        = regexp.MustCompile(`^\d+(\.\d+){2,}$`)
	zeroFraction  = regexp.MustCompile(`^(\d+)[.,]0+$`)
	groupedDigits = regexp.MustCompile(`^([1-9]\d{0,2}(?:(?:,\d{3})+|(?:[\p{Zs}'’]\d{3})+))(?:\.00?)?$`)
	notDigit      = regexp.MustCompile(`\D`)
)

// Number returns a record's ID or EmergencyGroup as it would be typed in a system of the given
// radix. Its error completes a sentence that starts with the cell. The range is not checked.
func (l *List) Number(record *Record, key Key, systemRadix int) (string, error) {
	text := record.Cells[key]
	if text == "" {
		return "", nil
	}
	stated := radixOfSystem
	if key == ID {
		stated = l.radix
	}
	hexadecimal := systemRadix == 16 && stated != radixDecimal
	format := l.file.Format(record.Line, l.column(key).index)
	switch {
	case format == sheet.Date:
		return "", errDate
	case format == sheet.Scientific && hexadecimal: // 1E03 was typed, and 1000 stored.
		return "", errRounded
	case hexadecimal && stated == radixUnstated:
		return "", errRadix
	}
	text, err := plainNumber(text)
	switch {
	case err != nil:
		return "", err
	case hexadecimal:
		return strings.TrimPrefix(strings.TrimPrefix(text, "0x"), "0X"), nil
	case systemRadix == 16:
		number, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			return "", errDecimal
		}
		return strings.ToUpper(strconv.FormatUint(number, 16)), nil
	}
	return text, nil
}

// plainNumber undoes what a spreadsheet does to a whole number, where that can be
// done in only one way. Other text is left for the caller to refuse.
func plainNumber(text string) (string, error) {
	if isDigits(text) {
		return text, nil
	}
	text = width.Fold.String(text)
	switch {
	case exponent.MatchString(text):
		return "", errRounded
	case date.MatchString(text):
		return "", errDate
	case oneSeparator.MatchString(text):
		return "", errSeparator
	case dotted.MatchString(text):
		return "", errDotted
	}
	if match := zeroFraction.FindStringSubmatch(text); match != nil {
		return match[1], nil
	}
	if match := groupedDigits.FindStringSubmatch(text); match != nil {
		return notDigit.ReplaceAllString(match[1], ""), nil
	}
	return text, nil
}
