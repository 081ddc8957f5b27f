package config

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/viper"

	"github.com/lmr-iwf/iwf/internal/support/spelling"
	"github.com/lmr-iwf/iwf/mapping"
)

// Load reads a settings file and the process's environment. If the file can be
// read, any error is [mapping.Problems], with every mistake found.
func Load(path string) (*Config, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("reading the settings: %w", err)
	}
	return Parse(path, text, os.Environ())
}

// Parse is Load for a file in memory, with an environment of "NAME=value"
// entries. The name appears in problems, and relative paths start at its folder.
func Parse(name string, text []byte, env []string) (*Config, error) {
	l := newLoader(name)
	if !l.readFile(text) {
		return nil, l.problems
	}
	l.readEnvironment(env)
	l.readSecretFiles()
	config := l.unmarshal()
	l.checkSettings(config)
	l.checkNATS(config, env)
	l.readDMR(config)
	l.buildTable(config)
	if len(l.problems) > 0 {
		l.problems.Sort()
		return nil, slices.Compact(l.problems) // A YAML alias repeats its anchor's mistakes.
	}
	for _, warning := range l.warnings {
		config.Warnings = append(config.Warnings, warning.String())
	}
	return config, nil
}

// Default returns the settings that hold where none is given. It has no
// identity, no servers and no Table.
func Default() *Config { return newLoader("").unmarshal() }

// loader gives viper three layers of checked values: the defaults, the file and
// the environment. A value that fails its check is reported and left out.
type loader struct {
	file  string
	viper *viper.Viper
	// places holds where each key was last set, and failed the keys already reported.
	places             map[string]mapping.Place
	failed             map[string]bool
	problems, warnings mapping.Problems
}

func newLoader(file string) *loader {
	l := &loader{file: file, viper: viper.New(), places: map[string]mapping.Place{}, failed: map[string]bool{}}
	for _, s := range schema.leaves() {
		if text := s.tag("default"); text != "" {
			l.viper.SetDefault(s.key, l.commaSeparated(s, text, l.line(0)))
		}
	}
	return l
}

func (l *loader) line(number int) mapping.Place { return mapping.Place{File: l.file, Line: number} }

func (l *loader) fail(s setting, place mapping.Place, format string, args ...any) {
	l.failed[s.key] = true
	l.problems.Add(place, format, args...)
}

// value parses a value or an item of a list, and gives nil after a mistake.
// Blank text clears a setting that has no default.
func (l *loader) value(s setting, text string, place mapping.Place) any {
	if s.isSecret() {
		return newSecret(text)
	}
	text = strings.TrimSpace(text)
	if text == "" && !s.isList() && s.tag("default") == "" {
		return ""
	}
	value, err := s.parse(text, filepath.Dir(l.file))
	if err != nil {
		l.fail(s, place, "%s: %v", s.key, err)
		return nil
	}
	return value
}

// commaSeparated is value for the places where a list has to fit in one string.
func (l *loader) commaSeparated(s setting, text string, place mapping.Place) any {
	if !s.isList() {
		return l.value(s, text, place)
	}
	items := []any{}
	for item := range strings.SplitSeq(text, ",") {
		if strings.TrimSpace(item) != "" {
			items = append(items, l.value(s, item, place))
		}
	}
	return items
}

// readEnvironment does not use viper's own look-up, which reads only the process's
// environment and passes over empty and misspelt variables.
func (l *loader) readEnvironment(env []string) {
	settings := schema.leaves()
	variables := make([]string, len(settings))
	for i, s := range settings {
		variables[i] = s.variable()
	}
	for _, entry := range env {
		name, text, _ := strings.Cut(entry, "=")
		place := mapping.Place{File: name}
		if i := slices.Index(variables, name); i >= 0 {
			l.places[settings[i].key] = place
			l.viper.Set(settings[i].key, l.commaSeparated(settings[i], text, place))
		} else if strings.HasPrefix(name, envPrefix) {
			l.unknownVariable(name, variables)
		}
	}
}

// unknownVariable warns only of what looks meant for a setting: tests and
// container platforms set other variables that start with IWF_.
func (l *loader) unknownVariable(name string, variables []string) {
	const ignored = "this variable names no setting and is ignored"
	inSection := func(s setting) bool { return s.children != nil && strings.HasPrefix(name, s.variable()+"_") }
	if meant, found := spelling.Closest(name, variables); found {
		l.warnings.Add(mapping.Place{File: name}, "%s: did you mean %s?", ignored, meant)
	} else if slices.ContainsFunc(schema.children, inSection) {
		l.warnings.Add(mapping.Place{File: name}, ignored)
	}
}

func (l *loader) unmarshal() *Config {
	var config Config
	if err := l.viper.Unmarshal(&config); err != nil {
		l.problems.Add(l.line(0), "%v", err)
	}
	if config.Offnet.RelayPort == 0 {
		config.Offnet.RelayPort = config.Offnet.Port + 1
	}
	return &config
}

// placeOf returns where the first of the keys that was given was set, or else the file.
func (l *loader) placeOf(keys ...string) mapping.Place {
	for _, key := range keys {
		if place, found := l.places[key]; found {
			return place
		}
	}
	return l.line(0)
}
