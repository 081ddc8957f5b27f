package config

import (
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTheManualListsEveryKeyAndItsDefault(t *testing.T) {
	var keys []string
	defaults := map[string]string{}
	var collect func(section setting)
	collect = func(section setting) {
		for _, s := range section.children {
			if s.children == nil {
				keys = append(keys, s.key)
				defaults[s.key] = s.tag("default")
			}
			collect(s)
		}
	}
	collect(schema)

	// A table's keys are written in full, or else under a heading that names their list.
	entries := regexp.MustCompile("(?m)^#+ (?:.*`(.+)`)?.*$|^\\| `([a-z0-9_.]+)` \\| (.*?) ?\\|")
	var documented []string
	list := ""
	for _, entry := range entries.FindAllStringSubmatch(readFile(t, "../../docs/configuration.md"), -1) {
		key, documentedDefault := entry[2], entry[3]
		if key == "" {
			list = entry[1]
			continue
		}
		if list != "" {
			key = list + "." + key
		}
		documented = append(documented, key)
		if defaults[key] != "" {
			assert.Equal(t, "`"+defaults[key]+"`", documentedDefault, key)
		}
	}
	assert.ElementsMatch(t, keys, documented)
}
