package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/support/logging"
	"github.com/lmr-iwf/iwf/internal/support/printable"
)

func newAlertsExportCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "export",
		Short: "Write the history as CSV or JSON Lines, one event a row",
		Long: `Write the gateway's history to standard output, oldest first. Times in CSV are UTC.

--since and --until take an age (90m), a local day (2026-01-31), a local time
("2026-01-31 08:00") or an RFC 3339 time. --until itself is not included.`,
		Example: `  iwf alerts export > record.csv
  iwf alerts export --format jsonl --since 8h`,
		Args: cobra.NoArgs,
	}
	format := api.CSV
	command.Flags().Var(parsedFlag[api.Format]{&format, oneOf(api.CSV, api.JSONLines), "name"}, "format", "csv or jsonl")
	asJSON := command.Flags().Bool("json", false, "the same as --format jsonl")
	command.MarkFlagsMutuallyExclusive("format", "json")
	var period api.Period
	command.Flags().Func("since", "leave out what is before this `time`", timeSetter(&period.Since))
	command.Flags().Func("until", "leave out this `time` and what is after it", timeSetter(&period.Until))
	return withClient(command, func(ctx context.Context, client api.Client, _ []string) error {
		if *asJSON {
			format = api.JSONLines
		}
		out := command.OutOrStdout()
		if logging.IsTerminal(out) {
			out = &terminalLines{out: out}
		}
		return client.Export(ctx, format, period, out)
	})
}

// timeSetter returns the parser of a flag that takes a time, or an age such as 90m.
func timeSetter(bound *time.Time) func(string) error {
	return func(text string) error {
		if ago, err := time.ParseDuration(text); err == nil {
			*bound = time.Now().Add(-ago.Abs())
			return nil
		}
		for _, layout := range []string{time.RFC3339, time.DateOnly, time.DateTime, "2006-01-02 15:04", "2006-01-02T15:04", "2006-01-02T15:04:05"} {
			if parsed, err := time.ParseInLocation(layout, text, time.Local); err == nil {
				*bound = parsed
				return nil
			}
		}
		return fmt.Errorf("use an age such as 90m, or a time such as %q", "2026-01-31 08:00")
	}
}

// terminalLines writes whole lines, and escapes what would act on a terminal. It is not used for a file,
// which must get the record unchanged.
type terminalLines struct {
	out     io.Writer
	partial []byte
}

func (t *terminalLines) Write(data []byte) (int, error) {
	t.partial = append(t.partial, data...)
	for {
		line, rest, whole := bytes.Cut(t.partial, []byte("\n"))
		if !whole {
			return len(data), nil
		}
		if _, err := fmt.Fprintln(t.out, printable.Escape(string(bytes.TrimSuffix(line, []byte("\r"))))); err != nil {
			return 0, err
		}
		t.partial = rest
	}
}
