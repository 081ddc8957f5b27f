package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/support/printable"
)

func newAlertsCommand() *cobra.Command {
	command := withAlertListing(&cobra.Command{
		Use:   "alerts",
		Short: "List, watch, act on and export the alerts of a running gateway",
		Long: `Work with the alerts of a running gateway, through its HTTP API.
On its own, this is "iwf alerts list".`,
		Example: `  iwf alerts
  iwf alerts cancel 3f9a --note "pressed by accident"
  iwf alerts export > record.csv`,
	})
	list := withAlertListing(&cobra.Command{
		Use:   "list",
		Short: "List alerts, newest first, with the state of each leg",
		Long: `List alerts, newest first, with the state of each leg and why any is in trouble.
The turned-away alerts follow, unless a filter or --state closed is given.`,
		Example: `  iwf alerts list
  iwf alerts list --trouble --system county
  iwf alerts list --state all --limit 20 --json`,
	})
	command.AddCommand(list, newAlertsWatchCommand(), newAlertsExportCommand(),
		newAlertsCancelCommand(), newAlertsResendCommand(), newAlertsCloseCommand(), newAlertsDismissCommand())
	return command
}

// withAlertListing makes a command list alerts. Both "iwf alerts" and "iwf alerts list" do.
func withAlertListing(command *cobra.Command) *cobra.Command {
	command.Args = cobra.NoArgs
	state := api.SelectOpen
	command.Flags().Var(parsedFlag[api.Selection]{&state, oneOf(api.SelectOpen, api.SelectClosed, api.SelectAll), "name"}, "state", "open, closed or all")
	limit := command.Flags().Uint("limit", 0, "list no more than this `number` (default all)")
	asJSON := command.Flags().Bool("json", false, "print JSON")
	filter := addFilterFlags(command)
	return withClient(command, func(ctx context.Context, client api.Client, _ []string) error {
		if !filter.Empty() && state != api.SelectOpen {
			return usageError{errors.New("filters go only with --state open")}
		}
		alerts, err := firstAlerts(client.Matching(ctx, state, *filter), *limit)
		if err != nil {
			return err
		}
		var status api.Status
		if state != api.SelectClosed && filter.Empty() {
			status, err = client.Status(ctx)
			if err != nil {
				return err
			}
		}
		out := command.OutOrStdout()
		if *asJSON {
			return printJSON(out, listing{alerts, status.TurnedAway})
		}
		if len(alerts) == 0 {
			_, err = fmt.Fprintln(out, noAlerts(state, *filter))
		} else {
			err = printAlerts(out, alerts)
		}
		if len(status.TurnedAway) > 0 {
			fmt.Fprintln(out)
		}
		printTurnedAway(out, status, len(status.TurnedAway))
		return err
	})
}

// listing is what "iwf alerts list --json" prints.
type listing struct {
	Alerts     []api.Alert      `json:"alerts"`
	TurnedAway []api.TurnedAway `json:"turned_away,omitzero"`
}

// firstAlerts collects up to limit alerts, or all if that is 0.
func firstAlerts(all iter.Seq2[api.Alert, error], limit uint) ([]api.Alert, error) {
	alerts := []api.Alert{}
	for a, err := range all {
		if err != nil {
			return nil, err
		}
		alerts = append(alerts, a)
		if uint(len(alerts)) == limit {
			break
		}
	}
	return alerts, nil
}

func noAlerts(state api.Selection, filter api.Filter) string {
	switch {
	case !filter.Empty():
		return "No open alert passes the filters."
	case state == api.SelectAll:
		return "No alerts."
	}
	return fmt.Sprintf("No %s alerts.", state)
}

func printAlerts(out io.Writer, alerts []api.Alert) error {
	rows := [][]string{{"ID", "STATE", "AGE", "WHO", "GROUP", "LOCATION", "LEGS", "PRESS"}}
	var notes []string
	for _, a := range alerts {
		group := joinNonEmpty(", ", groupName(a.Subject), describeSelectedTalkgroup(a))
		rows = append(rows, []string{
			a.ID, describeState(a), age(time.Since(a.RaisedAt)), describeUser(a.Subject), group, a.Location.String(), describeLegs(a), strconv.Itoa(max(a.Press, 1)),
		})
		for _, note := range footnotes(a) {
			notes = append(notes, printable.Escape(a.ID+" "+note))
		}
	}
	err := printTable(out, rows)
	if len(notes) > 0 {
		fmt.Fprintf(out, "\n%s\n", strings.Join(notes, "\n"))
	}
	return err
}

func describeState(a api.Alert) string {
	switch {
	case a.ContactLost:
		return string(a.State) + ", CONTACT LOST"
	case a.InTrouble():
		return string(a.State) + ", IN TROUBLE"
	}
	return string(a.State)
}

func describeLegs(a api.Alert) string {
	legs := make([]string, len(a.Legs))
	for i, leg := range a.Legs {
		legs[i] = leg.Link + " " + string(leg.State)
		if leg.Doubt != "" {
			legs[i] += " (" + leg.Doubt + ")"
		}
	}
	return strings.Join(legs, ", ")
}

// footnotes returns what the table has no room for: each leg's reason and note, and the troubles that
// concern the whole alert.
func footnotes(a api.Alert) (notes []string) {
	if a.State == api.Closed {
		return nil
	}
	for _, leg := range a.Legs {
		why := joinNonEmpty(": ", string(leg.Reason), leg.Detail, leg.Note)
		if why != "" {
			notes = append(notes, joinNonEmpty(" ", leg.Link, leg.To)+": "+why)
		}
	}
	for _, trouble := range a.Trouble {
		if !slices.Contains([]api.TroubleKind{api.TroubleRetrying, api.TroubleRefused, api.TroubleNoReceipt}, trouble.Kind) {
			notes = append(notes, describeTrouble(trouble))
		}
	}
	return notes
}

func describeUser(s api.Subject) string {
	unit := ""
	if s.Unit != "" {
		unit = "(" + joinNonEmpty(" ", s.System, s.Unit) + ")"
	}
	return joinNonEmpty(" ", s.Name, string(s.MCID), unit)
}

func groupName(s api.Subject) string { return cmp.Or(s.GroupName, string(s.Group)) }
