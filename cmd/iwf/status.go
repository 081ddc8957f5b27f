package main

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/operator/api"
)

func newStatusCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "status",
		Short: "Show what needs attention, then the health of a running gateway and its links",
		Example: `  iwf status
  iwf status --url http://gateway:8080 --json`,
		Args: cobra.NoArgs,
	}
	asJSON := command.Flags().Bool("json", false, "print JSON")
	return withClient(command, func(ctx context.Context, client api.Client, _ []string) error {
		status, err := client.Status(ctx)
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(command.OutOrStdout(), status)
		}
		return printStatus(command.OutOrStdout(), status)
	})
}

func printStatus(out io.Writer, s api.Status) error {
	printTurnedAway(out, s, turnedAwayInStatus)
	printInTrouble(out, s)
	if err := printTable(out, summaryRows(s)); err != nil {
		return err
	}
	groups, calls := [][]string{{"GROUP", "STATE", "BEGUN BY"}}, [][]string{{"CALL ON", "PRIORITY", "STATE", "CALLER"}}
	for _, g := range s.Groups {
		groups = append(groups, []string{groupName(g.Subject), g.State, describeUser(g.Subject)})
	}
	for _, c := range s.Calls {
		calls = append(calls, []string{groupName(c.Subject), c.Priority, c.State, describeUser(c.Subject)})
	}
	refusals := [][]string{{"REFUSED", "LINK", "REASON", "DETAIL"}}
	for _, r := range s.Refusals {
		if r.Suppressed > 0 {
			r.Detail = fmt.Sprint(r.Suppressed, " more")
		}
		refusals = append(refusals, []string{ago(r.Time, s.Time), r.Link, string(r.Reason), r.Detail})
	}
	for _, rows := range [][][]string{linkRows(s), groups, calls, refusals} {
		if len(rows) > 1 {
			fmt.Fprintln(out)
			if err := printTable(out, rows); err != nil {
				return err
			}
		}
	}
	return nil
}

func summaryRows(s api.Status) [][]string {
	role := string(s.Role)
	if s.Role == api.Standby {
		role += " for " + s.ActiveNode
	}
	rows := [][]string{
		{"Node", fmt.Sprintf("%s, %s, version %s, up %s", s.Node, role, s.Version, age(s.Time.Sub(s.StartedAt)))},
		{"Journal", storeHealth(s.Store)},
		{"History", storeHealth(s.History)},
		{"Alerts", fmt.Sprintf("%d open, %d cancelling, %d with contact lost, %d in trouble, %d turned away",
			s.Counts.Open, s.Counts.Cancelling, s.Counts.ContactLost, s.Counts.InTrouble, s.Counts.TurnedAway)},
	}
	var affiliations []string
	for _, state := range slices.Sorted(maps.Keys(s.Affiliations)) {
		if count := s.Affiliations[state]; count > 0 {
			affiliations = append(affiliations, fmt.Sprint(count, " ", state))
		}
	}
	if len(affiliations) > 0 {
		rows = append(rows, []string{"Affiliations", strings.Join(affiliations, ", ")})
	}
	if r := s.Reload; r != nil {
		outcome := "done " + ago(r.At, s.Time)
		if !r.OK {
			outcome = "FAILED " + ago(r.At, s.Time) + ", so the old mapping is in use"
		}
		rows = append(rows, []string{"Reload", outcome})
		for _, problem := range r.Problems {
			rows = append(rows, []string{" ", problem})
		}
		if len(r.RestartNeeded) > 0 {
			rows = append(rows, []string{" ", "a restart is needed for " + strings.Join(r.RestartNeeded, ", ")})
		}
	}
	return rows
}

func storeHealth(store api.Store) string {
	if store.Healthy {
		return joinNonEmpty(": ", "healthy", store.Detail)
	}
	return "FAILING: " + store.Detail
}

func linkRows(s api.Status) [][]string {
	shown := func(state api.Health) string { return strings.Replace(string(state), string(api.Down), "DOWN", 1) }
	rows := [][]string{{"LINK", "STATE", "LAST HEARD", "WAITING", "OLDEST", "DETAIL"}}
	for _, link := range s.Links {
		heard, oldest := "", ""
		if !link.LastHeard.IsZero() {
			heard = ago(link.LastHeard, s.Time)
		}
		if link.Waiting > 0 {
			oldest = age(time.Duration(link.OldestWaitingSeconds * float64(time.Second)))
		}
		rows = append(rows, []string{link.Link, shown(link.State), heard, strconv.Itoa(link.Waiting), oldest, link.Detail})
		for _, peer := range link.Peers {
			rows = append(rows, []string{"  " + peer.Name, shown(peer.State), " ", " ", " ", peer.Detail})
		}
		if t := link.Traffic; t != nil {
			counts := fmt.Sprintf("%d alarms, %d ignored, %d damaged, %d unauthenticated", t.Alarms, t.Ignored, t.Damaged, t.Unauthenticated)
			rows = append(rows, []string{"  datagrams", " ", " ", " ", " ", counts})
		}
	}
	return rows
}
