package scenario

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/mapping"
)

// top is the start of a scenario file. The first step after it is on line 4.
const top = "name: test\ntalkgroups: [101]\nsteps:\n"

func load(t *testing.T, text string) ([]*Scenario, error) {
	path := filepath.Join(t.TempDir(), "test.yaml")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return Load([]string{path}, "")
}

func TestEachMistakeIsReportedOnceWithItsLine(t *testing.T) {
	const raise = top + "- lmr alert: {unit: 1001}\n"
	for text, want := range map[string]string{
		"":                                     ": the file is empty",
		top:                                    ":3: the scenario has no steps",
		raise + "---\nname: b":                 ":5: a file holds one scenario",
		top + "- mc up\n  within: 1s":          ":5: not valid YAML",
		raise + "systm: county":                `:5: unknown key "systm" in a scenario: did you mean "system"?`,
		raise + "system: city":                 `:5: the mapping has no system "city"`,
		raise + "config: none.yaml":            ":5: reading the settings",
		raise + "settings: {data_dir: x}":      `:5: unknown key "data_dir" in settings`,
		raise + "settings: {mc.timeout: 3}":    ":5: mc.timeout",
		raise + "  within: 5":                  `:5: within: "5" is not a time`,
		raise + "  reply: {status: ok}":        `:5: status: "ok" is not one of accepted, rejected`,
		raise + "  for: 1s":                    `:5: unknown key "for" in the step lmr alert`,
		raise + "- lmr cancel":                 `:5: lmr cancel needs "unit" or "alert_id"`,
		raise + "- lmr cancel: {unit: 1002}":   ":5: no earlier step raises an alert for sip:chief@lmr.example.org",
		raise + "- mc cancel: {user: sip:a@b}": ":5: no earlier step raises an alert for sip:a@b",
		raise + "- operator cancel: {user: sip:a@b, name: C}":             ":5: no earlier step raises an alert for sip:a@b",
		raise + "- offnet cancel":                                         ":5: no earlier step raises an alert for sip:sar3@mc.example.org",
		raise + "- lmr cancel: {alert_id: 7f3a9c2e}":                      ":5: alert_id: ",
		top + "- lmr alrt":                                                `:4: unknown step "lmr alrt": did you mean "lmr alert"?`,
		top + "- [1, 2]":                                                  `:4: unknown step "": a step begins with`,
		top + "- <<: {}":                                                  `:4: unknown step "": a step begins with`,
		top + "- lmr alert: {unit: 1, location:1}":                        `:4: unknown key "location:1" in lmr alert: put a space after the colon`,
		top + "- lmr alert":                                               `:4: lmr alert needs "unit"`,
		top + "- lmr alert: 1001":                                         ":4: lmr alert: expected keys and values",
		top + "- lmr alert: {unit: [1, 2]}":                               ":4: unit: expected one value",
		top + "- lmr alert: {unit: 1, unit: 2}":                           `:4: "unit" is given twice`,
		top + "- lmr alert: {unit: 1E03}\n- lmr cancel: {unit: 1}":        ":4: unit: ",
		top + "- lmr alert: {unit: 1, location: [91, 0]}":                 `:4: location: "91,0" is not a position`,
		top + "- lmr alert: {unit: 1, location: any}":                     ":4: location: \"any\" can only be expected",
		top + "- mc gets alert: {usr: sip:a@b}":                           `:4: unknown key "usr" in mc gets alert: did you mean "user"?`,
		top + "- mc gets alert: {user: medic}":                            ":4: user: MC ID",
		top + "- mc gets nothing: {type: alerts}":                         `:4: type: "alerts" is not one of`,
		top + "- mc group_state: {user: sip:a@b}":                         ":4: mc group_state needs either",
		top + "- mc refuse: {status: 200}":                                ":4: status: a refusal needs",
		"name: a\ntalkgroups: [999]\nsteps: [mc up]":                      ":2: talkgroups: ",
		"name: a\ntalkgroups: [101, 102]\nsteps: [{mc lose: {count: 0}}]": `:3: count: "0" is not a whole number`,
	} {
		_, err := load(t, text)
		if assert.ErrorContains(t, err, "test.yaml"+want, text) {
			assert.NotContains(t, err.Error(), "\n", text)
		}
	}
}

func TestIDsAreSentAsTyped(t *testing.T) {
	scenarios, err := load(t, "\uFEFF"+strings.ReplaceAll(top+"- lmr alert: {unit: 0123}\n- lmr gets status: {unit: 0123}\n", "\n", "\r\n"))
	require.NoError(t, err)
	assert.Equal(t, "0123", scenarios[0].steps[0].written.text("unit"))
	assert.Equal(t, "123", scenarios[0].steps[1].want.text("unit"), "the gateway writes no leading zero")
}

func TestTheBuiltInSettingsAreThoseOfTheExample(t *testing.T) {
	example, err := os.ReadFile("../../../config.example.yaml")
	require.NoError(t, err)
	parse := func(text []byte) *config.Config {
		settings, err := config.Parse("iwf.yaml", text, nil)
		require.NoError(t, err)
		rows := &settings.Mapping
		settings.Table, rows.Place = nil, mapping.Place{}
		for i := range rows.Systems {
			rows.Systems[i].Place = mapping.Place{}
		}
		for i := range rows.Users {
			rows.Users[i].Place = mapping.Place{}
		}
		for i := range rows.Groups {
			rows.Groups[i].Place = mapping.Place{}
		}
		return settings
	}
	want, got := parse(example), parse(defaultSettings)
	assert.Equal(t, want.Mapping, got.Mapping)
	assert.Empty(t, got.NeedingRestart(want))
}

func TestTheReferenceNamesEveryActionAndItsExampleLoads(t *testing.T) {
	page, err := os.ReadFile("../../../docs/scenarios.md")
	require.NoError(t, err)
	for phrase, form := range forms {
		if form.kind == acts {
			assert.Contains(t, string(page), "`"+phrase+"`")
		}
	}
	_, example, _ := strings.Cut(string(page), "```yaml\n")
	example, _, _ = strings.Cut(example, "```")
	_, err = load(t, example)
	assert.NoError(t, err)
}
