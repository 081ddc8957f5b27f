package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/lab/offnetsim"
	"github.com/lmr-iwf/iwf/offnet"
)

func newDecodeCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "decode HEX",
		Short: "Explain an off-network datagram",
		Long: `Explain the UDP payload of an off-network emergency alert message, in any of the
three services. Blanks, colons and 0x in the hexadecimal are ignored.

A datagram that the gateway could not read gives exit code 1, and an error that
names the field and its offset.`,
		Example: `  iwf decode 15 13 0007 7369703a674078 0007 7369703a754078
  iwf decode 11:00:07:73:69:70:3a:67:40:78:00:07:73:69:70:3a:75:40:78:00:03:45:4d:53`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			datagram, err := offnetsim.ParseHex(strings.Join(args, " "))
			if err != nil {
				return usageError{err}
			}
			message, err := offnet.Decode(datagram)
			switch {
			case errors.Is(err, offnet.ErrOtherTraffic):
				_, err = fmt.Fprintf(command.OutOrStdout(), "This is %v. The gateway ignores it.\n", err)
				return err
			case err != nil:
				return err
			default:
				_, err = fmt.Fprint(command.OutOrStdout(), offnetsim.Explain(message))
				return err
			}
		},
	}
}
