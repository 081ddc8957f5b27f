// Package prometheus_test runs the example alerting rules through Prometheus's own tool.
package prometheus_test

import (
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTheRulesAreValidAndFireAsDescribed(t *testing.T) {
	promtool, err := exec.LookPath("promtool")
	if err != nil {
		t.Skip("promtool is not on PATH: Debian has it in the package prometheus")
	}
	for _, args := range [][]string{{"check", "rules", "rules.yaml"}, {"test", "rules", "rules_test.yaml"}} {
		output, err := exec.CommandContext(t.Context(), promtool, args...).CombinedOutput()
		assert.NoError(t, err, "promtool %v:\n%s", args, output)
	}
}
