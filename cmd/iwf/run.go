package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/gateway"
	"github.com/lmr-iwf/iwf/internal/support/logging"
	"github.com/lmr-iwf/iwf/internal/support/profiling"
)

func newRunCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "run --config FILE",
		Short: "Run the gateway",
		Long: `Run the gateway until it is interrupted. The log goes to standard error.

On SIGHUP it reloads the mapping and the log level. If the files hold a mistake, it
says so and keeps the old ones.

On SIGTERM or Ctrl-C it stops taking alerts, finishes what is under way and exits
with 0. Whatever is still undelivered is taken up again at the next start.`,
		Example: `  iwf run --config config.example.yaml
  IWF_LOG_LEVEL=debug IWF_MC_LISTEN=127.0.0.1:5080 iwf run --config config.example.yaml`,
		Args: cobra.NoArgs,
	}
	path := addConfigFlag(command)
	var profiles profiling.Files
	command.Flags().StringVar(&profiles.CPU, "cpu-profile", "", "write a CPU profile of the whole run to `FILE`")
	command.Flags().StringVar(&profiles.Heap, "heap-profile", "", "write a heap profile to `FILE` when told to stop")
	cobra.CheckErr(errors.Join(command.Flags().MarkHidden("cpu-profile"), command.Flags().MarkHidden("heap-profile")))
	command.RunE = func(command *cobra.Command, _ []string) error {
		// A SIGHUP during the start is kept until it is over.
		reload := make(chan os.Signal, 1)
		signal.Notify(reload, syscall.SIGHUP)
		signal.Ignore(syscall.SIGPIPE) // Otherwise the gateway would die when the reader of its log does.

		return profiles.During(command.Context(), func(ctx context.Context) error {
			load := func() (*config.Config, error) { return config.Load(*path) }
			settings, err := load()
			if err != nil {
				return err
			}
			profiling.PaceCollector()
			log := logging.Open(logging.Settings(settings.Log), command.ErrOrStderr())
			defer log.Close()
			return gateway.Run(ctx, settings, log.Logger, reload, gateway.WithReload(load, log.SetLevel))
		})
	}
	return command
}
