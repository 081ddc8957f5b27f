package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/mapping"
)

func newRouteCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "route --config FILE (--system NAME --unit ID [--talkgroup ID] | --mc-user URI --mc-group URI)",
		Short: "Show where an alert would go, under which identity, and by which rows",
		Long: `Route asks the mapping about an alert from a radio or from an MC user, with the
checks that the gateway itself makes. Nothing is sent. If the alert would be
refused, route gives the reason and exits with 1.

--service is needed only if the MC group exists in several services.`,
		Example: `  iwf route --config config.example.yaml --system county --unit 1001 --talkgroup 101
  iwf route --config config.example.yaml --mc-user sip:medic7@mc.example.org --mc-group sip:fire-ops@mc.example.org --json`,
		Args: cobra.NoArgs,
	}
	var query routeQuery
	path, flags := addConfigFlag(command), command.Flags()
	flags.StringVar(&query.system, "system", "", "the `NAME` of the radio's LMR system")
	flags.StringVar(&query.unit, "unit", "", "the radio's unit `ID`")
	flags.StringVar(&query.talkgroup, "talkgroup", "", "the `ID` of the radio's selected talkgroup")
	addIDFlag(command, &query.user, "mc-user", "the MC user who raises the alert")
	addIDFlag(command, &query.group, "mc-group", "the MC group that is alerted")
	addServiceFlag(command, &query.service)
	asJSON := flags.Bool("json", false, "print the answer as JSON")
	command.MarkFlagsOneRequired("system", "mc-user")
	command.MarkFlagsRequiredTogether("system", "unit")
	command.MarkFlagsRequiredTogether("mc-user", "mc-group")
	command.MarkFlagsMutuallyExclusive("system", "mc-user")
	command.MarkFlagsMutuallyExclusive("system", "service")
	command.MarkFlagsMutuallyExclusive("talkgroup", "mc-user")

	command.RunE = func(command *cobra.Command, _ []string) error {
		settings, err := config.Load(*path)
		if err != nil {
			return err
		}
		if err := query.inferService(settings.Table); err != nil {
			return err
		}
		answer := query.route(settings)
		if *asJSON {
			encoder := json.NewEncoder(command.OutOrStdout())
			encoder.SetIndent("", "  ")
			err = encoder.Encode(answer)
		} else if answer.Refusal == nil {
			err = answer.print(command.OutOrStdout())
		}
		if answer.Refusal != nil {
			return errors.Join(answer.Refusal, err)
		}
		return err
	}
	return command
}

// routeQuery is an alert from a radio or, if user is set, from an MC user.
type routeQuery struct {
	system, unit, talkgroup string
	user, group             alert.ID
	service                 alert.Service
}

// inferService finds the MC group's service if --service was left out.
func (q *routeQuery) inferService(table *mapping.Table) error {
	if q.service != "" {
		return nil
	}
	services := slices.DeleteFunc(alert.Services(), func(service alert.Service) bool {
		_, found := table.Group(service, q.group)
		return !found
	})
	switch len(services) {
	case 0:
		q.service = alert.MCPTT // The mapping then refuses the group as unknown.
	case 1:
		q.service = services[0]
	default:
		return usageError{fmt.Errorf("%s is a group in several services %v: choose one with --service", q.group, services)}
	}
	return nil
}

// routeAnswer is what --json prints: a refusal, or the rest.
type routeAnswer struct {
	Status string `json:"status"`
	*alert.Refusal
	Origin     alert.Side        `json:"origin"`
	User       routedUser        `json:"user,omitzero"`
	Group      routedGroup       `json:"group,omitzero"`
	Talkgroups []routedTalkgroup `json:"talkgroups,omitempty"`
}

type routedUser struct {
	ID           alert.ID       `json:"mc_id"`
	Name         string         `json:"name,omitempty"`
	Organization string         `json:"organization,omitempty"`
	Source       mapping.Source `json:"source"`
	Row          string         `json:"row,omitempty"`
}

type routedGroup struct {
	ID       alert.ID       `json:"mc_id"`
	Service  alert.Service  `json:"service"`
	Name     string         `json:"name,omitempty"`
	ChosenBy mapping.Choice `json:"chosen_by"`
	PSI      alert.ID       `json:"psi"`
	// Multicast is left out unless the group is bridged off-network.
	Multicast string `json:"multicast,omitempty"`
}

type routedTalkgroup struct {
	System    string `json:"system"`
	Talkgroup string `json:"talkgroup"`
	Unit      string `json:"unit"`
	// Origin marks the talkgroup that the alert comes from, and so is not sent to.
	Origin bool   `json:"origin"`
	Row    string `json:"row"`
}

func (q *routeQuery) route(settings *config.Config) routeAnswer {
	var route mapping.Route
	answer := routeAnswer{Status: "accepted"}
	if q.user == "" {
		answer.Origin = alert.LMR
		route, answer.Refusal = settings.Table.FromLMR(q.system, q.unit, q.talkgroup)
	} else {
		answer.Origin = alert.MC
		route, answer.Refusal = settings.Table.FromMC(q.service, q.user, q.group)
	}
	if answer.Refusal != nil {
		answer.Status = "rejected"
		return answer
	}
	user, group := route.User, route.Group
	answer.User = routedUser{ID: user.ID, Name: user.Name, Organization: user.Organization, Source: user.Source, Row: user.Place.String()}
	answer.Group = routedGroup{
		ID: group.ID, Service: group.Service, Name: group.Name, ChosenBy: route.Choice,
		PSI: cmp.Or(group.PSI, settings.MC.PSI.For(group.Service)),
	}
	if group.Multicast.IsValid() && settings.Offnet.Interface != "" {
		answer.Group.Multicast = group.Multicast.String()
	}
	for _, talkgroup := range route.Talkgroups {
		answer.Talkgroups = append(answer.Talkgroups, routedTalkgroup{
			System: talkgroup.System, Talkgroup: talkgroup.ID, Unit: talkgroup.Unit,
			Origin: talkgroup.System == q.system, Row: settings.Table.PlaceOf(talkgroup).String(),
		})
	}
	return answer
}

var (
	userSourceWords = map[mapping.Source]string{
		mapping.SourceRow:      "row at ",
		mapping.SourceTemplate: "no row, so named by the template of the system at ",
		mapping.SourceNone:     "no row",
	}
	groupChoiceWords = map[mapping.Choice]string{
		mapping.Selected:       "the one selected",
		mapping.EmergencyGroup: "the radio's emergency_group",
		mapping.FallbackGroup:  "the system's fallback_group",
	}
)

func (a routeAnswer) print(out io.Writer) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	line := func(label string, parts ...string) {
		fmt.Fprintf(table, "%s\t%s\n", label, joinNonEmpty(", ", parts...))
	}
	line("User", string(a.User.ID), a.User.Name, a.User.Organization)
	line("", userSourceWords[a.User.Source]+a.User.Row)
	line("Group", string(a.Group.ID), a.Group.Name, string(a.Group.Service))
	line("", groupChoiceWords[a.Group.ChosenBy])
	for _, t := range a.Talkgroups {
		label := "To LMR"
		if t.Origin {
			label = "From LMR"
		}
		line(label, "system "+t.System, "talkgroup "+t.Talkgroup, "as unit "+t.Unit)
		line("", "row at "+t.Row)
	}
	if a.Origin == alert.LMR {
		line("To MC", string(a.Group.PSI))
	}
	line("To off-network", cmp.Or(a.Group.Multicast, "not bridged"))
	return table.Flush()
}
