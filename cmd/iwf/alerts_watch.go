package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/support/printable"
	"github.com/lmr-iwf/iwf/internal/support/sleep"
)

func newAlertsWatchCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "watch",
		Short: "Print events as they happen",
		Long: `Print the gateway's events as they happen, until interrupted. If the connection is
lost it says so on standard error, and connects again.`,
		Example: `  iwf alerts watch
  iwf alerts watch --json | jq 'select(.kind == "raised")'`,
		Args: cobra.NoArgs,
	}
	asJSON := command.Flags().Bool("json", false, "print one JSON object a line")
	return withClient(command, func(ctx context.Context, client api.Client, _ []string) error {
		return keepWatching(ctx, client, command.ErrOrStderr(), func(event api.Event) error {
			if *asJSON {
				return printJSON(command.OutOrStdout(), event)
			}
			_, err := fmt.Fprintln(command.OutOrStdout(), event.Time.Local().Format("15:04:05.000"), describeEvent(event))
			return err
		})
	})
}

// keepWatching gives up only if it never connects, is refused, or cannot print.
func keepWatching(ctx context.Context, client api.Client, notices io.Writer, show func(api.Event) error) error {
	everConnected := false
	for {
		var connected bool
		var printErr error
		err := client.Watch(ctx, func(event api.Event) error {
			if !connected {
				connected, everConnected = true, true
				fmt.Fprintln(notices, "Watching", client.URL)
			}
			if event.Kind != api.KindHeartbeat {
				printErr = show(event)
			}
			return printErr
		})
		refusal, refused := errors.AsType[*api.Error](err)
		switch {
		case ctx.Err() != nil:
			return nil //nolint:nilerr // Ctrl-C is how watching ends.
		case !everConnected || printErr != nil || refused && refusal.Status < http.StatusInternalServerError:
			return err
		case connected:
			fmt.Fprintf(notices, "CONNECTION LOST, so events are being missed: %s\n", printable.Escape(err.Error()))
		}
		sleep.For(ctx, time.Second)
	}
}

func describeEvent(e api.Event) string {
	words := []string{fmt.Sprintf("%-14s", e.Kind), e.AlertID, e.Link, e.To, e.Request, e.State}
	switch e.Kind {
	case "raised", "moved", "pressed_again", "turned_away":
		words = append(words, describeUser(e.Subject), "on", cmp.Or(groupName(e.Subject), describeGroup(e.Subject), "an unknown group"), e.Cause, "("+e.Location.String()+")")
	case "cancelled", "acknowledged", "cancel_refused", "resent", "given_up", "dismissed":
		words = append(words, describeActor(e))
	case "group_ended":
		words = append(words, groupName(e.Subject), describeActor(e))
	case "doubted":
		words = append(words, "is told again, because of")
	default:
		if e.AlertID == "" {
			words = append(words, describeUser(e.Subject), groupName(e.Subject))
		}
	}
	if e.Press > 1 {
		words = append(words, fmt.Sprint("press ", e.Press))
	}
	if e.Attempt > 1 {
		words = append(words, fmt.Sprint("attempt ", e.Attempt))
	}
	if e.LatencyMS != nil {
		words = append(words, fmt.Sprintf("after %.1f ms", *e.LatencyMS))
	}
	if e.Suppressed > 0 {
		words = append(words, fmt.Sprintf("(%d not shown)", e.Suppressed))
	}
	return printable.Escape(joinNonEmpty(" ", append(words, joinNonEmpty(": ", string(e.Reason), e.Detail, e.Note))...))
}

// describeActor says who caused an event, if that is known.
func describeActor(e api.Event) string {
	if e.Operator == "" && e.By == "" {
		return ""
	}
	return "by " + joinNonEmpty(" as ", e.Operator, string(e.By))
}
