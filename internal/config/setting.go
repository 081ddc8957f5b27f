package config

import (
	"reflect"
	"strings"

	"github.com/lmr-iwf/iwf/mapping"
)

const envPrefix = "IWF_"

// setting is a tagged field: a value, a list, a section, or a list of rows.
type setting struct {
	// key is the whole path, such as "mc.psi.mcptt", and name is its last part.
	key, name string
	field     reflect.StructField
	// children are the keys of a section, or of each row.
	children []setting
}

// schema is the section that holds all the others.
var schema = setting{children: settingsOf(reflect.TypeFor[Config](), "")}

func settingsOf(section reflect.Type, prefix string) []setting {
	if section.Kind() == reflect.Slice || section.Kind() == reflect.Pointer {
		section = section.Elem()
	}
	if section.Kind() != reflect.Struct {
		return nil
	}
	var settings []setting
	for field := range section.Fields() {
		if name, tagged := field.Tag.Lookup("mapstructure"); tagged {
			key := prefix + name
			settings = append(settings, setting{key: key, name: name, field: field, children: settingsOf(field.Type, key+".")})
		}
	}
	if section == reflect.TypeFor[mapping.SystemRow]() {
		settings = append(settings, settingsOf(reflect.TypeFor[adapterKeys](), prefix)...)
	}
	return settings
}

// isOptional reports whether a section may be absent as a whole. Its defaults then apply only if it is
// written.
func (s setting) isOptional() bool { return s.field.Type.Kind() == reflect.Pointer }

func (s setting) isList() bool { return s.field.Type != nil && s.field.Type.Kind() == reflect.Slice }

func (s setting) tag(name string) string { return s.field.Tag.Get(name) }

// variable is the name of the environment variable that overrides the setting.
func (s setting) variable() string { return Variable(s.key) }

// Variable returns the name of the environment variable that overrides a key, such as IWF_MC_LISTEN for mc.listen.
func Variable(key string) string {
	return envPrefix + strings.ToUpper(strings.ReplaceAll(key, ".", "_"))
}

// childNames lists the keys that may be written in a section or a row.
func (s setting) childNames() []string {
	names := make([]string, len(s.children))
	for i, child := range s.children {
		names[i] = child.name
	}
	return names
}

// leaves lists the values and lists of values in a section and those below it. Rows are left out.
func (s setting) leaves() []setting {
	var leaves []setting
	for _, child := range s.children {
		if child.children == nil {
			leaves = append(leaves, child)
		} else if !child.isList() {
			leaves = append(leaves, child.leaves()...)
		}
	}
	return leaves
}
