package main

import "github.com/spf13/cobra"

func newSimCommand() *cobra.Command {
	return commandGroup(&cobra.Command{
		Use:   "sim",
		Short: "Play one side against a running gateway, or run scripted tests",
		Long: `Play an LMR system, an MC server or an off-network device against a running
gateway, ours or another's. The defaults match config.example.yaml.
"iwf sim run" plays all three from a script.`,
		Example: `  iwf sim mc listen
  iwf sim lmr alert --lat 51.5007 --lon -0.1246
  iwf sim dmr listen --password-file dmr-password
  iwf sim offnet listen
  iwf sim run scenarios/radio-alert.yaml`,
	}, newSimLMRCommand(), newSimDMRCommand(), newSimMCCommand(), newSimOffnetCommand(), newSimRunCommand())
}

// noGatewayHint says what to do when nothing answers a simulator, whose flag has the gateway's address.
func noGatewayHint(flag string) string {
	return `Is a gateway running? Start one with "iwf demo" or "iwf run --config FILE", or give its address with --` + flag
}
