package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/air"
	"github.com/lmr-iwf/iwf/internal/radio/dmr/dmrsim"
)

func newSimDMRCommand() *cobra.Command {
	return commandGroup(&cobra.Command{
		Use:   "dmr",
		Short: "Be a DMR repeater that logs in over Homebrew",
		Example: `  iwf sim dmr listen --password-file dmr-password
  iwf sim dmr alert --password-file dmr-password --unit 1234567`,
	}, newSimDMRListenCommand(), newSimDMRAlertCommand())
}

func newSimDMRListenCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "listen",
		Short:   "Print the alarms that the gateway puts on air",
		Example: "  iwf sim dmr listen --password-file dmr-password",
		Args:    cobra.NoArgs,
	}
	flags := addDMRFlags(command, 100001)
	command.RunE = func(command *cobra.Command, _ []string) error {
		return flags.run(command, func(_ context.Context, repeater *dmrsim.Repeater) error {
			fmt.Fprintf(command.ErrOrStderr(), "Logged in to %s as repeater %d.\n", flags.repeater.Master, flags.repeater.ID)
			for command.Context().Err() == nil {
				if burst, err := repeater.Next(command.Context(), func(dmrsim.Burst) bool { return true }); err == nil {
					fmt.Fprintln(command.OutOrStdout(), burst)
				}
			}
			return nil
		})
	}
	return command
}

func newSimDMRAlertCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "alert",
		Short: "Send a radio's emergency alarm",
		Long: `Send the alarm each second until it is acknowledged, or fail after --timeout.
DMR has no cancel: end the alert with "iwf alerts cancel".`,
		Example: "  iwf sim dmr alert --password-file dmr-password --unit 1234567 --talkgroup 101",
		Args:    cobra.NoArgs,
	}
	flags := addDMRFlags(command, 100002)
	unit := command.Flags().Uint32("unit", 1001, "the radio's `ID`")
	talkgroup := command.Flags().Uint32("talkgroup", 101, "the talkgroup's `ID`")
	command.Flags().Uint8Var(&flags.repeater.Slot, "slot", 2, "the time slot: 1 or 2")
	command.Flags().Uint8Var(&flags.repeater.ColourCode, "colour-code", 1, "the colour code: 0 to 15")
	command.RunE = func(command *cobra.Command, _ []string) error {
		slot := flags.repeater.Slot
		if max(*unit, *talkgroup) >= 1<<24 || slot < 1 || slot > 2 || flags.repeater.ColourCode > 15 {
			return usageError{errors.New("--unit and --talkgroup must fit 24 bits, --slot is 1 or 2, and --colour-code is 0 to 15")}
		}
		return flags.run(command, func(ctx context.Context, repeater *dmrsim.Repeater) error {
			ack, err := repeater.Alarm(ctx, air.Alarm{Radio: air.ID(*unit), Talkgroup: air.ID(*talkgroup), Sequence: rand.N[uint8](16)})
			if err == nil {
				fmt.Fprintln(command.OutOrStdout(), ack)
			}
			return err
		})
	}
	return command
}

// dmrFlags are what the two commands share.
type dmrFlags struct {
	repeater     dmrsim.Config
	passwordFile string
	timeout      time.Duration
}

// addDMRFlags adds the shared flags. Each command has its own default repeater ID, because a second login
// with one ID would end the first one's session.
func addDMRFlags(command *cobra.Command, id uint32) *dmrFlags {
	f := &dmrFlags{}
	command.Flags().StringVar(&f.repeater.Master, "master", "127.0.0.1:62031", "the gateway's dmr.listen `address`")
	command.Flags().Uint32Var(&f.repeater.ID, "repeater", id, "the repeater's `ID`")
	command.Flags().StringVar(&f.passwordFile, "password-file", "", "the `FILE` that holds the password")
	command.Flags().DurationVar(&f.timeout, "timeout", 15*time.Second, "how long to wait for the gateway")
	cobra.CheckErr(command.MarkFlagRequired("password-file"))
	return f
}

// run keeps a repeater logged in for as long as act takes. act's context ends with --timeout.
func (f *dmrFlags) run(command *cobra.Command, act func(context.Context, *dmrsim.Repeater) error) error {
	password, err := config.ReadSecret(f.passwordFile)
	if err != nil {
		return fmt.Errorf("--password-file: %w", err)
	}
	f.repeater.Password = password.Reveal()
	ctx, cancel := context.WithTimeout(command.Context(), f.timeout)
	defer cancel()
	repeater, err := dmrsim.Connect(ctx, f.repeater)
	if err != nil {
		return err
	}
	return errors.Join(act(ctx, repeater), repeater.Close())
}
