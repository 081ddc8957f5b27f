package main

import (
	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/lab/demo"
)

func newDemoCommand() *cobra.Command {
	var options demo.Options
	command := &cobra.Command{
		Use:   "demo",
		Short: "Watch the gateway carry alerts between three simulated sides",
		Long: `Start the real gateway with a simulated LMR system, MC server and off-network
device, all on loopback, and tell a short story. It then keeps running, and shows
whatever you send with "iwf sim". It needs no set-up and leaves nothing behind.`,
		Example: `  iwf demo
  iwf demo --once`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			options.Out, options.Log = command.OutOrStdout(), command.ErrOrStderr()
			return demo.Run(command.Context(), options)
		},
	}
	command.Flags().BoolVar(&options.Once, "once", false, "exit after the story, with 0 only if every step was observed")
	command.Flags().BoolVarP(&options.Verbose, "verbose", "v", false, "show the gateway's log too")
	return command
}
