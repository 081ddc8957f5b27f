package main

import "github.com/spf13/cobra"

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "iwf",
		Short: "Carry emergency alerts between land mobile radio and 3GPP mission-critical systems",
		Example: `  iwf demo
  iwf check --config config.example.yaml
  iwf run --config config.example.yaml`,
	}
	root.AddCommand(
		newDemoCommand(),
		newRunCommand(),
		newCheckCommand(),
		newRouteCommand(),
		newAlertsCommand(),
		newGroupsCommand(),
		newStatusCommand(),
		newHealthCommand(),
		newSimCommand(),
		newBenchCommand(),
		newDecodeCommand(),
		newVersionCommand(),
	)
	return root
}
