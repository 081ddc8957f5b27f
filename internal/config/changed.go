package config

import (
	"maps"
	"reflect"
	"slices"
	"strings"
)

// NeedingRestart lists the keys whose values differ from those of a running gateway, and that a reload
// does not apply. A reload applies log.level, and all of the mapping except its dmr sections.
func (c *Config) NeedingRestart(running *Config) []string {
	keys := schema.differences(reflect.ValueOf(*running), reflect.ValueOf(*c))
	for _, system := range slices.Sorted(maps.Keys(c.DMR)) {
		if !reflect.DeepEqual(c.DMR[system], running.DMR[system]) {
			keys = append(keys, dmrKey+" of "+system)
		}
	}
	return keys
}

func (s setting) differences(before, after reflect.Value) []string {
	var keys []string
	for _, child := range s.children {
		was, is := before.FieldByIndex(child.field.Index), after.FieldByIndex(child.field.Index)
		switch {
		case child.key == "log.level" || strings.HasPrefix(child.key, "mapping"):
		case child.children != nil && !child.isList():
			keys = append(keys, child.differences(was, is)...)
		case !reflect.DeepEqual(was.Interface(), is.Interface()):
			keys = append(keys, child.key)
		}
	}
	return keys
}
