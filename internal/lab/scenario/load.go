package scenario

import (
	_ "embed"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/support/yamlwalk"
	"github.com/lmr-iwf/iwf/mapping"
)

//go:embed default.yaml
var defaultSettings []byte

// changeableSettings are the settings that a scenario may change. None of them is an address or a path.
const changeableSettings = "mc.affiliation mc.affiliation_refresh mc.no_location mc.xml_style mc.timeout mc.receipt_timeout mc.probe_interval " +
	"offnet.tfe1 offnet.tfe2 offnet.on_silence offnet.location mapping.unknown_users"

// Load reads scenario files, and returns one scenario for each talkgroup of each file. If settingsPath is
// not empty, it replaces the settings that the files name. The error is [mapping.Problems].
func Load(paths []string, settingsPath string) ([]*Scenario, error) {
	var scenarios []*Scenario
	var problems mapping.Problems
	for _, path := range paths {
		r := newReader(path)
		scenarios = append(scenarios, r.readFile(settingsPath)...)
		r.problems.Sort()
		for _, problem := range r.problems {
			// Steps are read once for each talkgroup, and several files may name the same settings.
			if !slices.Contains(problems, problem) {
				problems = append(problems, problem)
			}
		}
	}
	if len(problems) > 0 {
		return nil, problems
	}
	return scenarios, nil
}

// header is the top level of a file.
type header struct{ name, config, settings, system, talkgroups, device, steps yamlwalk.Entry }

func (r *reader) readHeader(text []byte) (h header, ok bool) {
	root, ok := r.walker.Parse(text)
	if !ok {
		return h, false
	}
	if !root.Exists() {
		r.Mistake(0, "the file is empty")
		return h, false
	}
	root.Key = "a scenario" // This is how messages name the top level.
	byKey := map[string]*yamlwalk.Entry{
		"name": &h.name, "config": &h.config, "settings": &h.settings, "system": &h.system,
		"talkgroups": &h.talkgroups, "device": &h.device, "steps": &h.steps,
	}
	for _, e := range r.readMapping(root, "name config settings system talkgroups device steps") {
		*byKey[e.Key] = e
	}
	for _, key := range []string{"name", "talkgroups", "steps"} {
		e := *byKey[key]
		if e.IsBlank() || len(e.Items()) == 0 {
			r.Mistake(max(e.Line, root.Line), "the scenario has no %s", key)
			ok = false
		}
	}
	return h, ok
}

func (r *reader) readFile(settingsPath string) (scenarios []*Scenario) {
	text, err := os.ReadFile(r.file)
	if err != nil {
		r.Mistake(0, "%v", errors.Unwrap(err))
		return nil
	}
	h, ok := r.readHeader(text)
	if !ok {
		return nil
	}
	common := Scenario{file: r.file, device: "sip:sar3@mc.example.org", organization: "Rescue"}
	common.name, _ = r.readText(h.name)
	common.settings = r.readSettings(h, settingsPath)
	if common.settings == nil {
		return nil
	}
	if ok := r.readSystem(h, &common); !ok {
		return nil
	}
	if h.settings.Exists() {
		common.needsOwnGateway = "it changes the gateway's settings"
	}
	if h.device.Exists() {
		device := r.readFields(&common, h.device, &offnetVocabulary, "user organization", false).
			or(named("user", common.device), named("organization", common.organization))
		common.device, common.organization = device.id("user"), device.text("organization")
	}
	for _, talkgroup := range h.talkgroups.Items() {
		s := new(common)
		if ok := r.readTalkgroup(talkgroup, s); !ok {
			continue
		}
		for _, e := range h.steps.Items() {
			r.readStep(s, e)
		}
		scenarios = append(scenarios, s)
	}
	return scenarios
}

// readSettings loads the gateway's settings and applies the scenario's changes. It returns nil after a
// mistake.
func (r *reader) readSettings(h header, path string) *config.Config {
	var position mapping.Place
	if path == "" && h.config.Exists() {
		path, _ = r.readText(h.config)
		if path == "" {
			return nil
		}
		position = r.position(h.config.Line)
		if !filepath.IsAbs(path) {
			path = filepath.Join(filepath.Dir(r.file), path)
		}
	}
	name, text := "the built-in settings", defaultSettings
	if path != "" {
		var err error
		text, err = os.ReadFile(path)
		if err != nil {
			r.problems.Add(position, "reading the settings: %v", err)
			return nil
		}
		name = path
	}

	// The scenario's changes are passed as environment variables. A mistake in one is then reported at the
	// variable, so it is moved back to its line in the scenario.
	env, lines := os.Environ(), map[string]int{}
	if h.settings.Exists() {
		for _, e := range r.readMapping(h.settings, changeableSettings) {
			if value, ok := r.readText(e); ok {
				variable := config.Variable(e.Key)
				env, lines[variable] = append(env, variable+"="+value), e.Line
			}
		}
	}
	settings, err := config.Parse(name, text, env)
	problems, _ := errors.AsType[mapping.Problems](err) // Parse has no other error.
	for _, problem := range problems {
		if line, fromScenario := lines[problem.Place.File]; fromScenario {
			problem.Place = r.position(line)
		}
		r.problems = append(r.problems, problem)
	}
	return settings
}

func (r *reader) readSystem(h header, s *Scenario) (ok bool) {
	var names []string
	for _, system := range s.settings.Table.Systems() {
		names = append(names, system.Name)
	}
	switch {
	case h.system.Exists():
		s.system, ok = r.readText(h.system)
		if ok && !slices.Contains(names, s.system) {
			r.Mistake(h.system.Line, "the mapping has no system %.64q: %s", s.system, suggest(s.system, names))
			return false
		}
	case len(names) == 1:
		s.system, ok = names[0], true
	default:
		r.Mistake(h.talkgroups.Line, "the mapping has %d systems: say with \"system\" whose talkgroups these are", len(names))
	}
	return ok
}

func (r *reader) readTalkgroup(e yamlwalk.Entry, s *Scenario) bool {
	text, ok := r.readText(e)
	if !ok {
		return false
	}
	group, refusal := s.settings.Table.GroupOf(s.system, text)
	if refusal != nil {
		r.Mistake(e.Line, "talkgroups: %s", refusal.Detail)
		return false
	}
	s.group = group
	for _, linked := range s.settings.Table.Talkgroups(s.group, s.device) {
		if linked.System == s.system {
			s.talkgroup = linked.ID
		}
	}
	return true
}
