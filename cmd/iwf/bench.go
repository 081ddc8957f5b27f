package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/lab/bench"
	"github.com/lmr-iwf/iwf/offnet"
)

type benchFlags struct {
	load              bench.Load
	setup             bench.Setup
	target            bench.Target
	running           bool
	printConfig, json bool
}

func newBenchCommand() *cobra.Command {
	f := benchFlags{load: bench.Load{Direction: bench.LMRToMC}}
	command := &cobra.Command{
		Use:   "bench",
		Short: "Load a gateway with alerts, and check each one at the far side",
		Long: `Play an LMR system and an MC server, send alerts from one to the other, and check the
user, group and position of each. Every alert is a new user's. Progress goes to
standard error. The exit code is 1 unless every alert was delivered.

It starts a gateway of its own: this program, with the default durable settings, on
free loopback ports, in a temporary folder. Where there is a /proc it also reports that
gateway's memory and CPU time, counted until it has gone quiet.

With --running it loads a gateway that has the settings of --print-config. Do not use
one that is in service: these alerts look real. There, and on an external NATS server,
they stay open unless you give --cancel, and a backlog stays in any case.`,
		Example: `  iwf bench
  iwf bench --direction mc-to-lmr --count 40000 --in-flight 128 --profile profiles
  iwf bench --rate 0 --multicast --receipts --json
  iwf bench --print-config > bench.yaml; iwf run --config bench.yaml & iwf bench --running`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return f.run(command) },
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.Var(parsedFlag[bench.Direction]{&f.load.Direction, bench.ParseDirection, "name"}, "direction", "lmr-to-mc or mc-to-lmr")
	flags.IntVar(&f.load.Count, "count", 10_000, "how many alerts to send")
	flags.Float64Var(&f.load.Rate, "rate", 1000, "alerts a second, on a fixed schedule from which delays count; 0 is all at once")
	flags.IntVar(&f.load.InFlight, "in-flight", 0, "keep `N` alerts under way, instead of a schedule")
	flags.BoolVar(&f.load.Receipts, "receipts", false, "have the MC server follow each 200 with a receipt")
	flags.BoolVar(&f.load.Multicast, "multicast", false, "also check each alert off-network, on loopback, and watch the repeats")
	flags.DurationVar(&f.load.TFE2, "tfe2", 5*time.Second, "the gateway's time between off-network repeats")
	flags.BoolVar(&f.load.Cancel, "cancel", false, "then cancel every alert, at the same pace")
	flags.IntVar(&f.load.Backlog, "backlog", 0, "first send `N` alerts the other way, to wait on a dead peer")
	flags.DurationVar(&f.load.Patience, "patience", 15*time.Second, "how long nothing may arrive before the rest counts as lost")
	flags.BoolVar(&f.json, "json", false, "print the result as JSON")

	flags.StringVar(&f.setup.Dir, "dir", "", "the `FOLDER` for the temporary data_dir, on the disk to measure")
	flags.StringVar(&f.setup.Profile, "profile", "", "keep the gateway's CPU and heap profiles and its log in `FOLDER`")
	flags.StringSliceVar(&f.setup.Cluster, "nats-urls", nil, "the `URLs` of an external NATS server or cluster, instead of the embedded one")
	flags.IntVar(&f.setup.Replicas, "replicas", 1, "copies of the journal, with --nats-urls")

	flags.BoolVar(&f.running, "running", false, "load a running gateway, at the addresses below")
	flags.BoolVar(&f.printConfig, "print-config", false, "print the settings that a running gateway needs for this load, and exit")
	flags.StringVar(&f.target.NATS, "nats", "nats://127.0.0.1:4222", "the `URL` of its NATS server")
	flags.StringVar(&f.target.SIP, "sip", "127.0.0.1:5060", "its SIP `address`")
	flags.StringVar(&f.target.Server, "listen", "127.0.0.1:5070", "the `address` at which it expects the MC server")
	flags.IntVar(&f.target.MulticastPort, "multicast-port", offnet.DefaultPort, "its off-network `port`")
	flags.IntSliceVar(&f.target.Processes, "pid", nil, "its process `ID`, to report CPU time and memory")

	command.MarkFlagsMutuallyExclusive("rate", "in-flight")
	for _, own := range []string{"dir", "profile", "nats-urls"} {
		command.MarkFlagsMutuallyExclusive("running", own)
	}
	return command
}

func (f *benchFlags) check(command *cobra.Command) error {
	given := command.Flags().Changed
	for _, name := range []string{"nats", "sip", "listen", "multicast-port", "pid"} {
		if given(name) && !f.running && !f.printConfig {
			return fmt.Errorf("--%s describes a running gateway, so it needs --running", name)
		}
	}
	switch {
	case given("replicas") && !given("nats-urls"):
		return errors.New("--replicas needs --nats-urls")
	case given("in-flight") && f.load.InFlight < 1:
		return errors.New("--in-flight must be at least 1")
	}
	return f.load.Check()
}

func (f *benchFlags) run(command *cobra.Command) error {
	if err := f.check(command); err != nil {
		return usageError{err}
	}
	if f.load.InFlight > 0 {
		f.load.Rate = 0
	}
	switch {
	case f.printConfig:
		fmt.Fprint(command.OutOrStdout(), bench.Settings(f.setup, f.target, f.load))
		return nil
	case f.running:
		return f.measureRunningGateway(command)
	default:
		return f.measureOwnGateway(command)
	}
}

func (f *benchFlags) measureRunningGateway(command *cobra.Command) error {
	// A wrong --pid should be reported before the load is sent, and not after it.
	if len(f.target.Processes) > 0 {
		if _, err := bench.ReadUsage(f.target.Processes); err != nil {
			return err
		}
	}
	return f.measure(command, f.target)
}

func (f *benchFlags) measureOwnGateway(command *cobra.Command) (err error) {
	f.setup.Program, err = os.Executable()
	if err != nil {
		return err
	}
	gateway, err := bench.StartGateway(command.Context(), f.setup, f.load)
	if err != nil {
		return err
	}
	progress := command.ErrOrStderr()
	fmt.Fprintf(progress, "The gateway is process %d, in %s\n", gateway.ID(), gateway.Dir)
	if bench.InMemory(gateway.Dir) {
		fmt.Fprintln(progress, "That folder is in memory, so fsync costs nothing. Choose one on a disk with --dir.")
	}
	err = errors.Join(f.measure(command, gateway.Target), gateway.Close())
	if f.setup.Profile != "" {
		for _, name := range []string{"cpu.prof", "heap.prof"} {
			fmt.Fprintln(progress, "go tool pprof", f.setup.Program, filepath.Join(f.setup.Profile, name))
		}
	}
	return err
}

func (f *benchFlags) measure(command *cobra.Command, target bench.Target) error {
	result, err := bench.Run(command.Context(), target, f.load, command.ErrOrStderr())
	if err != nil {
		return err
	}
	if f.json {
		err = json.NewEncoder(command.OutOrStdout()).Encode(result)
	} else {
		result.Print(command.OutOrStdout())
	}
	return errors.Join(err, result.Err())
}
