package main

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/prometheus/procfs"

	"github.com/lmr-iwf/iwf/internal/lab/bench"
	"github.com/lmr-iwf/iwf/internal/support/ports"
)

const (
	loadTimeout = 3 * time.Minute
	// lossTimeout is how long nothing may arrive before the generator counts the rest as lost.
	lossTimeout = 15 * time.Second
	maxInFlight = 128
	steadyRate  = 1000
	// kamailioWaitTimer is how long Kamailio's tm module keeps a finished transaction. Freeing it costs
	// CPU time too, so the measurement waits for that.
	kamailioWaitTimer = 5 * time.Second
)

//go:embed kamailio.cfg
var kamailioConfig []byte

// lab starts what is measured, afresh for each load, and ends it afterwards.
type lab struct {
	// programs is the folder of the programs to run, and dir is for their data.
	programs, dir string
	rounds        int
	// divisor scales every load down, for a quick run.
	divisor int
}

func (l *lab) size(full int) int { return full / l.divisor }

// windowed is a load that goes as fast as it can, with maxInFlight messages unanswered.
func (l *lab) windowed(direction bench.Direction, count int) bench.Load {
	return bench.Load{Direction: direction, Count: l.size(count), InFlight: maxInFlight}
}

// steady is a load of five seconds at steadyRate.
func (l *lab) steady(direction bench.Direction) bench.Load {
	return bench.Load{Direction: direction, Count: l.size(5 * steadyRate), Rate: steadyRate}
}

// send runs a load against a target, and fails unless every alert is delivered. CPU time and memory
// are measured only for a windowed load, since that needs a wait until the target is idle.
func send(ctx context.Context, name string, target bench.Target, load bench.Load) (bench.Outcome, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, loadTimeout, fmt.Errorf("it took over %s", loadTimeout))
	defer cancel()
	load.Patience = lossTimeout
	if load.InFlight == 0 {
		target.Processes = nil
	}
	result, err := bench.Run(ctx, target, load, io.Discard)
	err = errors.Join(err, result.Err())
	if err != nil {
		return result.Alerts, fmt.Errorf("%s, %s: %w", name, load, err)
	}
	o := result.Alerts
	fmt.Fprintf(os.Stderr, "%s, %s: %s a second, p99 %s, %d duplicated\n", name, load, number(o.PerSecond), ms(o.Delay.P99), o.Duplicated)
	if o.Cost != nil && !o.Cost.Quiet && load.Backlog == 0 {
		fmt.Printf("\nWarning: %s never went quiet after %s, so its CPU time may be off.\n", name, load)
	}
	return o, nil
}

func (l *lab) withGateway(ctx context.Context, setup bench.Setup, load bench.Load, use func(*bench.Gateway) error) error {
	setup.Program, setup.Dir = filepath.Join(l.programs, "iwf"), l.dir
	g, err := bench.StartGateway(ctx, setup, load)
	if err != nil {
		return err
	}
	return errors.Join(use(g), g.Close())
}

func (l *lab) gateway(ctx context.Context, load bench.Load) (outcome bench.Outcome, err error) {
	err = l.withGateway(ctx, bench.Setup{}, load, func(g *bench.Gateway) error {
		outcome, err = send(ctx, "gateway", g.Target, load)
		return err
	})
	return outcome, err
}

func (l *lab) kamailio(ctx context.Context, load bench.Load) (bench.Outcome, error) {
	config := filepath.Join(l.dir, "kamailio.cfg")
	if err := os.WriteFile(config, kamailioConfig, 0o600); err != nil {
		return bench.Outcome{}, err
	}
	return l.proxy(ctx, "kamailio", load, kamailioWaitTimer, func(listen, nextHop string) []string {
		return []string{
			"-DD", "-E", "-f", config, "-w", l.dir, "-Y", l.dir, "-x", "tlsf", "-m", "1024",
			"-l", "tcp:" + listen, "-A", fmt.Sprintf(`NEXT_HOP="sip:%s;transport=tcp"`, nextHop),
		}
	})
}

func (l *lab) relay(ctx context.Context, load bench.Load) (bench.Outcome, error) {
	return l.proxy(ctx, filepath.Join(l.programs, "relay"), load, 0, func(listen, nextHop string) []string { return []string{listen, nextHop} })
}

// proxy measures a SIP proxy that relays the load. Its command line comes from args.
func (l *lab) proxy(ctx context.Context, program string, load bench.Load, linger time.Duration, args func(listen, nextHop string) []string) (bench.Outcome, error) {
	free, err := freeAddresses(2)
	if err != nil {
		return bench.Outcome{}, err
	}
	target := bench.Target{SIP: free[0], Server: free[1], Linger: linger}
	process, err := bench.StartProcess(ctx, filepath.Join(l.dir, "proxy.log"), isListening(target.SIP), program, args(target.SIP, target.Server)...)
	if err != nil {
		return bench.Outcome{}, err
	}
	// Kamailio listens before it has forked. Once it has relayed a message, all its processes are there.
	_, err = bench.Run(ctx, target, bench.Load{Direction: bench.Relayed, Count: 1, Patience: lossTimeout}, io.Discard)
	if err == nil {
		target.Processes, err = processAndChildren(process.ID())
	}
	var outcome bench.Outcome
	if err == nil {
		outcome, err = send(ctx, filepath.Base(program), target, load)
	}
	return outcome, errors.Join(err, process.Stop())
}

func freeAddresses(count int) ([]string, error) {
	addresses := make([]string, count)
	for i := range addresses {
		address, err := ports.FreeAddress()
		if err != nil {
			return nil, err
		}
		addresses[i] = address
	}
	return addresses, nil
}

func isListening(address string) func() bool {
	return func() bool {
		conn, err := net.DialTimeout("tcp", address, time.Second)
		return err == nil && conn.Close() == nil
	}
}

// processAndChildren returns the IDs of a process and of its children.
func processAndChildren(parent int) ([]int, error) {
	all, err := procfs.AllProcs()
	ids := []int{parent}
	for _, process := range all {
		stat, err := process.Stat() // It fails if the process has ended since it was listed.
		if err == nil && stat.PPID == parent {
			ids = append(ids, process.PID)
		}
	}
	return ids, err
}

const (
	clusterSize = 3
	nodeConfig  = `
server_name: nats%d
listen: %q
jetstream { store_dir: %q, sync_interval: always }
cluster { name: bench, listen: %q, routes: ["nats://%s"] }
`
)

// clustered measures a gateway on a NATS cluster. The CPU time of the NATS nodes is counted with the
// gateway's.
func (l *lab) clustered(ctx context.Context, load bench.Load) (outcome bench.Outcome, err error) {
	free, err := freeAddresses(2 * clusterSize)
	if err != nil {
		return outcome, err
	}
	clients, peers := free[:clusterSize], free[clusterSize:]
	setup := bench.Setup{Replicas: clusterSize}
	var nodes []int
	for i, address := range clients {
		dir, err := bench.TempDir(l.dir)
		if err != nil {
			return outcome, err
		}
		config := filepath.Join(dir, "nats.conf")
		if err := os.WriteFile(config, fmt.Appendf(nil, nodeConfig, i, address, dir, peers[i], strings.Join(peers, `", "nats://`)), 0o600); err != nil {
			return outcome, err
		}
		node, err := bench.StartProcess(ctx, filepath.Join(dir, "log"), isListening(address), filepath.Join(l.programs, "nats-server"), "-c", config)
		if err != nil {
			return outcome, err
		}
		defer node.Kill()
		setup.Cluster, nodes = append(setup.Cluster, "nats://"+address), append(nodes, node.ID())
	}
	err = l.withGateway(ctx, setup, load, func(g *bench.Gateway) error {
		g.Target.Processes = append(g.Target.Processes, nodes...)
		outcome, err = send(ctx, "cluster", g.Target, load)
		return err
	})
	return outcome, err
}
