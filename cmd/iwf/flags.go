package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/alert"
)

// addConfigFlag adds the required --config flag and returns where its value will be.
func addConfigFlag(command *cobra.Command) *string {
	path := command.Flags().StringP("config", "c", "", "the settings `FILE` (see config.example.yaml)")
	cobra.CheckErr(command.MarkFlagRequired("config"))
	return path
}

// addLocationFlags adds --lat and --lon. The function it returns gives their
// position, or nil if they were left out.
func addLocationFlags(command *cobra.Command) func() (*alert.Location, error) {
	var location alert.Location
	command.Flags().Float64Var(&location.Latitude, "lat", 0, "latitude in `degrees`; without it, location is not available")
	command.Flags().Float64Var(&location.Longitude, "lon", 0, "longitude in `degrees`")
	command.MarkFlagsRequiredTogether("lat", "lon")
	return func() (*alert.Location, error) {
		usable := location.Usable()
		if usable == nil && command.Flags().Changed("lat") {
			return nil, usageError{errors.New("--lat must be within ±90 and --lon within ±180, and not both 0")}
		}
		return usable, nil
	}
}

// addIDFlag adds a flag whose value is an MC ID. What id holds is the default.
func addIDFlag(command *cobra.Command, id *alert.ID, name, usage string) {
	command.Flags().Var(parsedFlag[alert.ID]{id, alert.ParseID, "URI"}, name, usage)
}

// addServiceFlag adds --service. What service holds is the default.
func addServiceFlag(command *cobra.Command, service *alert.Service) {
	command.Flags().Var(parsedFlag[alert.Service]{service, alert.ParseService, "name"}, "service", "mcptt, mcvideo or mcdata")
}

// parsedFlag is a flag that is checked as it is read.
type parsedFlag[T ~string] struct {
	value *T
	parse func(string) (T, error)
	kind  string
}

func (f parsedFlag[T]) String() string { return fmt.Sprint(*f.value) }
func (f parsedFlag[T]) Type() string   { return f.kind }

func (f parsedFlag[T]) Set(text string) (err error) {
	*f.value, err = f.parse(text)
	return err
}

// oneOf returns a parser that takes only the given words.
func oneOf[T ~string](words ...T) func(string) (T, error) {
	return func(text string) (T, error) {
		if !slices.Contains(words, T(text)) {
			return "", errors.New("use " + listChoices(words))
		}
		return T(text), nil
	}
}

// listChoices returns "one of a, b, c".
func listChoices[T ~string](words []T) string {
	names := make([]string, len(words))
	for i, word := range words {
		names[i] = string(word)
	}
	return "one of " + strings.Join(names, ", ")
}

// checkPositive refuses a time limit that would end at once.
func checkPositive(flag string, limit time.Duration) error {
	if limit <= 0 {
		return usageError{fmt.Errorf("--%s must be more than 0", flag)}
	}
	return nil
}
