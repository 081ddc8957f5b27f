package config

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/viper"

	"github.com/lmr-iwf/iwf/internal/support/spelling"
	"github.com/lmr-iwf/iwf/internal/support/yamlwalk"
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
	if ok := l.readFile(text); !ok {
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
	file   string
	viper  *viper.Viper
	walker yamlwalk.Walker
	// positions holds the line or variable that last set each key. failed holds the keys for which a
	// mistake has been reported.
	positions          map[string]mapping.Place
	failed             map[string]bool
	problems, warnings mapping.Problems
}

func newLoader(file string) *loader {
	l := &loader{file: file, viper: viper.New(), positions: map[string]mapping.Place{}, failed: map[string]bool{}}
	l.walker = yamlwalk.Walker{Report: l, SyntaxAdvice: "check the indentation, brackets and quotes", SecretKeys: schema.secretNames()}
	for _, s := range schema.leaves() {
		if text := s.tag("default"); text != "" {
			l.viper.SetDefault(s.key, l.parseCommaSeparated(s, text, l.line(0)))
		}
	}
	return l
}

// line returns the position of a line of the settings file, or of the whole file for 0.
func (l *loader) line(number int) mapping.Place { return mapping.Place{File: l.file, Line: number} }

// fail reports a mistake in a setting, and marks the setting so that later checks skip it.
func (l *loader) fail(s setting, position mapping.Place, format string, args ...any) {
	l.failed[s.key] = true
	l.problems.Add(position, format, args...)
}

// parseValue parses a value or an item of a list, and returns nil after a mistake. Blank text clears a
// setting that has no default.
func (l *loader) parseValue(s setting, text string, position mapping.Place) any {
	if s.isSecret() {
		return newSecret(text)
	}
	text = strings.TrimSpace(text)
	if text == "" && !s.isList() && s.tag("default") == "" {
		return ""
	}
	value, err := s.parse(text, filepath.Dir(l.file))
	if err != nil {
		l.fail(s, position, "%s: %v", s.key, err)
		return nil
	}
	return value
}

// parseCommaSeparated is parseValue for defaults and environment variables, where a list has to fit in one
// string.
func (l *loader) parseCommaSeparated(s setting, text string, position mapping.Place) any {
	if !s.isList() {
		return l.parseValue(s, text, position)
	}
	items := []any{}
	for item := range strings.SplitSeq(text, ",") {
		if strings.TrimSpace(item) != "" {
			items = append(items, l.parseValue(s, item, position))
		}
	}
	return items
}

// readEnvironment applies the IWF_ variables. It does not use viper's own look-up, which reads only the
// process's environment and ignores empty and misspelt variables.
func (l *loader) readEnvironment(env []string) {
	settings := schema.leaves()
	variables := make([]string, len(settings))
	for i, s := range settings {
		variables[i] = s.variable()
	}
	for _, entry := range env {
		name, text, _ := strings.Cut(entry, "=")
		position := mapping.Place{File: name}
		if i := slices.Index(variables, name); i >= 0 {
			l.positions[settings[i].key] = position
			l.viper.Set(settings[i].key, l.parseCommaSeparated(settings[i], text, position))
		} else if strings.HasPrefix(name, envPrefix) {
			l.warnOfUnknownVariable(name, variables)
		}
	}
}

// warnOfUnknownVariable warns only of a variable that resembles a setting, because tests and container
// platforms set others that start with IWF_.
func (l *loader) warnOfUnknownVariable(name string, variables []string) {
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

// positionOf returns the position of the first of the keys that is set. If none is, it returns the file
// with no line.
func (l *loader) positionOf(keys ...string) mapping.Place {
	for _, key := range keys {
		if position, found := l.positions[key]; found {
			return position
		}
	}
	return l.line(0)
}
