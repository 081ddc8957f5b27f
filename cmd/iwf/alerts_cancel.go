package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/operator/api"
)

func newAlertsCancelCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "cancel {ID | --all [filters]}",
		Short: "End an alert, or many, on every side",
		Long: `End an alert on every side, its origin included, and record who did and why. The
beginning of an open alert's ID is enough, if no other begins like it. It is safe to repeat.

--all ends every open alert that passes the filters, and asks nothing first. To see
which those are, give the same filters to "iwf alerts list". An alert that is raised
or pressed again after the command has begun is left alone.`,
		Example: `  iwf alerts cancel 3f9a --by "Control 2" --note "pressed by accident"
  iwf alerts cancel --all --system county --raised-before 12h --note "the drill is over"`,
		Args: cobra.MaximumNArgs(1),
	}
	all := command.Flags().Bool("all", false, "end every open alert that passes the filters")
	filter := addFilterFlags(command)
	return withAction(command, func(ctx context.Context, client api.Client, action api.Action, args []string) (actionResult, error) {
		switch {
		case len(args) == 0 && *all:
			return cancelAll(ctx, client, api.BulkCancel{Action: action, Filter: *filter, All: true})
		case len(args) == 0:
			return actionResult{}, usageError{errors.New("give an alert's ID, or --all")}
		case *all || !filter.Empty():
			return actionResult{}, usageError{errors.New("an ID goes with neither --all nor a filter")}
		}
		return cancelOne(ctx, client, args[0], action)
	})
}

func cancelOne(ctx context.Context, client api.Client, prefix string, cancel api.Cancel) (actionResult, error) {
	id, err := completeID(ctx, client, prefix)
	if err != nil {
		return actionResult{}, err
	}
	result, err := client.Cancel(ctx, id, cancel)
	if result.Already {
		return actionResult{result, fmt.Sprintf("Alert %s had been cancelled already.", id)}, err
	}
	return actionResult{result, fmt.Sprintf("Alert %s is cancelled. It is listed until every side has confirmed.", id)}, err
}

func cancelAll(ctx context.Context, client api.Client, cancel api.BulkCancel) (actionResult, error) {
	result, err := client.CancelAll(ctx, cancel)
	sentence := "Cancelled " + countOf(result.Cancelled, "alert") + "."
	if result.Already > 0 {
		sentence += fmt.Sprintf(" Another %d had been cancelled already.", result.Already)
	}
	if result.Cancelled+result.Already > 0 {
		sentence += " Each is listed until every side has confirmed."
	}
	return actionResult{result, sentence}, err
}
