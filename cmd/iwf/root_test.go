package main

import (
	"testing"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/assert"
)

func TestEveryCommandHasAnExample(t *testing.T) {
	var check func(command *cobra.Command)
	check = func(command *cobra.Command) {
		assert.NotEmpty(t, command.Short, command.CommandPath())
		assert.Contains(t, command.Example, command.CommandPath())
		for _, child := range command.Commands() {
			check(child)
		}
	}
	check(newRootCommand())
}
