package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/operator/api"
)

func newAlertsCloseCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "close ID",
		Short: "Give up on a cancel that a side will not take",
		Long: `Stop trying to deliver an alert's cancel, and close the alert. A side that never took
the cancel may go on showing the alert. An alert that is still raised cannot be closed:
cancel it first. It is safe to repeat.`,
		Example: `  iwf alerts close 3f9a --note "cleared by hand at the server"`,
		Args:    cobra.ExactArgs(1),
	}
	return withAction(command, func(ctx context.Context, client api.Client, action api.Action, args []string) (actionResult, error) {
		id, err := completeID(ctx, client, args[0])
		if err != nil {
			return actionResult{}, err
		}
		result, err := client.Close(ctx, id, action)
		if result.Already {
			return actionResult{result, fmt.Sprintf("Alert %s had closed already.", id)}, err
		}
		return actionResult{result, fmt.Sprintf("Alert %s is closed. A side that never took the cancel may still show it.", id)}, err
	})
}
