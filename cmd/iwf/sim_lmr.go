package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
)

// lmrSimFlags are the flags that the "sim lmr" commands share.
type lmrSimFlags struct {
	url, token, credentials, authorities string
	json                                 bool
	timeout                              time.Duration
	radio                                lmrsim.Radio
}

func newSimLMRCommand() *cobra.Command {
	var flags lmrSimFlags
	group := commandGroup(&cobra.Command{
		Use:   "lmr",
		Short: "Act as an LMR system and its radios",
		Long: `Act as an LMR system and its radios, against a running gateway.
The messages are those of docs/lmr-protocol.md.`,
		Example: `  iwf sim lmr listen
  iwf sim lmr alert --lat 51.5007 --lon -0.1246
  iwf sim lmr cancel
  iwf sim lmr call`,
	}, newSimLMRListenCommand(&flags), newSimLMRHelloCommand(&flags),
		newSimLMRAlertCommand(&flags), newSimLMRUpdateCommand(&flags), newSimLMRCancelCommand(&flags),
		newSimLMRCallCommand(&flags), newSimLMRCallEndCommand(&flags), newSimLMRGroupCancelCommand(&flags))
	group.PersistentFlags().StringVar(&flags.url, "nats", nats.DefaultURL, "the `URL` of the gateway's NATS server, with user:password@ to log in as a system")
	group.PersistentFlags().StringVar(&flags.token, "token", "", "log in with this `token` (default $"+tokenVariable+", which other users cannot see)")
	group.PersistentFlags().StringVar(&flags.credentials, "creds", "", "log in with the JWT and seed in this `file`")
	group.PersistentFlags().StringVar(&flags.authorities, "ca", "", "require TLS, and trust the authorities in this PEM `file`")
	group.PersistentFlags().StringVar(&flags.radio.System, "system", "county", "the system's `name` in the gateway's mapping")
	group.PersistentFlags().BoolVar(&flags.json, "json", false, "print JSON, one line for each message")
	return group
}

func newSimLMRAlertCommand(flags *lmrSimFlags) *cobra.Command {
	command := &cobra.Command{
		Use:   "alert",
		Short: "Press a radio's emergency button",
		Long: `Press a radio's emergency button.
The radio repeats until the gateway answers, and the answer is printed.
Use "update" to play a radio that gets its fix late, or moves.`,
		Example: `  iwf sim lmr alert
  iwf sim lmr alert --unit 1002 --cause man_down --lat 51.5007 --lon -0.1246`,
		Args: cobra.NoArgs,
	}
	flags.addRadioFlags(command)
	flags.addTalkgroupFlag(command, "the selected talkgroup's `ID`; empty for none")
	command.Flags().StringVar(&flags.radio.Cause, "cause", "", "what set off the alert, a `word` such as man_down")
	location := addFixFlags(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		position, err := location()
		if err != nil {
			return err
		}
		return flags.request(command, func(ctx context.Context) (lmradapter.Reply, error) { return flags.radio.Alert(ctx, position) })
	}
	return command
}

func newSimLMRUpdateCommand(flags *lmrSimFlags) *cobra.Command {
	command := &cobra.Command{
		Use:   "update",
		Short: "Give a radio's open alerts a new position",
		Long: `Give a radio's open alerts a new position.
This is no press of the button: it alarms nobody again, and raises nothing if no alert is open.`,
		Example: `  iwf sim lmr update --lat 51.5010 --lon -0.1250
  iwf sim lmr update --lat 51.5010 --lon -0.1250 --fix-time 2026-01-31T08:00:00Z`,
		Args: cobra.NoArgs,
	}
	flags.addRadioFlags(command)
	location := addFixFlags(command)
	command.Flags().Lookup("lat").Usage = "latitude in `degrees`"
	command.RunE = func(command *cobra.Command, _ []string) error {
		position, err := location()
		if err != nil {
			return err
		}
		if position == nil {
			return usageError{errors.New("an update needs --lat and --lon")}
		}
		return flags.request(command, func(ctx context.Context) (lmradapter.Reply, error) { return flags.radio.Update(ctx, position) })
	}
	return command
}

// addFixFlags adds the flags of a position and of the time at which it was taken.
func addFixFlags(command *cobra.Command) func() (*alert.Location, error) {
	location := addLocationFlags(command)
	fixTime := command.Flags().String("fix-time", "", "the `time` at which the position was taken, such as 2026-01-31T08:00:00Z (default: when it arrives)")
	return func() (*alert.Location, error) {
		position, err := location()
		if err != nil || *fixTime == "" {
			return position, err
		}
		if position == nil {
			return nil, usageError{errors.New("--fix-time needs --lat and --lon")}
		}
		position.Time, err = time.Parse(time.RFC3339, *fixTime)
		if err != nil || position.Usable().Time.IsZero() {
			return nil, usageError{fmt.Errorf("--fix-time %q is not a recent time of the form 2026-01-31T08:00:00Z", *fixTime)}
		}
		return position, nil
	}
}

func newSimLMRHelloCommand(flags *lmrSimFlags) *cobra.Command {
	command := &cobra.Command{
		Use:   "hello",
		Short: "Ask again for the system's open alerts and group states",
		Long: `Ask again for the system's open alerts and group states, as an adapter does that has forgotten them.
They go to whatever listens as the system, such as "iwf sim lmr listen".`,
		Example: "  iwf sim lmr hello --system metro",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			hello := lmradapter.Up{Type: lmradapter.TypeHello}
			return flags.request(command, func(ctx context.Context) (lmradapter.Reply, error) { return flags.radio.Send(ctx, hello) })
		},
	}
	flags.addTimeoutFlag(command)
	return command
}

func newSimLMRCancelCommand(flags *lmrSimFlags) *cobra.Command {
	message := lmradapter.Up{Type: lmradapter.TypeCancel}
	command := &cobra.Command{
		Use:   "cancel",
		Short: "Cancel a radio's alerts, or one alert by its ID",
		Long: `Cancel a radio's alerts, or one alert by its ID.
The radio repeats until the gateway answers, and the answer is printed.`,
		Example: `  iwf sim lmr cancel
  iwf sim lmr cancel --unit 1001 --by 1002
  iwf sim lmr cancel --alert-id ID --by 1002`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if message.AlertID == "" || command.Flags().Changed("unit") {
				message.Unit = flags.radio.Unit
			}
			return flags.request(command, func(ctx context.Context) (lmradapter.Reply, error) { return flags.radio.Send(ctx, message) })
		},
	}
	flags.addRadioFlags(command)
	command.Flags().StringVar(&message.AlertID, "alert-id", "", "cancel only the alert with this `ID`")
	command.Flags().StringVar(&message.By, "by", "", "the `ID` of the unit that cancels, if it is not the alert's own")
	return command
}

func (f *lmrSimFlags) addRadioFlags(command *cobra.Command) {
	command.Flags().StringVar(&f.radio.Unit, "unit", "1001", "the radio's `ID`")
	f.addTimeoutFlag(command)
}

func (f *lmrSimFlags) addTimeoutFlag(command *cobra.Command) {
	command.Flags().DurationVar(&f.timeout, "timeout", 5*time.Second, "how long to go on repeating")
}

func (f *lmrSimFlags) addTalkgroupFlag(command *cobra.Command, usage string) {
	command.Flags().StringVar(&f.radio.Talkgroup, "talkgroup", "101", usage)
}

// request connects the radio, has it send, and prints the gateway's reply.
func (f *lmrSimFlags) request(command *cobra.Command, send func(context.Context) (lmradapter.Reply, error)) error {
	if err := f.connectRadio(); err != nil {
		return err
	}
	defer f.radio.Conn.Close()
	return f.printReply(command, send)
}

func (f *lmrSimFlags) connectRadio() (err error) {
	if err := checkPositive("timeout", f.timeout); err != nil {
		return err
	}
	f.radio.Conn, err = f.connect()
	return err
}

func (f *lmrSimFlags) printReply(command *cobra.Command, send func(context.Context) (lmradapter.Reply, error)) error {
	ctx, cancel := context.WithTimeout(command.Context(), f.timeout)
	defer cancel()
	reply, err := send(ctx)
	_, answered := errors.AsType[*alert.Refusal](err)
	switch {
	case reply.Status == "" && answered: // The gateway answered "overloaded" to every repeat.
		return errors.New(printableLine(err.Error()))
	case reply.Status == "" && errors.Is(f.radio.Conn.LastError(), nats.ErrPermissionViolation):
		return f.denied(f.radio.Conn.LastError())
	case reply.Status == "":
		return fmt.Errorf("%w\n%s", err, noGatewayHint("nats"))
	}
	line := joinNonEmpty(" ", string(reply.Status), reply.AlertID, joinNonEmpty(": ", string(reply.Reason), reply.Detail))
	if err := f.print(command.OutOrStdout(), reply, line); err != nil {
		return err
	}
	if reply.Status == lmradapter.Rejected {
		return errors.New("the gateway rejected the request")
	}
	return nil
}

func (f *lmrSimFlags) print(out io.Writer, message any, line string) error {
	if f.json {
		return json.NewEncoder(out).Encode(message)
	}
	_, err := fmt.Fprintln(out, printableLine(line))
	return err
}
