package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/lmr-iwf/iwf/internal/support/printable"
)

// printJSON writes one line, in which no character acts on a terminal.
func printJSON[T any](out io.Writer, value T) error {
	line, err := json.Marshal(value)
	if err == nil {
		_, err = fmt.Fprintln(out, printable.Escape(string(line)))
	}
	return err
}

// printTable aligns rows of cells. An empty cell shows as a dash.
func printTable(out io.Writer, rows [][]string) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for i := range row {
			row[i] = cmp.Or(printable.Escape(row[i]), "-")
		}
		fmt.Fprintln(table, strings.Join(row, "\t"))
	}
	return table.Flush()
}

// joinNonEmpty joins the parts that are not empty.
func joinNonEmpty(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(slices.Clone(parts), func(part string) bool { return part == "" }), separator)
}

func age(d time.Duration) string { return max(d, 0).Round(time.Second).String() }

func ago(then, now time.Time) string { return age(now.Sub(then)) + " ago" }

// countOf returns "1 alert" or "2 alerts".
func countOf(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// wrapNonEmpty puts text between before and after, unless it is empty.
func wrapNonEmpty(before, text, after string) string {
	if text == "" {
		return ""
	}
	return before + text + after
}

// printableLine replaces the characters in a peer's text that could control the terminal.
func printableLine(text string) string { return printable.Replace(text, unicode.ReplacementChar) }
