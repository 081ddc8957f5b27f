package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/httpapi"
)

func newHealthCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "health --config FILE",
		Short: "Exit with 0 if the gateway on this host takes alerts",
		Long: `Ask /readyz at the http.listen address of the settings. This is the health
check for containers, which have no curl.`,
		Example: "  iwf health --config config.example.yaml",
		Args:    cobra.NoArgs,
	}
	path := addConfigFlag(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		settings, err := config.Load(*path)
		if err != nil {
			return err
		}
		state, err := httpapi.Probe(command.Context(), settings.HTTP.Listen)
		if err == nil {
			fmt.Fprintln(command.OutOrStdout(), state)
		}
		return err
	}
	return command
}
