package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/mapping"
)

// withMapping adds keys to the mapping of minimal.
func withMapping(keys string) string { return strings.Replace(minimal, "mc:\n", keys+"mc:\n", 1) }

func TestFleetFilesLieBesideTheSettingsAndTheirWarningsAreKept(t *testing.T) {
	folder := t.TempDir()
	radios := filepath.Join(folder, "radios.csv")
	require.NoError(t, os.WriteFile(radios, []byte("RID\n7\n7\n"), 0o600))
	text := withMapping("  files: [{kind: users, path: radios.csv, system: county}]\n")
	config, err := Parse(filepath.Join(folder, "iwf.yaml"), []byte(text), nil)
	require.NoError(t, err)
	assert.Equal(t, []mapping.FileSummary{{File: radios, Users: 1}}, config.Table.Files())
	assert.Equal(t, []string{radios + ":3: skipped: unit 7 of system county has the same row at " + radios + ":2"}, config.Warnings)
}

func TestNoBreakSpacesCountAsSpacesExceptInsideValues(t *testing.T) {
	text := readFile(t, examplePath)
	pasted := strings.NewReplacer("  ", "\u00a0\u00a0", ": ", ":\u00a0", ", ", ",\u00a0", "- ", "-\u00a0").Replace(text)
	assert.Equal(t, mustParse(t, text), mustParse(t, pasted))

	assert.Equal(t, "a\u00a0b", mustParse(t, minimal+"data_dir:\u00a0a\u00a0b\u00a0# here").DataDir)
	assert.Equal(t, "a,\u00a0b", mustParse(t, minimal+"data_dir:\u00a0'a,\u00a0b'").DataDir)
}

func BenchmarkRowsInTheSettingsFile(b *testing.B) {
	for _, rows := range []int{10_000, 100_000} {
		var users strings.Builder
		for unit := range rows {
			fmt.Fprintf(&users, "    - {system: county, unit: %d, mc_id: \"sip:radio%[1]d@lmr.example.org\", name: Radio %[1]d}\n", unit+1)
		}
		text := []byte(withMapping("  users:\n" + users.String()))
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			for b.Loop() {
				_, err := Parse("iwf.yaml", text, nil)
				require.NoError(b, err)
			}
		})
	}
}
