package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
)

func newSimLMRListenCommand(flags *lmrSimFlags) *cobra.Command {
	command := &cobra.Command{
		Use:   "listen",
		Short: "Print and acknowledge what the gateway sends to the radios",
		Long: `Print and acknowledge what the gateway sends to the radios, until interrupted.
The gateway takes an acknowledgement as delivery, so do not listen under the name of a live system.
Pings are answered and not printed. Calls are printed but not taken, unless --take-calls is given.`,
		Example: `  iwf sim lmr listen
  iwf sim lmr listen --take-calls
  iwf sim lmr listen --system metro --json`,
		Args: cobra.NoArgs,
	}
	takeCalls := command.Flags().Bool("take-calls", false, "answer each call with SDP, which takes it")
	readSDP := addLMRSDPFlag(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		if !*takeCalls {
			if command.Flags().Changed("sdp-file") {
				return usageError{errors.New("--sdp-file needs --take-calls")}
			}
			return flags.listen(command, "")
		}
		sdp, err := readSDP()
		if err != nil {
			return err
		}
		return flags.listen(command, sdp)
	}
	return command
}

func (f *lmrSimFlags) listen(command *cobra.Command, answerSDP string) error {
	conn, err := f.connect()
	if err != nil {
		return err
	}
	defer conn.Close()
	system, err := lmrsim.Start(conn, f.radio.System)
	if err != nil {
		return err
	}
	defer system.Close()
	if err := conn.LastError(); errors.Is(err, nats.ErrPermissionViolation) {
		return f.denied(err)
	}
	system.TakeCalls(answerSDP)
	fmt.Fprintf(command.ErrOrStderr(), "Listening as LMR system %s on %s. Press Ctrl-C to stop.\n", f.radio.System, conn.ConnectedAddr())
	for {
		message, err := system.Next(command.Context(), nil)
		if err != nil {
			return nil // Only an interrupt ends the wait, and that is how listening ends.
		}
		if err := f.print(command.OutOrStdout(), message, time.Now().Format(time.TimeOnly)+" "+describeDown(message)); err != nil {
			return err
		}
	}
}

func describeDown(message lmradapter.Down) string {
	what := joinNonEmpty(" ", strings.ToUpper(string(message.Type)),
		wrapNonEmpty("unit ", message.Unit, ""),
		wrapNonEmpty("(", joinNonEmpty(", ", message.Name, string(message.MCID), message.Organization), ")"),
		"on talkgroup", message.Talkgroup)
	return joinNonEmpty(": ", what, describeContent(message)) + wrapNonEmpty(" [", message.AlertID, "]")
}

func describeContent(message lmradapter.Down) string {
	switch message.Type {
	case lmradapter.TypeAlert:
		return joinNonEmpty(", ", "from "+string(message.Origin), describePress(message), message.Cause, message.Location.String())
	case lmradapter.TypeStatus:
		outcome := joinNonEmpty(" ", string(message.Priority), string(message.Request), string(message.State))
		return joinNonEmpty(": ", outcome, string(message.Reason), message.Detail)
	case lmradapter.TypeCall:
		return string(message.Priority)
	case lmradapter.TypeGroupState:
		return fmt.Sprintf("emergency %t, imminent_peril %t", message.Emergency, message.ImminentPeril)
	default:
		return ""
	}
}

// describePress says why an alert is to be signalled again. The first press needs no mention.
func describePress(message lmradapter.Down) string {
	var reasons []string
	if message.Press > 1 {
		reasons = append(reasons, fmt.Sprint("press ", message.Press))
	}
	if message.Resend {
		reasons = append(reasons, "resent by an operator")
	}
	return strings.Join(reasons, ", ")
}
