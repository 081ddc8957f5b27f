package config

import (
	"reflect"
	"strings"
)

// NeedingRestart lists the keys whose values differ from those of a running gateway,
// but for the ones that a reload applies: the mapping and log.level.
func (c *Config) NeedingRestart(running *Config) []string {
	return schema.differences(reflect.ValueOf(*running), reflect.ValueOf(*c))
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
