package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/user"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/support/printable"
)

// actionResult is what an action prints: the gateway's answer with --json, and otherwise a sentence.
type actionResult struct {
	answer   any
	sentence string
}

// withAction is withClient for a command that acts in an operator's name.
func withAction(command *cobra.Command, act func(context.Context, api.Client, api.Action, []string) (actionResult, error)) *cobra.Command {
	var action api.Action
	command.Flags().StringVar(&action.By, "by", "", "the operator's `name` (default your login name)")
	command.Flags().StringVar(&action.Note, "note", "", "why, for the record")
	asJSON := command.Flags().Bool("json", false, "print JSON")
	return withClient(command, func(ctx context.Context, client api.Client, args []string) error {
		action.By = cmp.Or(action.By, loginName())
		if action.By == "" {
			return usageError{errors.New("give your name with --by")}
		}
		result, err := act(ctx, client, action, args)
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(command.OutOrStdout(), result.answer)
		}
		_, err = fmt.Fprintln(command.OutOrStdout(), printable.Escape(result.sentence))
		return err
	})
}

func loginName() string {
	if current, err := user.Current(); err == nil {
		return current.Username
	}
	return os.Getenv("USER")
}

// completeID returns the ID of the one open or turned-away alert that begins with a prefix. If there is
// none it returns the prefix, and leaves it to the gateway to refuse that.
func completeID(ctx context.Context, client api.Client, prefix string) (string, error) {
	const wholeID = 16
	prefix = strings.ToLower(strings.TrimSpace(prefix))
	if prefix == "" {
		return "", usageError{errors.New("the alert's ID is empty")}
	}
	if len(prefix) >= wholeID {
		return prefix, nil
	}
	status, err := client.Status(ctx)
	if err != nil {
		return "", err
	}
	var ids []string
	for _, t := range status.TurnedAway {
		ids = append(ids, t.ID)
	}
	for a, err := range client.Matching(ctx, api.SelectOpen, api.Filter{Search: prefix}) {
		if err != nil {
			return "", err
		}
		ids = append(ids, a.ID)
	}
	ids = slices.DeleteFunc(ids, func(id string) bool { return !strings.HasPrefix(id, prefix) })
	switch len(ids) {
	case 0:
		return prefix, nil
	case 1:
		return ids[0], nil
	}
	return "", fmt.Errorf("%s could be %s or %s: give more of the ID", prefix, ids[0], ids[1])
}
