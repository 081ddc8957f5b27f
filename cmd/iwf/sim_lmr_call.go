package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
)

func newSimLMRCallCommand(flags *lmrSimFlags) *cobra.Command {
	command := &cobra.Command{
		Use:   "call",
		Short: "Make an emergency or imminent peril call",
		Long: `Make an emergency or imminent peril call. The gateway's answer is printed, and then the
call's status; with --json that includes the MC server's SDP.
The exit code is 0 only if the call is granted.
No voice is sent. The call runs on after this command, until "iwf sim lmr call-end".`,
		Example: `  iwf sim lmr call
  iwf sim lmr call --priority imminent_peril --sdp-file offer.sdp --json`,
		Args: cobra.NoArgs,
	}
	flags.addRadioFlags(command)
	flags.addTalkgroupFlag(command, "the `ID` of the talkgroup to call")
	priority := addLMRPriorityFlag(command)
	readSDP := addLMRSDPFlag(command)
	wait := command.Flags().Duration("wait", time.Minute, "how long to wait for the status")
	command.RunE = func(command *cobra.Command, _ []string) error {
		if err := checkPositive("wait", *wait); err != nil {
			return err
		}
		sdp, err := readSDP()
		if err != nil {
			return err
		}
		return flags.call(command, *priority, sdp, *wait)
	}
	return command
}

func newSimLMRCallEndCommand(flags *lmrSimFlags) *cobra.Command {
	command := &cobra.Command{
		Use:   "call-end",
		Short: "End a radio's call",
		Long: `End a radio's call. The radio repeats until the gateway answers, and the answer is printed.
To end the group's emergency, use "iwf sim lmr group-cancel".`,
		Example: `  iwf sim lmr call-end
  iwf sim lmr call-end --unit 1002 --talkgroup 102`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			return flags.request(command, func(ctx context.Context) (lmradapter.Reply, error) { return flags.radio.EndCall(ctx) })
		},
	}
	flags.addRadioFlags(command)
	flags.addTalkgroupFlag(command, "the `ID` of the call's talkgroup; empty for any")
	return command
}

func newSimLMRGroupCancelCommand(flags *lmrSimFlags) *cobra.Command {
	command := &cobra.Command{
		Use:   "group-cancel",
		Short: "End a talkgroup's emergency or imminent peril",
		Long: `Ask to end a talkgroup's emergency or imminent peril.
The radio repeats until the gateway answers, and the answer is printed.
The MC server may still refuse: "iwf sim lmr listen" shows what it said.`,
		Example: `  iwf sim lmr group-cancel
  iwf sim lmr group-cancel --priority imminent_peril --talkgroup 102`,
		Args: cobra.NoArgs,
	}
	flags.addRadioFlags(command)
	flags.addTalkgroupFlag(command, "the talkgroup's `ID`")
	priority := addLMRPriorityFlag(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		return flags.request(command, func(ctx context.Context) (lmradapter.Reply, error) { return flags.radio.CancelGroup(ctx, *priority) })
	}
	return command
}

func addLMRPriorityFlag(command *cobra.Command) *lmradapter.Priority {
	priority := new(lmradapter.Emergency)
	command.Flags().Var(parsedFlag[lmradapter.Priority]{priority, oneOf(lmradapter.Emergency, lmradapter.ImminentPeril), "name"}, "priority", "emergency or imminent_peril")
	return priority
}

// addLMRSDPFlag adds --sdp-file. The function it returns gives the SDP to send.
func addLMRSDPFlag(command *cobra.Command) func() (string, error) {
	path := command.Flags().String("sdp-file", "", "send the SDP in this `FILE` as it is, instead of one for loopback")
	return func() (string, error) {
		if *path == "" {
			return lmrsim.LoopbackSDP, nil
		}
		data, err := os.ReadFile(*path)
		if err != nil {
			return "", fmt.Errorf("--sdp-file: %w", err)
		}
		if strings.TrimSpace(string(data)) == "" {
			return "", fmt.Errorf("--sdp-file: %s is empty", *path)
		}
		return string(data), nil
	}
}

// call has the radio call, and prints the gateway's reply and the status that follows.
func (f *lmrSimFlags) call(command *cobra.Command, priority lmradapter.Priority, sdp string, wait time.Duration) error {
	if err := f.connectRadio(); err != nil {
		return err
	}
	defer f.radio.Conn.Close()
	_, subject, err := lmradapter.Subjects(f.radio.System)
	if err != nil {
		return err
	}
	down, err := f.radio.Conn.SubscribeSync(subject) // This comes before the request, since the status may overtake the reply.
	if err != nil {
		return err
	}
	if err := f.printReply(command, func(ctx context.Context) (lmradapter.Reply, error) { return f.radio.Call(ctx, priority, sdp) }); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(command.Context(), wait)
	defer cancel()
	status, err := awaitCallStatus(ctx, down, f.radio)
	if err != nil {
		return fmt.Errorf("no status came for the call, which may still be granted: %w", err)
	}
	if err := f.print(command.OutOrStdout(), status, describeDown(status)); err != nil {
		return err
	}
	if status.State != lmradapter.StateGranted {
		return errors.New("the call was rejected")
	}
	return nil
}

// awaitCallStatus waits for the status of the radio's call, and acknowledges only that. To
// acknowledge anything else would tell the gateway that an alert which nobody saw was delivered.
func awaitCallStatus(ctx context.Context, down *nats.Subscription, radio lmrsim.Radio) (lmradapter.Down, error) {
	for {
		request, err := down.NextMsgWithContext(ctx)
		if err != nil {
			return lmradapter.Down{}, err
		}
		var message lmradapter.Down
		err = json.Unmarshal(request.Data, &message)
		if err == nil && message.Type == lmradapter.TypeStatus && message.Request == lmradapter.TypeCall &&
			sameLMRID(message.Unit, radio.Unit) && sameLMRID(message.Talkgroup, radio.Talkgroup) {
			_ = request.Respond(nil) // The gateway repeats what is not answered.
			return message, nil
		}
	}
}

// sameLMRID compares two IDs without their case and leading zeros. The gateway answers with its own
// spelling of an ID, and the radix is not known here.
func sameLMRID(a, b string) bool {
	return strings.EqualFold(strings.TrimLeft(strings.TrimSpace(a), "0"), strings.TrimLeft(strings.TrimSpace(b), "0"))
}
