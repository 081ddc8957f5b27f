package mapping

import (
	"fmt"
	"math/bits"
	"strconv"
	"strings"
)

// systemType holds the highest IDs of a kind of LMR system. Those above are
// kept for all-calls and the infrastructure.
type systemType struct {
	radix                         int
	highestUnit, highestTalkgroup uint32
}

const systemTypeNames = "p25, tetra, dmr, nxdn or mdc1200"

var systemTypes = map[string]systemType{
	"p25":   {10, 0xFFFFFB, 0xFFFE},
	"tetra": {10, 0xFFFFFE, 0xFFFFFE},
	"dmr":   {10, 0xFFFCDF, 0xFFFCDF},
	"nxdn":  {10, 0xFFEF, 0xFFEF},
	// An MDC-1200 alarm names no group, so its adapter may number the channels freely.
	"mdc1200": {16, 0xDEEE, 0xFFFE},
}

// numbering reads and writes the unit IDs, or the talkgroup IDs, of one system.
type numbering struct {
	radix   int
	highest uint32
}

// parse reads an ID with or without leading zeros. It accepts 0, which no radio
// has, because real systems send it for a sender whom they cannot identify.
func (n numbering) parse(text string) (id uint32, ok bool) {
	number, err := strconv.ParseUint(strings.TrimSpace(text), n.radix, 32)
	return uint32(number), err == nil && number <= uint64(n.highest)
}

// reserved reports whether an ID fits the system's 16 or 24 bits, but is 0 or is kept for all-calls and the
// infrastructure.
func (n numbering) reserved(text string) bool {
	number, err := strconv.ParseUint(text, n.radix, bits.Len32(n.highest))
	return err == nil && (number == 0 || number > uint64(n.highest))
}

// format returns the canonical text: plain decimal, or upper-case hexadecimal at full width.
func (n numbering) format(id uint32) string {
	switch {
	case n.radix == 10:
		return strconv.FormatUint(uint64(id), 10)
	case n.highest > 0xFFFF:
		return fmt.Sprintf("%06X", id)
	default:
		return fmt.Sprintf("%04X", id)
	}
}

// longest is the length of the longest canonical text.
func (n numbering) longest() int { return len(n.format(n.highest)) }

// String completes the sentence "this ID is not …".
func (n numbering) String() string {
	radix := "decimal"
	if n.radix == 16 {
		radix = "hexadecimal"
	}
	return fmt.Sprintf("a %s number from %s to %s", radix, n.format(1), n.format(n.highest))
}
