package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/offnetsim"
	"github.com/lmr-iwf/iwf/internal/support/parse"
	"github.com/lmr-iwf/iwf/offnet"
)

func newSimOffnetCommand() *cobra.Command {
	return commandGroup(&cobra.Command{
		Use:   "offnet",
		Short: "Be an off-network device on a multicast segment",
		Example: `  iwf sim offnet listen
  iwf sim offnet alert --lat 46.5586 --lon 7.8352
  iwf sim offnet cancel`,
	}, newSimOffnetListenCommand(), newSimOffnetAlertCommand(), newSimOffnetCancelCommand())
}

func newSimOffnetListenCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "listen",
		Short: "Print and acknowledge what is heard off-network",
		Long: `Print a line for each message heard, repeats included, until interrupted. Alerts
and cancels are acknowledged as --user, as a device would.

To hear several groups, repeat --group, with one --address for all or one for each.`,
		Example: `  iwf sim offnet listen
  iwf sim offnet listen --json --group sip:a@mc.example.org --address 239.255.88.1 --group sip:b@mc.example.org --address 239.255.88.2`,
		Args: cobra.NoArgs,
	}
	flags := addOffnetFlags(command)
	command.Flags().BoolVar(&flags.device.Passive, "passive", false, "acknowledge nothing")
	command.RunE = func(command *cobra.Command, _ []string) error {
		return flags.run(command, func(device *offnetsim.Device, groups []offnet.Group) error {
			for _, group := range groups {
				fmt.Fprintf(command.ErrOrStderr(), "Listening to %s (%s) at %v port %d.\n", group.ID, group.Service, group.Address, device.Port())
			}
			<-command.Context().Done()
			return nil
		})
	}
	return command
}

func newSimOffnetAlertCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "alert",
		Short: "Raise an alert off-network",
		Long: `Send an alert and repeat it until someone acknowledges it, or fail after --timeout.
With --hold, go on repeating until interrupted, as a real device does.

Leaving sends no cancel, so to others the device falls silent. A gateway
acknowledges only a user's first alert: cancel before you raise it again.`,
		Example: `  iwf sim offnet alert
  iwf sim offnet alert --lat 46.5586 --lon 7.8352 --organization "Mountain Rescue" --hold`,
		Args: cobra.NoArgs,
	}
	flags, position := addOffnetFlags(command), addLocationFlags(command)
	command.Flags().StringVar(&flags.device.Organization, "organization", "", "the `name` of the user's organisation")
	command.Flags().DurationVar(&flags.device.TFE2, "tfe2", offnet.DefaultTFE2, "the time between repeats")
	timeout := command.Flags().Duration("timeout", 15*time.Second, "how long to wait for an acknowledgement")
	hold := command.Flags().Bool("hold", false, "go on repeating until interrupted")
	command.MarkFlagsMutuallyExclusive("hold", "timeout")
	command.RunE = func(command *cobra.Command, _ []string) error {
		location, err := position()
		if err != nil {
			return err
		}
		return flags.runInOneGroup(command, func(device *offnetsim.Device, group offnet.Group) error {
			if err := device.Alert(group, location); err != nil {
				return err
			}
			fmt.Fprintf(command.ErrOrStderr(), "Sent the alert of %s to %v port %d.\n", flags.device.User, group.Address, device.Port())
			if *hold {
				<-command.Context().Done()
				return nil
			}
			if acknowledged := flags.await(command, device, offnet.AlertAcknowledged, *timeout); !acknowledged {
				return errors.New("nobody acknowledged the alert: no gateway has this group at this address, or it still lists this user's earlier alert")
			}
			return nil
		})
	}
	return command
}

func newSimOffnetCancelCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "cancel",
		Short: "Cancel an alert off-network",
		Long: `Send one cancel and wait briefly for its acknowledgement. Only those who still list
the user acknowledge it, so getting none is not a failure.`,
		Example: "  iwf sim offnet cancel --user sip:sar3@mc.example.org",
		Args:    cobra.NoArgs,
	}
	flags := addOffnetFlags(command)
	timeout := command.Flags().Duration("timeout", 2*time.Second, "how long to wait for an acknowledgement")
	command.RunE = func(command *cobra.Command, _ []string) error {
		return flags.runInOneGroup(command, func(device *offnetsim.Device, group offnet.Group) error {
			if err := device.Cancel(group); err != nil {
				return err
			}
			fmt.Fprintf(command.ErrOrStderr(), "Sent the cancel of %s to %v port %d.\n", flags.device.User, group.Address, device.Port())
			if acknowledged := flags.await(command, device, offnet.CancelAcknowledged, *timeout); !acknowledged {
				fmt.Fprintln(command.ErrOrStderr(), "Nobody acknowledged it, as is usual once the user has been silent for TFE1.")
			}
			return nil
		})
	}
	return command
}

// offnetFlags are what the three commands share.
type offnetFlags struct {
	device            offnetsim.Config
	service           alert.Service
	groups, addresses []string
	json              bool
}

func addOffnetFlags(command *cobra.Command) *offnetFlags {
	f := &offnetFlags{service: alert.MCPTT, device: offnetsim.Config{User: "sip:sar3@mc.example.org"}}
	command.Flags().StringVar(&f.device.Interface, "interface", offnet.Loopback, "the network interface's `name`")
	command.Flags().IntVar(&f.device.Port, "port", offnet.DefaultPort, "the UDP `port`")
	command.Flags().StringArrayVar(&f.addresses, "address", []string{"239.255.88.1"}, "the group's multicast `address`")
	command.Flags().StringArrayVar(&f.groups, "group", []string{"sip:fire-ops@mc.example.org"}, "the MC group's `URI`")
	command.Flags().BoolVar(&f.json, "json", false, "print JSON lines")
	addServiceFlag(command, &f.service)
	addIDFlag(command, &f.device.User, "user", "the device's MC user")
	return f
}

func (f *offnetFlags) parseGroups() ([]offnet.Group, error) {
	if len(f.addresses) != 1 && len(f.addresses) != len(f.groups) {
		return nil, errors.New("give one --address for all groups, or one for each --group")
	}
	groups := make([]offnet.Group, len(f.groups))
	for i, text := range f.groups {
		id, err := alert.ParseID(text)
		if err != nil {
			return nil, fmt.Errorf("--group: %w", err)
		}
		text = f.addresses[i%len(f.addresses)]
		address, ok := parse.Multicast(text)
		if !ok {
			return nil, fmt.Errorf("--address %q is not a multicast address, such as 239.255.88.1", text)
		}
		groups[i] = offnet.Group{Service: f.service, ID: id, Address: address}
	}
	return groups, nil
}

// run switches on a device that prints what it hears, for as long as act takes.
func (f *offnetFlags) run(command *cobra.Command, act func(*offnetsim.Device, []offnet.Group) error) (err error) {
	config, describe := f.device, offnetsim.Describe
	if f.json {
		describe = offnetsim.DescribeJSON
	}
	config.Groups, err = f.parseGroups()
	if err := errors.Join(err, config.Validate()); err != nil {
		return usageError{err}
	}
	config.Heard = func(event offnet.Event) { fmt.Fprintln(command.OutOrStdout(), describe(event)) }
	config.Dropped = func(refusal *alert.Refusal) { fmt.Fprintln(command.ErrOrStderr(), "Dropped:", refusal) }
	device, err := offnetsim.Open(config)
	if err != nil {
		return err
	}
	return errors.Join(act(device, config.Groups), device.Close())
}

func (f *offnetFlags) runInOneGroup(command *cobra.Command, act func(*offnetsim.Device, offnet.Group) error) error {
	if len(f.groups) > 1 {
		return usageError{errors.New("only listen takes more than one --group")}
	}
	return f.run(command, func(device *offnetsim.Device, groups []offnet.Group) error { return act(device, groups[0]) })
}

// await reports whether the user's message was acknowledged in time.
func (f *offnetFlags) await(command *cobra.Command, device *offnetsim.Device, kind offnet.EventKind, timeout time.Duration) bool {
	ctx, cancel := context.WithTimeout(command.Context(), timeout)
	defer cancel()
	_, err := device.Await(ctx, kind, f.device.User)
	return err == nil
}
