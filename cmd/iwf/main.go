// Command iwf carries emergency alerts between land mobile radio and 3GPP
// mission-critical systems.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

const (
	exitFailed = 1
	exitUsage  = 2
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.
	code := execute(ctx, newRootCommand(), os.Args[1:], os.Stdout, os.Stderr)
	stop()
	os.Exit(code)
}

// execute runs a command line and returns its exit code.
func execute(ctx context.Context, root *cobra.Command, args []string, stdout, stderr io.Writer) int {
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	root.SilenceErrors, root.SilenceUsage = true, true
	started := false
	onStart(root, func() { started = true })

	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	fmt.Fprintln(stderr, "iwf:", err)
	if _, wrongUsage := errors.AsType[usageError](err); wrongUsage || !started {
		fmt.Fprintf(stderr, "Run '%s --help' for usage.\n", command.CommandPath())
		return exitUsage
	}
	return exitFailed
}

// onStart arranges for started to be called when any command's own code begins. Every error before that is
// wrong usage, but cobra does not mark those errors as such.
func onStart(command *cobra.Command, started func()) {
	if run := command.RunE; run != nil {
		command.RunE = func(command *cobra.Command, args []string) error {
			started()
			return run(command, args)
		}
	}
	for _, child := range command.Commands() {
		onStart(child, started)
	}
}

// usageError is a mistake on the command line that only the command itself can see.
type usageError struct{ error }

// commandGroup makes a command that only holds others. Cobra would answer a
// misspelt one with help and exit code 0.
func commandGroup(group *cobra.Command, children ...*cobra.Command) *cobra.Command {
	group.Args = cobra.NoArgs
	group.RunE = func(command *cobra.Command, _ []string) error { return command.Help() }
	group.AddCommand(children...)
	return group
}
