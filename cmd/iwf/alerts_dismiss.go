package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/operator/api"
)

func newAlertsDismissCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "dismiss ID",
		Short: "Take a turned-away alert off the list",
		Long: `Record that a turned-away alert has been dealt with, and take it off the list. Nothing
is sent to any side. If its sender presses again, it is listed again. It is safe to repeat.`,
		Example: `  iwf alerts dismiss 3f9a --note "reached by telephone"`,
		Args:    cobra.ExactArgs(1),
	}
	return withAction(command, func(ctx context.Context, client api.Client, action api.Action, args []string) (actionResult, error) {
		id, err := completeID(ctx, client, args[0])
		if err != nil {
			return actionResult{}, err
		}
		result, err := client.Dismiss(ctx, id, action)
		if result.Already {
			return actionResult{result, fmt.Sprintf("Alert %s had been dismissed already.", id)}, err
		}
		return actionResult{result, fmt.Sprintf("Alert %s is dismissed.", id)}, err
	})
}
