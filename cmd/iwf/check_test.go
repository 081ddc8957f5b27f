package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// inFolderWithExample moves to a new folder that holds the example settings as
// iwf.yaml, with each old text replaced by the new one that follows it.
func inFolderWithExample(t *testing.T, oldNew ...string) {
	t.Helper()
	example, err := os.ReadFile(filepath.Join("..", "..", "config.example.yaml"))
	require.NoError(t, err)
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("iwf.yaml", []byte(strings.NewReplacer(oldNew...).Replace(string(example))), 0o600))
}

// runWithSettings runs a command on iwf.yaml.
func runWithSettings(t *testing.T, command *cobra.Command, args string) (code int, stdout, stderr string) {
	t.Helper()
	var out, errs strings.Builder
	code = execute(t.Context(), command, strings.Fields("--config iwf.yaml "+args), &out, &errs)
	return code, out.String(), errs.String()
}

func TestCheckPassesTheExample(t *testing.T) {
	inFolderWithExample(t)
	code, stdout, stderr := runWithSettings(t, newCheckCommand(), "")
	assert.Zero(t, code)
	assert.Equal(t, "iwf.yaml is valid: 1 system, 3 units, 3 talkgroups\n", stdout)
	assert.Empty(t, stderr)
}

func TestCheckPassesWithAWarning(t *testing.T) {
	inFolderWithExample(t, "interface: loopback", "")
	code, stdout, _ := runWithSettings(t, newCheckCommand(), "")
	assert.Zero(t, code)
	assert.Regexp(t, `^warning: iwf.yaml:\d+: offnet.interface is not set.*\niwf.yaml is valid`, stdout)
}

func TestCheckPrintsEveryProblem(t *testing.T) {
	inFolderWithExample(t, "tfe1: 30s", "tfe1: 30", `"1002"`, `"1001"`)
	code, stdout, stderr := runWithSettings(t, newCheckCommand(), "")
	assert.Equal(t, exitFailed, code)
	assert.Regexp(t, `^iwf.yaml:\d+: offnet.tfe1: .*\niwf.yaml:\d+: unit 1001 of system county already has a row, at iwf.yaml:\d+\n$`, stdout)
	assert.Equal(t, "iwf: found 2 problems\n", stderr)
}

func TestCheckNamesAMissingFile(t *testing.T) {
	t.Chdir(t.TempDir())
	code, stdout, stderr := runWithSettings(t, newCheckCommand(), "")
	assert.Equal(t, exitFailed, code)
	assert.Empty(t, stdout)
	assert.Contains(t, stderr, "reading the settings: open iwf.yaml")
}

func TestCheckSaysWhatEachFleetFileGave(t *testing.T) {
	t.Chdir(filepath.Join("..", "..", "examples", "fleet"))
	code, stdout, _ := runWithSettings(t, newCheckCommand(), "")
	assert.Zero(t, code)
	assert.Equal(t, `iwf.yaml: 1 system, 0 units, 0 talkgroups
radios.csv: 4 units, 0 talkgroups; columns not read: ["Serial"]
talkgroups.csv: 0 units, 3 talkgroups; columns not read: ["Hex" "Mode" "Description"]
iwf.yaml is valid: 1 system, 4 units, 3 talkgroups
`, stdout)
}

func TestCheckCountsTheProblemsThatItDoesNotList(t *testing.T) {
	inFolderWithExample(t, "  systems:", "  files: [{kind: users, path: radios.csv, system: county}]\n  systems:")
	require.NoError(t, os.WriteFile("radios.csv", []byte("RID\n"+strings.Repeat("1.23E+07\n", 60)), 0o600))
	code, stdout, stderr := runWithSettings(t, newCheckCommand(), "")
	assert.Equal(t, exitFailed, code)
	assert.Regexp(t, `^(radios.csv:\d+: unit "1.23E\+07" .*\n){50}radios.csv:61: and 10 more`, stdout)
	assert.Equal(t, "iwf: found 60 problems\n", stderr)
}
