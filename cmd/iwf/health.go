package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/support/printable"
)

func newHealthCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "health",
		Short:   "Exit with 0 if the gateway takes alerts",
		Long:    "Ask the gateway's /readyz. This is the health check for containers, which have no curl.",
		Example: "  iwf health --config config.example.yaml",
		Args:    cobra.NoArgs,
	}
	return withClient(command, func(ctx context.Context, client api.Client, _ []string) error {
		state, err := client.Ready(ctx)
		if err == nil {
			fmt.Fprintln(command.OutOrStdout(), printable.Escape(state))
		}
		return err
	})
}
