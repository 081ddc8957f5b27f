package mapping

import (
	"testing"

	"github.com/stretchr/testify/require"
)

// Small ranges let every unit of every pair of templates be tried.
func TestOverlapAgreesWithTryingEveryUnit(t *testing.T) {
	var templates []*template
	for _, units := range []numbering{{10, 9}, {10, 215}, {16, 0x2F}, {16, 0x11A}} {
		for _, prefix := range []string{"", "0", "1", "2", "00", "21", "A", "x"} {
			for _, suffix := range []string{"", "0", "6", "15", "A"} {
				parsed, err := parseTemplate("sip:"+prefix+"{unit}"+suffix+"@host", "s", units)
				require.NoError(t, err)
				templates = append(templates, parsed)
			}
		}
	}
	made := make([]map[string]bool, len(templates))
	for i, template := range templates {
		made[i] = map[string]bool{}
		for unit := range template.units.highest + 1 {
			back, found := template.unit(template.id(unit))
			require.True(t, found && back == unit, "%s does not read back", template.id(unit))
			made[i][string(template.id(unit))] = true
		}
	}
	for i, a := range templates {
		for j, b := range templates {
			shared := false
			for id := range made[i] {
				shared = shared || made[j][id]
			}
			example, found := a.overlap(b)
			require.Equal(t, shared, found, "%+v and %+v", *a, *b)
			require.Equal(t, found, made[i][string(example)] && made[j][string(example)])
		}
	}
}
