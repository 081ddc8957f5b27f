package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/support/ports"
)

// Setup says how a gateway is started. Whatever it does not name keeps its default.
type Setup struct {
	// Program is the path of iwf.
	Program string
	// Dir is where the temporary data_dir is made; see [TempDir].
	Dir string
	// Profile, unless empty, is the folder for cpu.prof, heap.prof and gateway.log.
	Profile string
	// Cluster holds the URLs of an external NATS server or cluster.
	Cluster  []string
	Replicas int
	// Radios, unless empty, is a fleet file of users in the system "bench".
	Radios string
}

// Settings returns the settings of a gateway that is a target for a load.
func Settings(setup Setup, target Target, load Load) string {
	var text strings.Builder
	line := func(format string, values ...any) { fmt.Fprintf(&text, format+"\n", values...) }
	if len(setup.Cluster) == 0 {
		address, _, _ := parseNATS(target.NATS) // A bad URL gives an empty address, which the gateway reports.
		line("nats:\n  listen: %q", address)
	} else {
		line("nats:\n  replicas: %d\n  urls:", setup.Replicas)
		for _, url := range setup.Cluster {
			line("    - %q", url)
		}
	}
	line("limits:\n  open_alerts: %d", MaxCount+1)
	line("mc:\n  listen: %q\n  identity: %s\n  psi: {mcptt: %q}", target.SIP, identity, psi)
	line("  servers: [%q]", "sip:"+target.Server+";transport=tcp")
	bridged := ""
	if load.Multicast {
		line("offnet:\n  interface: loopback\n  port: %d\n  tfe2: %s", target.MulticastPort, load.TFE2)
		bridged = ", multicast: " + multicastAddress
	}
	line("mapping:\n  systems:")
	line(`    - {name: %s, type: p25, organization: Bench, user_template: "%s{unit}%s"}`, system, radioPrefix, radioSuffix)
	line("    - {name: %s, type: p25}", deadSystem)
	line("  groups:")
	group := func(system string, talkgroup int, more string) {
		line(`    - {system: %s, talkgroup: "%d", mc_id: "%s%[2]d%[4]s"%s}`, system, talkgroup, groupPrefix, groupSuffix, more)
	}
	for i := range groupCount {
		group(system, firstGroup+i, bridged)
	}
	if load.Direction == LMRToMC {
		group(deadSystem, backlogGroup, "")
	} else {
		group(system, backlogGroup, "")
	}
	if setup.Radios != "" {
		line("  files:\n    - {kind: users, system: %s, path: %q}", system, setup.Radios)
	}
	return text.String()
}

// Gateway is a gateway in a process of its own, on free loopback ports.
type Gateway struct {
	*Process
	// Target is what to pass to [Run].
	Target Target
	// API is a client for the gateway's HTTP API.
	API api.Client
	// Dir holds its settings, log and data_dir.
	Dir   string
	setup Setup
}

// StartGateway returns a gateway that is ready for a load.
func StartGateway(ctx context.Context, setup Setup, load Load) (*Gateway, error) {
	target, err := freeTarget()
	if err != nil {
		return nil, err
	}
	if len(setup.Cluster) > 0 {
		target.NATS = setup.Cluster[0]
	}
	httpAddress, err := ports.FreeAddress()
	if err != nil {
		return nil, err
	}
	dir, err := TempDir(setup.Dir)
	if err != nil {
		return nil, err
	}
	g := &Gateway{Target: target, API: api.Client{URL: api.LocalURL(httpAddress)}, Dir: dir, setup: setup}
	settings := fmt.Appendf(nil, "http:\n  listen: %s\n%s", httpAddress, Settings(setup, target, load))
	err = os.WriteFile(g.settingsPath(), settings, 0o600)
	if err == nil {
		err = g.Start(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(g.Dir))
	}
	return g, nil
}

// freeTarget picks a free port for each address of a target.
func freeTarget() (Target, error) {
	nats, natsErr := ports.FreeAddress()
	sip, sipErr := ports.FreeAddress()
	server, serverErr := ports.FreeAddress()
	multicastPort, multicastErr := ports.Free()
	return Target{NATS: "nats://" + nats, SIP: sip, Server: server, MulticastPort: multicastPort}, cmp.Or(natsErr, sipErr, serverErr, multicastErr)
}

func (g *Gateway) settingsPath() string { return filepath.Join(g.Dir, "iwf.yaml") }

// Start starts a gateway again that has been stopped or killed.
func (g *Gateway) Start(ctx context.Context) error {
	args, logDir := []string{"run", "--config", g.settingsPath()}, g.Dir
	if folder := g.setup.Profile; folder != "" {
		if err := os.MkdirAll(folder, 0o750); err != nil {
			return fmt.Errorf("make the folder for profiles: %w", err)
		}
		args, logDir = append(args, "--cpu-profile", filepath.Join(folder, "cpu.prof"), "--heap-profile", filepath.Join(folder, "heap.prof")), folder
	}
	process, err := StartProcess(ctx, filepath.Join(logDir, "gateway.log"), func() bool {
		state, err := g.API.Ready(ctx)
		return err == nil && strings.TrimSpace(state) == "ready"
	}, g.setup.Program, args...)
	if err != nil {
		return err
	}
	g.Process, g.Target.Processes = process, []int{process.ID()}
	return nil
}

// Close stops the gateway and removes its folder.
func (g *Gateway) Close() error { return errors.Join(g.Stop(), os.RemoveAll(g.Dir)) }
