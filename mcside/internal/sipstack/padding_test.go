package sipstack

import (
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOnlyBlanksBesideASeparatorAreCut(t *testing.T) {
	padded := regexp.MustCompile(`\s*([;,=:/])\s*`)
	var tryAllAfter func(line string)
	tryAllAfter = func(line string) {
		require.Equal(t, padded.ReplaceAllString(line, "$1"), string(withoutPadding([]byte(line))), "%q", line)
		if len(line) < 4 {
			for _, next := range " \t\f;,=:/a" {
				tryAllAfter(line + string(next))
			}
		}
	}
	tryAllAfter("")
}
