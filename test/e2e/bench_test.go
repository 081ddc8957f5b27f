package e2e_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/lab/bench"
)

func TestBenchChecksEveryAlertOnItsOwnGateway(t *testing.T) {
	t.Parallel()
	for name, args := range map[string]string{
		"from radios":   "--rate 500 --receipts --multicast --tfe2 500ms",
		"from MC users": "--direction mc-to-lmr --in-flight 8",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			data, profiles := t.TempDir(), t.TempDir()
			common := []string{"bench", "--count", "50", "--cancel", "--backlog", "20", "--patience", waitLimit.String(), "--json", "--dir", data, "--profile", profiles}
			// The settings of a real gateway must not reach this one.
			run := start(t, []string{"IWF_MC_LISTEN=nonsense"}, append(common, strings.Fields(args)...)...)
			require.Equal(t, 0, run.exitCode())
			var result bench.Result
			require.NoError(t, json.Unmarshal([]byte(run.stdout.String()), &result))
			assert.Equal(t, 50, result.Alerts.Delivered)
			assert.Equal(t, 50, result.Cancels.Delivered)
			assert.Zero(t, result.Strays)
			assert.Positive(t, result.Alerts.Delay.P50)
			if result.Load.Multicast {
				assert.Equal(t, 50, result.Alerts.Statuses)
				assert.Positive(t, result.Alerts.MulticastDelay.P50)
				assert.NotNil(t, result.Alerts.Repeats)
			}
			if runtime.GOOS == "linux" {
				assert.Positive(t, result.Alerts.Cost.Resident)
			}
			for _, name := range []string{"cpu.prof", "heap.prof", "gateway.log"} {
				content, err := os.ReadFile(filepath.Join(profiles, name))
				require.NoError(t, err)
				assert.NotEmpty(t, content, name)
			}
			left, err := os.ReadDir(data)
			require.NoError(t, err)
			assert.Empty(t, left)
		})
	}
}

func TestBenchFailsWhenARunningGatewayRefuses(t *testing.T) {
	t.Parallel()
	args := []string{"bench", "--nats", "nats://" + freeAddress(t), "--sip", freeAddress(t), "--listen", freeAddress(t)}
	printed := start(t, nil, append(args, "--print-config")...)
	require.Equal(t, 0, printed.exitCode())
	path := writeSettings(t, printed.stdout.String())
	start(t, []string{"IWF_HTTP_LISTEN=127.0.0.1:0", "IWF_LIMITS_OPEN_ALERTS=21"}, "run", "--config", path).logs(`"ready"`)

	// The warm-up leaves one alert open, which counts against the limit of 21.
	run := start(t, nil, append(args, "--running", "--count", "30", "--rate", "0", "--patience", waitLimit.String())...)
	assert.Equal(t, 1, run.exitCode())
	run.prints("20 delivered, 0 lost", "10 refused", "overloaded")
}
