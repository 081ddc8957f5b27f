package main

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/lab/scenario"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/support/logging"
	"github.com/lmr-iwf/iwf/mcside"
)

// simRunFlags are the flags of "sim run".
type simRunFlags struct {
	config, junit        string
	deployed, log, pause bool
	real                 []string
	deployment           scenario.Deployment
	options              scenario.Options
}

func newSimRunCommand() *cobra.Command {
	var f simRunFlags
	command := &cobra.Command{
		Use:   "run SCENARIO...",
		Short: "Run scripted integration tests",
		Long: `Run scenario files, which docs/scenarios.md describes. The exit code is 1 if one fails,
and 2 if a file or a flag holds a mistake, in which case nothing is sent.

Each scenario gets a gateway of its own, on free loopback ports and with a temporary
data_dir. No peer that the settings name is contacted.

With --deployed they run against a running gateway instead, and its alerts go to every
real system that it serves. A simulated side there also acknowledges real alerts, which
then reach nobody: leave each side that is in service to the real system with --real.`,
		Example: `  iwf sim run scenarios/*.yaml --junit report.xml
  iwf sim run --config trial.yaml my-test.yaml
  iwf sim run --deployed --config trial.yaml --real mc my-test.yaml`,
		Args: cobra.MinimumNArgs(1),
		RunE: f.run,
	}
	flags, d := command.Flags(), &f.deployment
	flags.SortFlags = false
	flags.StringVarP(&f.config, "config", "c", "", "the settings `FILE`, in place of the scenario's own or the built-in ones")
	flags.StringVar(&f.junit, "junit", "", "also write the results to this `FILE`, as JUnit XML")
	flags.DurationVar(&f.options.Within, "within", 10*time.Second, "the deadline of a step that gives none")
	flags.BoolVar(&f.log, "log", false, "write the log of the scenario's own gateway to standard error")
	flags.BoolVar(&f.deployed, "deployed", false, "use a running gateway; the flags below need this one")
	flags.StringSliceVar(&f.real, "real", nil, "leave these `sides` to the real systems: lmr, mc, offnet")
	flags.DurationVar(&f.options.PersonTime, "real-within", 2*time.Minute, "the deadline once a person has had an instruction")
	flags.BoolVar(&f.pause, "pause", false, "wait for Enter after each instruction")
	flags.StringVar(&d.URL, "url", "", "the gateway's HTTP `URL` (default: from http.listen)")
	flags.StringVar(&d.Token, "token", "", "its http.token (default: $IWF_HTTP_TOKEN, or from the settings)")
	flags.StringVar(&d.NATS, "nats", "", "its NATS `URL`, with any user:password@ (default: from the settings)")
	flags.StringVar(&d.Credentials, "creds", "", "log in to NATS with the JWT and seed in this `file`")
	flags.StringVar(&d.Authorities, "ca", "", "require TLS for NATS, and trust the authorities in this PEM `file`")
	flags.StringVar(&d.SIP, "gateway", "", "its address as a SIP `URI` (default: from mc.listen)")
	flags.StringVar(&d.MCListen, "mc-listen", "", "the simulated MC server's `address` (default: the gateway's first next hop)")
	flags.StringVar(&d.Interface, "interface", "", "the simulated device's interface `name` (default: offnet.interface)")
	command.MarkFlagsMutuallyExclusive("log", "deployed")
	return command
}

func (f *simRunFlags) run(command *cobra.Command, paths []string) error {
	if err := f.complete(command); err != nil {
		return usageError{err}
	}
	scenarios, err := scenario.Load(paths, f.config)
	if err != nil {
		return usageError{fmt.Errorf("nothing was run:\n%w", err)}
	}
	var junit *os.File
	if f.junit != "" {
		junit, err = os.Create(f.junit)
		if err != nil {
			return usageError{fmt.Errorf("--junit: %w", err)}
		}
	}
	if f.deployed {
		fmt.Fprintln(command.ErrOrStderr(), "While this runs, each side that --real does not name is simulated, and acknowledges real alerts too.")
	}
	signal.Ignore(syscall.SIGPIPE) // Otherwise a closed pipe would kill the run, and leave test alerts open.
	report := scenario.Run(command.Context(), scenarios, f.options, command.OutOrStdout())
	if junit == nil {
		return report.Err()
	}
	return errors.Join(report.Err(), report.WriteJUnit(junit), junit.Close())
}

// complete checks the flags, and makes the options of them.
func (f *simRunFlags) complete(command *cobra.Command) error {
	if f.options.Within <= 0 || f.options.PersonTime <= 0 {
		return errors.New("--within and --real-within must be more than 0")
	}
	if slices.Contains([]string{".yaml", ".yml"}, strings.ToLower(filepath.Ext(f.junit))) {
		return fmt.Errorf("--junit would overwrite %s: give it a file of its own, such as report.xml", f.junit)
	}
	f.options.Log = zerolog.Nop()
	if f.log {
		f.options.Log = logging.New(logging.Settings(config.Default().Log), command.ErrOrStderr())
	}
	if f.deployed {
		return f.completeDeployment(command)
	}
	for name := range strings.FieldsSeq("real real-within pause url token nats creds ca gateway mc-listen interface") {
		if command.Flags().Changed(name) {
			return fmt.Errorf("--%s needs --deployed: a scenario's own gateway never meets a real system", name)
		}
	}
	return nil
}

func (f *simRunFlags) completeDeployment(command *cobra.Command) error {
	d := &f.deployment
	for _, name := range f.real {
		side, err := api.ParseSide(name)
		if err != nil {
			return fmt.Errorf("--real: %w", err)
		}
		d.Real = append(d.Real, side)
	}
	if d.URL != "" {
		client, err := findGateway(d.URL, "")
		if err != nil {
			return err
		}
		d.URL = client.URL
	}
	if d.SIP != "" {
		if err := mcside.CheckServer(d.SIP); err != nil {
			return fmt.Errorf("--gateway: %w", err)
		}
	}
	f.options.Deployed = d
	if f.pause {
		f.options.Confirmations = scenario.Lines(command.InOrStdin())
	}
	return nil
}
