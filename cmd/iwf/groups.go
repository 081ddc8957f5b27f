package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

func newGroupsCommand() *cobra.Command {
	return commandGroup(&cobra.Command{
		Use:     "groups",
		Short:   "End a group's emergency on a running gateway",
		Example: `  iwf groups end "Fire Ops"`,
	}, newGroupsEndCommand())
}

func newGroupsEndCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "end GROUP",
		Short: "End a group's emergency or imminent peril",
		Long: `End the emergency or imminent peril of a group, given by its name or MC ID. "iwf status"
lists the groups that are in one. No user's alert is cancelled.

If the group is homed in the MC system, the server is asked, and the state lasts until it
agrees. --local is for a server that has forgotten the state and refuses to end it.`,
		Example: `  iwf groups end "Fire Ops" --note "the incident is over"
  iwf groups end sip:fire-video@mc.example.org --service mcvideo --local`,
		Args: cobra.ExactArgs(1),
	}
	var service alert.Service
	addServiceFlag(command, &service)
	local := command.Flags().Bool("local", false, "end it at the radios alone, without asking the MC server")
	return withAction(command, func(ctx context.Context, client api.Client, action api.Action, args []string) (actionResult, error) {
		group, err := findGroup(ctx, client, args[0], service)
		if err != nil {
			return actionResult{}, err
		}
		result, err := client.EndGroup(ctx, api.GroupEnd{Action: action, Service: group.Service, Group: group.Group, Local: *local})
		if result.Pending {
			return actionResult{result, fmt.Sprintf("The MC server is being asked. 'iwf status' lists %s until it agrees.", groupName(group))}, err
		}
		return actionResult{result, groupName(group) + " is no longer in emergency or imminent peril."}, err
	})
}

// findGroup looks among the groups in which something is in progress. An empty service means any.
func findGroup(ctx context.Context, client api.Client, idOrName string, service alert.Service) (api.Subject, error) {
	status, err := client.Status(ctx)
	if err != nil {
		return api.Subject{}, err
	}
	found := slices.DeleteFunc(status.Groups, func(g api.Group) bool {
		return !g.InGroup(idOrName) || service != "" && g.Service != service
	})
	if len(found) == 1 {
		return found[0].Subject, nil
	}
	if len(found) > 1 {
		return api.Subject{}, fmt.Errorf("%q could be %s in %s or %s in %s: give the MC ID and --service",
			idOrName, found[0].Group, found[0].Service, found[1].Group, found[1].Service)
	}
	// The status lists only so many groups, so an ID that is not among them is still sent to the gateway.
	id, err := alert.ParseID(idOrName)
	if err != nil {
		return api.Subject{}, fmt.Errorf("'iwf status' lists no group named %q in emergency or imminent peril", idOrName)
	}
	return api.Subject{Service: cmp.Or(service, alert.MCPTT), Group: id}, nil
}
