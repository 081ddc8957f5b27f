package mapping

import (
	"errors"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
)

const (
	unitPlaceholder   = "{unit}"
	systemPlaceholder = "{system}"
)

// template makes the MC IDs of a system's radios that have no row, and reads them back.
type template struct {
	prefix, suffix string
	units          numbering
}

func parseTemplate(text, system string, units numbering) (*template, error) {
	text = strings.ReplaceAll(text, systemPlaceholder, system)
	if strings.Count(text, unitPlaceholder) != 1 {
		return nil, errors.New("it must hold {unit} exactly once")
	}
	before, after, _ := strings.Cut(text, unitPlaceholder)
	unit := units.format(units.highest)
	id, err := alert.ParseID(before + unit + after)
	if err != nil {
		return nil, err
	}
	_, userStart, afterScheme := strings.Cut(before, ":")
	if !afterScheme || id.Host() != "" && !strings.Contains(after, "@") {
		return nil, errors.New("{unit} must come before the @")
	}
	// Cutting the parsed ID gives both ends in their canonical case.
	start := strings.IndexByte(string(id), ':') + 1 + len(userStart)
	return &template{prefix: string(id[:start]), suffix: string(id[start+len(unit):]), units: units}, nil
}

func (t *template) id(unit uint32) alert.ID {
	return alert.ID(t.prefix + t.units.format(unit) + t.suffix)
}

// unit is the inverse of id. Another spelling of the number is another user.
func (t *template) unit(id alert.ID) (uint32, bool) {
	text, hasPrefix := strings.CutPrefix(string(id), t.prefix)
	text, hasSuffix := strings.CutSuffix(text, t.suffix)
	if !hasPrefix || !hasSuffix || len(text) > t.units.longest() {
		return 0, false
	}
	unit, ok := t.units.parse(text)
	return unit, ok && t.units.format(unit) == text
}

// overlap finds an ID that both templates make, if there is one, as
// sip:1{unit}@host and sip:{unit}@host both make sip:11@host.
func (t *template) overlap(other *template) (alert.ID, bool) {
	for digits := 1; digits <= t.units.longest(); digits++ {
		// Start from the lowest unit of this length and write over it what the other
		// template fixes. If this is out of range, so is every other candidate.
		text := []byte(t.prefix + "1" + strings.Repeat("0", digits-1) + t.suffix)
		start, end := len(other.prefix), len(text)-len(other.suffix)
		if start >= end {
			continue
		}
		if start > len(t.prefix) && start < len(t.prefix)+digits {
			text[start] = '1' // The other's unit starts here, and has no leading zero.
		}
		copy(text, other.prefix)
		copy(text[end:], other.suffix)
		_, ours := t.unit(alert.ID(text))
		if _, theirs := other.unit(alert.ID(text)); ours && theirs {
			return alert.ID(text), true
		}
	}
	return "", false
}
