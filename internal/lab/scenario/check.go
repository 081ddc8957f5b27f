package scenario

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
)

// check says what is wrong with a field's value, or returns it as the gateway would write it.
type check func(s *Scenario, text string) (string, error)

// commonChecks holds the check of each field, by name. A field that has none is free text.
var commonChecks = map[string]check{
	"user": isID, "by": isID, "to": isID, "mc_id": isID, "group": isID, "psi": isID,
	"unit":     isUnit,
	"location": isLocation,
	"count":    between(1, 1_000_000),
	"origin":   oneOf("lmr mc offnet"),
	"priority": oneOf("emergency imminent_peril"),
	"sdp":      oneOf("lmr mc"),
	"reason": oneOf("malformed too_large unknown_system unknown_group unknown_user not_authorized overloaded refused " +
		"unreachable unavailable"),
	"emergency": isFlag, "imminent_peril": isFlag, "alert": isFlag, "raised": isFlag, "contact_lost": isFlag,
}

var isFlag = oneOf("true false")

func oneOf(words string) check {
	return func(_ *Scenario, text string) (string, error) {
		if !slices.Contains(strings.Fields(words), text) {
			return "", fmt.Errorf("%.80q is not one of %s", text, strings.ReplaceAll(words, " ", ", "))
		}
		return text, nil
	}
}

func between(least, most int) check {
	return func(_ *Scenario, text string) (string, error) {
		number, err := strconv.Atoi(text)
		if err != nil || number < least || number > most {
			return "", fmt.Errorf("%.80q is not a whole number from %d to %d", text, least, most)
		}
		return strconv.Itoa(number), nil
	}
}

func isID(_ *Scenario, text string) (string, error) {
	id, err := alert.ParseID(text)
	return string(id), err
}

func isUnit(s *Scenario, text string) (string, error) {
	unit, refusal := s.settings.Table.Unit(s.system, text)
	if refusal != nil {
		return "", errors.New(refusal.Detail)
	}
	return unit, nil
}

func isLocation(_ *Scenario, text string) (string, error) {
	if text != noLocation && text != anyLocation && parseLocation(text).Usable() == nil {
		return "", fmt.Errorf("%.80q is not a position such as [51.5007, -0.1246], %s or %s", text, noLocation, anyLocation)
	}
	return text, nil
}

// isSaved accepts only a "$name" that an earlier step has saved. A literal ID could be that of a real alert.
func isSaved(s *Scenario, text string) (string, error) {
	if !slices.ContainsFunc(s.steps, func(earlier step) bool { return earlier.save != "" && "$"+earlier.save == text }) {
		return "", fmt.Errorf(`%.80q is not "$" and a name that an earlier step gave with save`, text)
	}
	return text, nil
}
