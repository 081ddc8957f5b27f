package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/mapping"
)

func newCheckCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "check --config FILE",
		Short: "Check the settings and the mapping",
		Long: `Check reads the settings, the mapping and the IWF_ environment variables exactly
as "iwf run" does, but opens no socket. It prints every problem with its place,
and exits with 1 if there is any. Warnings alone do not fail it.`,
		Example: `  iwf check --config config.example.yaml
  IWF_MC_LISTEN=0.0.0.0:5060 iwf check --config config.example.yaml`,
		Args: cobra.NoArgs,
	}
	path := addConfigFlag(command)
	command.RunE = func(command *cobra.Command, _ []string) error {
		out := command.OutOrStdout()
		settings, err := config.Load(*path)
		if problems, found := errors.AsType[mapping.Problems](err); found {
			fmt.Fprintln(out, problems.Error())
			return fmt.Errorf("found %s", countOf(len(problems), "problem"))
		}
		if err != nil {
			return err
		}
		for _, warning := range settings.Warnings {
			fmt.Fprintln(out, "warning:", warning)
		}
		rows := settings.Mapping
		_, err = fmt.Fprintf(out, "%s is valid: %s, %s, %s\n", *path,
			countOf(len(rows.Systems), "system"), countOf(len(rows.Users), "unit"), countOf(len(rows.Groups), "talkgroup"))
		return err
	}
	return command
}

func countOf(count int, noun string) string {
	if count != 1 {
		noun += "s"
	}
	return fmt.Sprint(count, " ", noun)
}
