package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/support/printable"
)

// turnedAwayInStatus is how many turned-away alerts "iwf status" describes. "iwf alerts" has them all.
const turnedAwayInStatus = 20

// printTurnedAway describes up to most of the turned-away alerts, each followed by a blank line.
func printTurnedAway(out io.Writer, s api.Status, most int) {
	if len(s.TurnedAway) > 0 {
		fmt.Fprintf(out, "TURNED AWAY: %s that no side has been told of\n\n", countOf(len(s.TurnedAway), "alert"))
	}
	for _, t := range s.TurnedAway[:min(most, len(s.TurnedAway))] {
		when := "raised " + ago(t.RaisedAt, s.Time)
		if t.Count > 1 {
			when += fmt.Sprintf(", sent %d times, last %s", t.Count, ago(t.LastAt, s.Time))
		}
		if !t.CancelledAt.IsZero() {
			when += ", cancelled by its sender " + ago(t.CancelledAt, s.Time)
		}
		printEntry(out, t.ID, []detail{
			{"who", joinNonEmpty(", ", cmp.Or(describeUser(t.Subject), "an unknown sender"), t.Organization, t.Cause)},
			{"where", joinNonEmpty(", ", t.Link, describeGroup(t.Subject))},
			{"position", describeLocation(t.Location, s.Time)},
			{"when", when},
			{"why", joinNonEmpty(": ", string(t.Reason), t.Detail)},
			{"advice", t.Advice},
		})
	}
	if more := len(s.TurnedAway) - most; more > 0 {
		fmt.Fprintf(out, "  and %d more: see 'iwf alerts'\n\n", more)
	}
	if unlisted := s.Counts.TurnedAwayUnlisted; unlisted > 0 {
		fmt.Fprintf(out, "NOT LISTED: %s turned away while the list was full. Dismiss or resend some to make room.\n\n", countOf(unlisted, "message"))
	}
}

// printInTrouble describes the alerts in trouble that a status lists, each followed by a blank line.
func printInTrouble(out io.Writer, s api.Status) {
	if s.Counts.InTrouble > 0 {
		fmt.Fprintf(out, "IN TROUBLE: %s\n\n", countOf(s.Counts.InTrouble, "alert"))
	}
	for _, a := range s.InTrouble {
		details := []detail{
			{"who", joinNonEmpty(", ", describeUser(a.Subject), a.Organization, a.Cause)},
			{"where", joinNonEmpty(", ", describeGroup(a.Subject), describeSelectedTalkgroup(a))},
			{"position", describeLocation(a.Location, s.Time)},
			{"when", "raised " + ago(a.RaisedAt, s.Time) + describePresses(a, s.Time)},
		}
		for _, trouble := range a.Trouble {
			details = append(details, detail{"why", describeTrouble(trouble)}, detail{"advice", trouble.Advice})
		}
		printEntry(out, a.ID, details)
	}
	if more := s.Counts.InTrouble - len(s.InTrouble); more > 0 {
		fmt.Fprintf(out, "  and %d more: see 'iwf alerts --trouble'\n\n", more)
	}
}

type detail struct{ label, text string }

func printEntry(out io.Writer, id string, details []detail) {
	fmt.Fprintf(out, "  %s\n", printable.Escape(id))
	for _, d := range details {
		if d.text != "" {
			fmt.Fprintf(out, "    %-8s  %s\n", d.label, printable.Escape(d.text))
		}
	}
	fmt.Fprintln(out)
}

func describeTrouble(t api.Trouble) string {
	return joinNonEmpty(": ", joinNonEmpty(" ", t.Link, t.To), strings.ReplaceAll(string(t.Kind), "_", " "), t.Detail)
}

func describeGroup(s api.Subject) string {
	if s.Talkgroup == "" {
		return groupName(s)
	}
	return joinNonEmpty(", ", groupName(s), "talkgroup "+s.Talkgroup)
}

// describeSelectedTalkgroup names the talkgroup that a radio was on, if its alert went to another.
func describeSelectedTalkgroup(a api.Alert) string {
	if a.SelectedTalkgroup == "" || a.SelectedTalkgroup == a.Talkgroup {
		return ""
	}
	return "selected talkgroup " + a.SelectedTalkgroup
}

func describePresses(a api.Alert, now time.Time) string {
	if a.Press < 2 {
		return ""
	}
	return fmt.Sprintf(", pressed %d times, last %s", a.Press, ago(a.PressedAt, now))
}

func describeLocation(location *alert.Location, now time.Time) string {
	if location == nil || location.Time.IsZero() {
		return location.String()
	}
	return fmt.Sprintf("%s, taken %s", location, ago(location.Time, now))
}
