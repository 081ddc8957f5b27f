package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/user"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/api"
)

func newAlertsCancelCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "cancel ID",
		Short: "End an alert on every side, its origin included",
		Long: `End an alert on every side, and record who did and why. The beginning of an open
alert's ID is enough, if no other begins like it. It is safe to repeat.`,
		Example: `  iwf alerts cancel 3f9a --by "Control 2" --note "pressed by accident"`,
		Args:    cobra.ExactArgs(1),
	}
	var cancel api.Cancel
	command.Flags().StringVar(&cancel.By, "by", "", "the operator's `name` (default your login name)")
	command.Flags().StringVar(&cancel.Note, "note", "", "why, for the record")
	asJSON := command.Flags().Bool("json", false, "print JSON")
	return withClient(command, func(ctx context.Context, client api.Client, args []string) error {
		if cancel.By == "" {
			cancel.By = loginName()
		}
		prefix := strings.ToLower(strings.TrimSpace(args[0]))
		if prefix == "" || cancel.By == "" {
			return usageError{errors.New("give the alert's ID, and your name with --by")}
		}
		id, err := completeID(ctx, client, prefix)
		if err != nil {
			return err
		}
		result, err := client.Cancel(ctx, id, cancel)
		switch out := command.OutOrStdout(); {
		case err != nil:
		case *asJSON:
			err = printJSON(out, result)
		case result.Already:
			fmt.Fprintf(out, "Alert %s had been cancelled already.\n", harmless(result.AlertID))
		default:
			fmt.Fprintf(out, "Alert %s is cancelled. It is listed until every side has confirmed.\n", harmless(result.AlertID))
		}
		return err
	})
}

func loginName() string {
	if current, err := user.Current(); err == nil {
		return current.Username
	}
	return os.Getenv("USER")
}

// completeID returns the ID of the one open alert that begins with a prefix, or else the prefix.
func completeID(ctx context.Context, client api.Client, prefix string) (string, error) {
	const wholeID = 16
	if len(prefix) >= wholeID {
		return prefix, nil
	}
	id := prefix
	for a, err := range client.Alerts(ctx, api.SelectOpen) {
		switch {
		case err != nil:
			return "", err
		case !strings.HasPrefix(a.ID, prefix):
		case id != prefix:
			return "", fmt.Errorf("%s could be %s or %s: give more of the ID", prefix, id, a.ID)
		default:
			id = a.ID
		}
	}
	return id, nil
}
