package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/mapping"
)

func newCheckCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "check --config FILE",
		Short: "Check the settings and the mapping",
		Long: `Check reads the settings, the mapping with its fleet files, and the IWF_
environment variables exactly as "iwf run" does, but opens no socket. It prints
every problem with its place, and exits with 1 if there is any. Otherwise it says
what each file gave. Warnings alone do not fail it.`,
		Example: `  iwf check --config config.example.yaml
  iwf check --config examples/fleet/iwf.yaml
  IWF_MC_LISTEN=0.0.0.0:5060 iwf check --config config.example.yaml`,
		Args: cobra.NoArgs,
	}
	path := addConfigFlag(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		out := command.OutOrStdout()
		settings, err := config.Load(*path)
		if problems, found := errors.AsType[mapping.Problems](err); found {
			fmt.Fprintln(out, problems.Error())
			return fmt.Errorf("found %s", countOf(problems.Count(), "problem"))
		}
		if err != nil {
			return err
		}
		for _, warning := range settings.Warnings {
			fmt.Fprintln(out, "warning:", warning)
		}
		return printCounts(out, *path, settings)
	}
	return command
}

// printCounts says what each file gave, if there are several, and then the total.
func printCounts(out io.Writer, path string, settings *config.Config) error {
	rows, files := settings.Mapping, settings.Table.Files()
	units, talkgroups := len(rows.Users), len(rows.Groups)
	if len(files) > 0 {
		fmt.Fprintf(out, "%s: %s\n", path, describeCounts(len(rows.Systems), units, talkgroups))
	}
	for _, file := range files {
		fmt.Fprintf(out, "%s: %s, %s", file.File, countOf(file.Users, "unit"), countOf(file.Groups, "talkgroup"))
		if len(file.IgnoredColumns) > 0 {
			fmt.Fprintf(out, "; columns not read: %.40q", file.IgnoredColumns)
		}
		fmt.Fprintln(out)
		units, talkgroups = units+file.Users, talkgroups+file.Groups
	}
	_, err := fmt.Fprintf(out, "%s is valid: %s\n", path, describeCounts(len(rows.Systems), units, talkgroups))
	return err
}

func describeCounts(systems, units, talkgroups int) string {
	return countOf(systems, "system") + ", " + countOf(units, "unit") + ", " + countOf(talkgroups, "talkgroup")
}
