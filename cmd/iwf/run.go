package main

import (
	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/gateway"
	"github.com/lmr-iwf/iwf/internal/logging"
)

func newRunCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "run --config FILE",
		Short: "Run the gateway",
		Long: `Run the gateway until it is interrupted. The log goes to standard error.

On SIGTERM or Ctrl-C it stops taking alerts, finishes what is under way and exits
with 0. Whatever is still undelivered is taken up again at the next start.`,
		Example: `  iwf run --config config.example.yaml
  IWF_LOG_LEVEL=debug IWF_MC_LISTEN=127.0.0.1:5080 iwf run --config config.example.yaml`,
		Args: cobra.NoArgs,
	}
	path := addConfigFlag(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		settings, err := config.Load(*path)
		if err != nil {
			return err
		}
		return gateway.Run(command.Context(), settings, logging.New(settings.Log, command.ErrOrStderr()))
	}
	return command
}
