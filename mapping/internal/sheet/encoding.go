package sheet

import (
	"bytes"
	"cmp"
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
)

// knownEncoding returns the encoding that a file's first bytes show, or else the one named, or else nil.
func knownEncoding(start []byte, name string) (encoding.Encoding, error) {
	var named encoding.Encoding
	if name != "" {
		var err error
		named, err = htmlindex.Get(name)
		if err != nil {
			return nil, fmt.Errorf("encoding %.40q is unknown: use a name such as utf-8, utf-16le, windows-1252 or shift_jis", name)
		}
	}
	// In UTF-16, half of each digit and delimiter is a zero byte.
	var zeros [2]int
	for i, b := range start {
		if b == 0 {
			zeros[i%2]++
		}
	}
	mostlyAt := func(i int) bool { return zeros[i] > len(start)/8 && zeros[i] > 4*zeros[1-i] }
	switch {
	case bytes.HasPrefix(start, []byte("\xEF\xBB\xBF")):
		return unicode.UTF8BOM, nil
	case bytes.HasPrefix(start, []byte("\xFF\xFE")), mostlyAt(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), nil
	case bytes.HasPrefix(start, []byte("\xFE\xFF")), mostlyAt(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM), nil
	}
	return named, nil
}

// encodingSurvey gathers what a file's bytes say about its encoding. Each field is the number of the first
// line of that kind, or 0 if there is none.
type encodingSurvey struct{ utf8, notUTF8, notWestern int }

func (e *encodingSurvey) add(line int, text []byte) {
	if utf8.Valid(text) {
		if e.utf8 == 0 && utf8.RuneCount(text) < len(text) {
			e.utf8 = line
		}
		return
	}
	e.notUTF8 = cmp.Or(e.notUTF8, line)
	if !looksWestern(text) {
		e.notWestern = cmp.Or(e.notWestern, line)
	}
}

// looksWestern reports whether a line makes plausible words in Windows-1252. Text in another script
// decodes to long runs of accented letters or to many rare signs, or has bytes that are not assigned.
func looksWestern(text []byte) bool {
	const longestRun, mostSigns = 3, 2
	run, signs := 0, 0
	for _, b := range text {
		run++
		if b < utf8.RuneSelf || b == '\xA0' {
			run = 0
		}
		if '\x82' <= b && b <= '\x89' { // ‚ƒ„…†‡ˆ‰, with which Shift JIS starts its kana
			signs++
		}
		if run > longestRun || signs > mostSigns || charmap.Windows1252.DecodeByte(b) == utf8.RuneError {
			return false
		}
	}
	for i := range text {
		if _, size := utf8.DecodeRune(text[i:]); size > 1 {
			return false
		}
	}
	return true
}

// decide returns the encoding to assume, or nil for UTF-8, which needs no decoding. One code page cannot
// be told from another for certain, so Windows-1252 comes with a remark that names a line to check.
func (e *encodingSurvey) decide() (assumed encoding.Encoding, assumption *Remark, err error) {
	const advice = "save the file as UTF-8, or set encoding in its entry"
	switch {
	case e.notUTF8 == 0:
		return nil, nil, nil
	case e.utf8 != 0:
		return nil, nil, remark(e.notUTF8, "this line is not UTF-8, though line %d is: %s", e.utf8, advice)
	case e.notWestern != 0:
		return nil, nil, remark(e.notWestern, "this line is not UTF-8, and does not look like Windows-1252: %s", advice)
	}
	return charmap.Windows1252, remark(e.notUTF8, "this line is not UTF-8, so the file is read as Windows-1252: to be sure of its names, %s", advice), nil
}
