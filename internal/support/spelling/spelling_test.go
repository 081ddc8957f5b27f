package spelling

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestClosestAllowsFewerEditsInAShortWord(t *testing.T) {
	names := []string{"listen", "level", "ca", "unit", "units"}
	for word, want := range map[string]string{
		"LISTEN": "listen", "lisen": "listen", "litsen": "listen", "unitss": "units", "cb": "ca",
		"xy": "", "lstnr": "", "": "",
	} {
		name, found := Closest(word, names)
		assert.Equal(t, want, name, "%q", word)
		assert.Equal(t, want != "", found, "%q", word)
	}
}
