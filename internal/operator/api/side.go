package api

import (
	"fmt"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
)

// Sides lists the sides that an alert can come from.
func Sides() []alert.Side { return []alert.Side{alert.LMR, alert.MC, alert.Offnet} }

// ParseSide reads the name of a side, which must be in lower case.
func ParseSide(name string) (alert.Side, error) {
	if !slices.Contains(Sides(), alert.Side(name)) {
		return "", fmt.Errorf("%.40q is not lmr, mc or offnet", name)
	}
	return alert.Side(name), nil
}
