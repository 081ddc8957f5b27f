package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/api"
)

func newAlertsCommand() *cobra.Command {
	command := listingAlerts(&cobra.Command{
		Use:   "alerts",
		Short: "List, watch, cancel and export the alerts of a running gateway",
		Long: `Work with the alerts of a running gateway, through its HTTP API.
On its own, this is "iwf alerts list".`,
		Example: `  iwf alerts
  iwf alerts cancel 3f9a --note "pressed by accident"
  iwf alerts export > record.csv`,
	})
	list := listingAlerts(&cobra.Command{
		Use:   "list",
		Short: "List alerts, newest first, with the state of each leg",
		Example: `  iwf alerts list
  iwf alerts list --state all --limit 20 --json`,
	})
	command.AddCommand(list, newAlertsWatchCommand(), newAlertsCancelCommand(), newAlertsExportCommand())
	return command
}

func listingAlerts(command *cobra.Command) *cobra.Command {
	command.Args = cobra.NoArgs
	state := api.SelectOpen
	command.Flags().Var(parsedFlag[api.Selection]{&state, oneOf(api.SelectOpen, api.SelectClosed, api.SelectAll), "name"}, "state", "open, closed or all")
	limit := command.Flags().Uint("limit", 0, "list no more than this `number` (default all)")
	asJSON := command.Flags().Bool("json", false, "print JSON")
	return withClient(command, func(ctx context.Context, client api.Client, _ []string) error {
		alerts := []api.Alert{}
		for a, err := range client.Alerts(ctx, state) {
			if err != nil {
				return err
			}
			if alerts = append(alerts, a); uint(len(alerts)) == *limit {
				break
			}
		}
		if *asJSON {
			return printJSON(command.OutOrStdout(), map[string][]api.Alert{"alerts": alerts})
		}
		return printAlerts(command.OutOrStdout(), alerts, state)
	})
}

// oneOf returns a parser that takes only some words.
func oneOf[T ~string](words ...T) func(string) (T, error) {
	return func(text string) (T, error) {
		for _, word := range words {
			if string(word) == text {
				return word, nil
			}
		}
		return "", errors.New("use one of " + fmt.Sprint(words))
	}
}

func printAlerts(out io.Writer, alerts []api.Alert, state api.Selection) error {
	if len(alerts) == 0 {
		kind := string(state) + " "
		if state == api.SelectAll {
			kind = ""
		}
		_, err := fmt.Fprintf(out, "No %salerts.\n", kind)
		return err
	}
	rows := [][]string{{"ID", "STATE", "AGE", "WHO", "GROUP", "LOCATION", "LEGS"}}
	var troubles []string
	for _, a := range alerts {
		state := string(a.State)
		if a.ContactLost {
			state += ", CONTACT LOST"
		}
		legs := ""
		for _, leg := range a.Legs {
			legs = joinGiven(", ", legs, leg.Link+" "+string(leg.State))
			if why := joinGiven(": ", string(leg.Reason), leg.Detail, leg.Note); why != "" && a.State != api.Closed {
				troubles = append(troubles, fmt.Sprintf("%s %s: %s", a.ID, joinGiven(" ", leg.Link, leg.To), why))
			}
		}
		rows = append(rows, []string{a.ID, state, age(time.Since(a.RaisedAt)), who(a.Subject), groupOf(a.Subject), a.Location.String(), legs})
	}
	err := printTable(out, rows)
	for i, trouble := range troubles {
		if i == 0 {
			fmt.Fprintln(out)
		}
		fmt.Fprintln(out, harmless(trouble))
	}
	return err
}

func who(s api.Subject) string {
	unit := ""
	if s.Unit != "" {
		unit = "(" + joinGiven(" ", s.System, s.Unit) + ")"
	}
	return joinGiven(" ", s.Name, string(s.MCID), unit)
}

func groupOf(s api.Subject) string { return cmp.Or(s.GroupName, string(s.Group)) }
