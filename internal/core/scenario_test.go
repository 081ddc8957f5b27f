package core_test

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var rewrite = flag.Bool("rewrite", false, "rewrite the scenarios in testdata with what the core does now")

// TestScenarios runs the text files in testdata. A line that starts with ">" is a
// command (see commands_test.go), and the indented lines below it are all that
// the core must do in return. Everything else is commentary.
func TestScenarios(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".txt"), func(t *testing.T) {
			want, err := os.ReadFile(path)
			require.NoError(t, err)
			got := play(t, string(want))
			if *rewrite {
				require.NoError(t, os.WriteFile(path, []byte(got), 0o600))
				return
			}
			require.Equal(t, string(want), got)
		})
	}
}

func play(t *testing.T, scenario string) string {
	s := newStage(t)
	for line := range strings.Lines(scenario) {
		if strings.HasPrefix(line, indent) {
			continue
		}
		s.transcript.WriteString(line)
		if text, isCommand := strings.CutPrefix(line, ">"); isCommand {
			s.perform(parseCommand(t, text))
		}
	}
	return s.transcript.String()
}

// play carries out commands, and returns what the core did.
func (s *stage) play(commands ...string) string {
	s.transcript.Reset()
	for _, text := range commands {
		s.perform(parseCommand(s.t, text))
	}
	return s.transcript.String()
}
