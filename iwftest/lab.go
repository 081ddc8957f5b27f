package iwftest

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/lmr-iwf/iwf"
	"github.com/lmr-iwf/iwf/internal/gateway"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/lab/offnetsim"
	"github.com/lmr-iwf/iwf/internal/lab/testbed"
	"github.com/lmr-iwf/iwf/internal/support/logging"
	"github.com/lmr-iwf/iwf/lmradapter"
)

// startTimeout is generous, since many labs may start at once on a busy machine.
const startTimeout = 2 * time.Minute

// Lab is a running gateway and the three sides around it.
type Lab struct {
	// LMR is the radios, MC the MC server and its users, and Offnet the off-network devices.
	LMR, MC, Offnet *Side

	addresses iwf.Addresses
}

// New starts a lab, and returns once its gateway takes alerts. The lab stops when the test
// ends, and prints the gateway's log if the test has failed.
func New(t testing.TB, options ...Option) *Lab {
	t.Helper()
	chosen := labOptions{settings: builtInSettings, adapters: map[string]lmradapter.Adapter{}, timeout: defaultTimeout}
	for _, option := range options {
		option(&chosen)
	}
	lab, err := start(t, chosen)
	if err != nil {
		t.Fatalf("iwftest.New: %v", err)
	}
	return lab
}

// Addresses returns where the gateway listens, for your MC server, a NATS client or the HTTP API.
func (l *Lab) Addresses() iwf.Addresses { return l.addresses }

func start(t testing.TB, chosen labOptions) (*Lab, error) {
	t.Helper()
	if chosen.timeout <= 0 {
		return nil, fmt.Errorf("WithTimeout was given %v, and needs a time above 0", chosen.timeout)
	}
	settings, err := chosen.parseSettings()
	if err != nil {
		return nil, err
	}
	log := &logBuffer{}
	t.Cleanup(func() {
		t.Helper()
		if t.Failed() {
			t.Logf("the gateway's log:\n%s", log)
		}
	})

	lmr, mc, devices := &lmrSimulator{table: settings.Table}, &mcSimulator{}, newOffnetSimulator()
	setUp := testbed.Config{
		Name: "test", Settings: settings,
		Log:         logging.New(logging.Settings{Level: settings.Log.Level, Format: "text"}, log),
		Systems:     chosen.simulatedSystems(settings.Table),
		NATSOptions: []nats.Option{nats.Timeout(startTimeout)},
		MC:          mcsim.Config{Timeout: chosen.timeout, Received: mc.onMessage},
		Device:      offnetsim.Config{User: OffnetUser, Groups: testbed.OffnetGroups(settings.Table), Heard: devices.onEvent, SkipRepeats: true},
	}
	if chosen.mcServer != nil {
		setUp.MCServer = settings.MC.Servers[0]
	}
	for _, system := range slices.Sorted(maps.Keys(chosen.adapters)) {
		setUp.GatewayOptions = append(setUp.GatewayOptions, gateway.WithAdapter(system, chosen.adapters[system]))
	}
	ctx, cancel := context.WithTimeout(context.Background(), startTimeout)
	defer cancel()
	bed, err := testbed.Start(ctx, setUp)
	if err != nil {
		return nil, err
	}
	t.Cleanup(bed.Close)
	lmr.systems, mc.server, devices.device = bed.LMR, bed.MC, bed.Device

	side := func(name string, sim simulator) *Side {
		return &Side{t: t, name: name, timeout: chosen.timeout, table: settings.Table, simulator: sim}
	}
	return &Lab{LMR: side("LMR", lmr), MC: side("MC", mc), Offnet: side("Offnet", devices), addresses: iwf.Addresses(bed.Addresses())}, nil
}

// logBuffer keeps the gateway's log. It is safe for concurrent use.
type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(line)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}
