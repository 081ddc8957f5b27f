package scenario

import (
	_ "embed"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/mapping"
)

//go:embed default.yaml
var defaultSettings []byte

// changeable are the settings that a scenario may change. None of them is an address or a path.
const changeable = "mc.affiliation mc.affiliation_refresh mc.no_location mc.xml_style mc.timeout mc.receipt_timeout mc.probe_interval " +
	"offnet.tfe1 offnet.tfe2 offnet.on_silence offnet.location mapping.unknown_users"

// Load reads scenario files, and gives a scenario for each talkgroup of each. The settings
// file, if one is named, takes the place of theirs. The error is [mapping.Problems].
func Load(paths []string, settingsPath string) ([]*Scenario, error) {
	var scenarios []*Scenario
	var problems mapping.Problems
	for _, path := range paths {
		r := &reader{file: path}
		scenarios = append(scenarios, r.readFile(settingsPath)...)
		r.problems.Sort()
		for _, problem := range r.problems {
			if !slices.Contains(problems, problem) { // Talkgroups share steps, and files settings.
				problems = append(problems, problem)
			}
		}
	}
	if len(problems) > 0 {
		return nil, problems
	}
	return scenarios, nil
}

// header is the top level of a file. An entry that is left out has no value.
type header struct{ name, config, settings, system, talkgroups, device, steps entry }

func (r *reader) readHeader(text []byte) (h header, ok bool) {
	root := r.document(text)
	if root == nil {
		return h, false
	}
	slots := map[string]*entry{
		"name": &h.name, "config": &h.config, "settings": &h.settings, "system": &h.system,
		"talkgroups": &h.talkgroups, "device": &h.device, "steps": &h.steps,
	}
	for _, e := range r.known(r.entries(entry{"a scenario", root.Line, root}), "a scenario", "name config settings system talkgroups device steps") {
		*slots[e.key] = e
	}
	ok = true
	for _, key := range []string{"name", "talkgroups", "steps"} {
		if e := *slots[key]; e.value == nil || isBlank(e.value) || len(items(e)) == 0 {
			r.fail(max(e.line, root.Line), "the scenario has no %s", key)
			ok = false
		}
	}
	return h, ok
}

func (r *reader) readFile(settingsPath string) (scenarios []*Scenario) {
	text, err := os.ReadFile(r.file)
	if err != nil {
		r.fail(0, "%v", errors.Unwrap(err))
		return nil
	}
	h, ok := r.readHeader(text)
	if !ok {
		return nil
	}
	common := Scenario{file: r.file, device: "sip:sar3@mc.example.org", organization: "Rescue"}
	common.name, _ = r.text(h.name)
	if common.settings = r.readSettings(h, settingsPath); common.settings == nil || !r.readSystem(h, &common) {
		return nil
	}
	if h.settings.value != nil {
		common.needsOwnGateway = "it changes the gateway's settings"
	}
	if h.device.value != nil {
		device := r.readFields(&common, h.device, &offnetVocabulary, "user organization", false).
			or(named("user", common.device), named("organization", common.organization))
		common.device, common.organization = device.id("user"), device.text("organization")
	}
	for _, talkgroup := range items(h.talkgroups) {
		if s := new(common); r.readTalkgroup(talkgroup, s) {
			for _, e := range items(h.steps) {
				r.readStep(s, e)
			}
			scenarios = append(scenarios, s)
		}
	}
	return scenarios
}

// readSettings returns nil after a mistake.
func (r *reader) readSettings(h header, path string) *config.Config {
	var place mapping.Place
	if path == "" && h.config.value != nil {
		if path, _ = r.text(h.config); path == "" {
			return nil
		}
		if place = r.place(h.config.line); !filepath.IsAbs(path) {
			path = filepath.Join(filepath.Dir(r.file), path)
		}
	}
	name, text := "the built-in settings", defaultSettings
	if path != "" {
		var err error
		if text, err = os.ReadFile(path); err != nil {
			r.problems.Add(place, "reading the settings: %v", err)
			return nil
		}
		name = path
	}

	// The changes go in as the environment's do, and their mistakes get their lines back.
	env, lines := os.Environ(), map[string]int{}
	if h.settings.value != nil {
		for _, e := range r.known(r.entries(h.settings), "settings", changeable) {
			if value, ok := r.text(e); ok {
				variable := "IWF_" + strings.ToUpper(strings.ReplaceAll(e.key, ".", "_"))
				env, lines[variable] = append(env, variable+"="+value), e.line
			}
		}
	}
	settings, err := config.Parse(name, text, env)
	problems, _ := errors.AsType[mapping.Problems](err) // Parse has no other error.
	for _, problem := range problems {
		if line, ours := lines[problem.Place.File]; ours {
			problem.Place = r.place(line)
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
	case h.system.value != nil:
		if s.system, ok = r.text(h.system); ok && !slices.Contains(names, s.system) {
			r.fail(h.system.line, "the mapping has no system %.64q: %s", s.system, advice(s.system, names))
			return false
		}
	case len(names) == 1:
		s.system, ok = names[0], true
	default:
		r.fail(h.talkgroups.line, "the mapping has %d systems: say with \"system\" whose talkgroups these are", len(names))
	}
	return ok
}

func (r *reader) readTalkgroup(e entry, s *Scenario) bool {
	text, ok := r.text(e)
	if !ok {
		return false
	}
	var refusal *alert.Refusal
	if s.group, refusal = s.settings.Table.GroupOf(s.system, text); refusal != nil {
		r.fail(e.line, "talkgroups: %s", refusal.Detail)
		return false
	}
	for _, linked := range s.settings.Table.Talkgroups(s.group, s.device) {
		if linked.System == s.system {
			s.talkgroup = linked.ID
		}
	}
	return true
}
