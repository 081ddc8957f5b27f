package main

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// addFilterFlags adds the flags that pick open alerts, and returns where their values will be.
func addFilterFlags(command *cobra.Command) *api.Filter {
	filter, flags := &api.Filter{}, command.Flags()
	flags.Var(parsedFlag[string]{&filter.Search, notBlank, "words"}, "search", "only alerts with each of these words in a name or ID")
	flags.BoolVar(&filter.Trouble, "trouble", false, "only alerts in trouble")
	flags.Var(parsedFlag[alert.Side]{&filter.Origin, oneOf(api.Sides()...), "side"}, "origin", "only alerts from lmr, mc or offnet")
	flags.Var(parsedFlag[string]{&filter.System, notBlank, "name"}, "system", "only alerts from the radios of this LMR system")
	flags.Var(parsedFlag[string]{&filter.Group, notBlank, "name"}, "group", "only alerts on the group with this name or MC ID")
	flags.BoolVar(&filter.ContactLost, "contact-lost", false, "only alerts whose off-network user has fallen silent")
	flags.Func("raised-before", "only alerts last pressed before this `time`, or longer ago than an age such as 12h", timeSetter(&filter.RaisedBefore))
	return filter
}

// notBlank keeps a script's unset variable from turning a filter into "every alert".
func notBlank(text string) (string, error) {
	if strings.TrimSpace(text) == "" {
		return "", errors.New("it is blank")
	}
	return text, nil
}
