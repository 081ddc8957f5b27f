package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/gateway"
)

func newVersionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version of this program",
		Example: "  iwf version",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			_, err := fmt.Fprintf(command.OutOrStdout(), "iwf %s %s %s/%s\n", gateway.Version(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
			return err
		},
	}
}
