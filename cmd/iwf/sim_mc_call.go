package main

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/support/sleep"
	"github.com/lmr-iwf/iwf/mcside"
)

// ordinaryCall is how --priority names a call that has none.
const ordinaryCall mcside.Priority = "ordinary"

func newSimMCCallCommand(flags *mcSimFlags) *cobra.Command {
	command := &cobra.Command{
		Use:   "call",
		Short: "Make an MC user's emergency or imminent peril call",
		Long: `Invite the gateway to an MC user's group call, and print its answer; with --json that
includes the SDP. A refusal gives exit code 1.
A call that is taken is hung up after --duration, or when interrupted. No voice is sent.
The group's state outlasts the call, until "iwf sim mc group-state --end".`,
		Example: `  iwf sim mc call
  iwf sim mc call --alert --lat 48 --lon 2
  iwf sim mc call --priority imminent_peril --duration 30s`,
		Args: cobra.NoArgs,
	}
	subject, config := addMCUserFlags(command)
	priority := addMCPriorityFlag(command, mcside.Emergency, mcside.ImminentPeril, ordinaryCall)
	withAlert := command.Flags().Bool("alert", false, "raise the user's alert inside the emergency call")
	duration := command.Flags().Duration("duration", time.Second, "how long to stay in a call that is taken")
	location, asRequest := addLocationFlags(command), addRequestFlag(command)
	command.RunE = func(command *cobra.Command, _ []string) (err error) {
		call := mcside.Call{Service: subject.Service, Group: subject.Group, User: subject.User, Alert: *withAlert}
		if *priority != ordinaryCall {
			call.Priority = *priority
		}
		call.Location, err = location()
		switch {
		case err != nil:
			return err
		case call.Service == alert.MCData:
			return usageError{errors.New("MCData has no calls")}
		case call.Alert && call.Priority != mcside.Emergency:
			return usageError{errors.New("--alert needs an emergency call")}
		case call.Location != nil && !call.Alert:
			return usageError{errors.New("a location needs --alert")}
		}
		invite := (*mcsim.Server).Call
		if *asRequest {
			invite = (*mcsim.Server).RequestCall
		}
		var printErr error
		err = flags.withServer(command, *config, func(server *mcsim.Server) error {
			answer, err := invite(server, command.Context(), call)
			if err != nil {
				return err
			}
			printErr = flags.printResult(command.OutOrStdout(), answer, mcCallAnswer{mcAnswer{answer.Status, answer.Warning}, answer.SDP}, answer.OK())
			if !answer.OK() {
				return nil
			}
			return hangUpAfter(command.Context(), server, answer.Dialog, *duration)
		})
		return errors.Join(printErr, err)
	}
	return command
}

// hangUpAfter ends a call after a duration, or at once when ctx ends.
func hangUpAfter(ctx context.Context, server *mcsim.Server, dialog string, duration time.Duration) error {
	sleep.For(ctx, duration)
	_, err := server.EndCall(context.WithoutCancel(ctx), dialog)
	return err
}

func newSimMCGroupStateCommand(flags *mcSimFlags) *cobra.Command {
	command := &cobra.Command{
		Use:   "group-state",
		Short: "Declare or end a group's emergency or imminent peril",
		Long: `Notify the gateway of a group's state by MESSAGE, with no call, and print its answer.
A refusal gives exit code 1.`,
		Example: `  iwf sim mc group-state
  iwf sim mc group-state --end
  iwf sim mc group-state --priority imminent_peril --request --group sip:county-tac@lmr.example.org`,
		Args: cobra.NoArgs,
	}
	subject, config := addMCUserFlags(command)
	priority, asRequest := addMCPriorityFlag(command, mcside.Emergency, mcside.ImminentPeril), addRequestFlag(command)
	end := command.Flags().Bool("end", false, "end the state")
	command.RunE = func(command *cobra.Command, _ []string) error {
		change := mcsim.GroupChange{Service: subject.Service, Group: subject.Group, User: subject.User, Priority: *priority, End: *end}
		return flags.request(command, *config, func(server *mcsim.Server) (mcside.Response, error) {
			if *asRequest {
				return server.RequestGroupChange(command.Context(), change)
			}
			return server.ChangeGroup(command.Context(), change)
		})
	}
	return command
}

// addMCPriorityFlag adds --priority. The first choice is the default.
func addMCPriorityFlag(command *cobra.Command, choices ...mcside.Priority) *mcside.Priority {
	priority := new(choices[0])
	command.Flags().Var(parsedFlag[mcside.Priority]{priority, oneOf(choices...), "name"}, "priority", listChoices(choices))
	return priority
}
