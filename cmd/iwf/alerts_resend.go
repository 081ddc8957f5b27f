package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/operator/api"
)

func newAlertsResendCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "resend ID",
		Short: "Send an alert again, or route a turned-away alert again",
		Long: `Tell every place of an alert again, or only the one that --link and --to name. If the
alert has been cancelled, its cancel is what is sent.

A turned-away alert is routed by the present mapping, and keeps its ID. If it still
cannot be routed, the command says why and the alert stays listed.`,
		Example: `  iwf alerts resend 3f9a --note "the dispatcher's console was restarted"
  iwf alerts resend 3f9a --link lmr/county --to 101`,
		Args: cobra.ExactArgs(1),
	}
	link := command.Flags().String("link", "", "only to this `link`: mc, offnet or lmr/SYSTEM")
	to := command.Flags().String("to", "", "only to this talkgroup, member or multicast `address` on the link")
	return withAction(command, func(ctx context.Context, client api.Client, action api.Action, args []string) (actionResult, error) {
		if *to != "" && *link == "" {
			return actionResult{}, usageError{errors.New("--to needs --link")}
		}
		id, err := completeID(ctx, client, args[0])
		if err != nil {
			return actionResult{}, err
		}
		result, err := client.Resend(ctx, id, api.Resend{Action: action, Link: *link, To: *to})
		return actionResult{result, fmt.Sprintf("Alert %s is being sent again. 'iwf alerts' shows how far it has come.", result.AlertID)}, err
	})
}
