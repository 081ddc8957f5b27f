package mapping

import (
	"bytes"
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

// unit is the inverse of id. It takes only the canonical spelling of the number, because sip:077@host and
// sip:77@host are different MC users.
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
	// Of all the IDs of one length that fit the fixed text of both, the one with
	// the lowest digits is in range if any is.
	for digits := 1; digits <= t.units.longest(); digits++ {
		text := bytes.Repeat([]byte{'0'}, len(t.prefix)+digits+len(t.suffix))
		if len(text) <= len(other.prefix)+len(other.suffix) {
			continue
		}
		both := []*template{t, other}
		for _, each := range both {
			if each.units.radix == 10 && len(text) > len(each.prefix)+1+len(each.suffix) {
				text[len(each.prefix)] = '1' // A decimal unit has no leading zero.
			}
		}
		for _, each := range both {
			copy(text, each.prefix)
			copy(text[len(text)-len(each.suffix):], each.suffix)
		}
		_, ours := t.unit(alert.ID(text))
		_, theirs := other.unit(alert.ID(text))
		if ours && theirs {
			return alert.ID(text), true
		}
	}
	return "", false
}
