package e2e_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// writeSettings returns the path of a new settings file that belongs to one test.
func writeSettings(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "iwf.yaml")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

// editSettings takes pairs of old and new text, and replaces every occurrence of each in the
// rig's settings file. A running gateway sees the change at its next reload.
func (r *rig) editSettings(oldAndNew ...string) {
	r.t.Helper()
	text := readFile(r.t, r.config)
	for pair := range slices.Chunk(oldAndNew, 2) {
		require.Contains(r.t, text, pair[0])
	}
	require.NoError(r.t, os.WriteFile(r.config, []byte(strings.NewReplacer(oldAndNew...).Replace(text)), 0o600))
}

// Texts of config.example.yaml that tests edit.
const (
	engine1Row = `- {system: county, unit: "1001"`
	videoRow   = `- {system: county, talkgroup: "102"`
	// Without fallbackLine, an alert on an unmapped talkgroup is turned away.
	fallbackLine = `fallback_group: "101"`
)

// withoutOffnet are the edits that take the off-network side out of the example.
var withoutOffnet = []string{"interface: loopback", "", ", multicast: 239.255.88.1", "", ", multicast: 239.255.88.2", "", ", multicast: 239.255.88.3", ""}
