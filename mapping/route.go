package mapping

import (
	"strings"

	"github.com/lmr-iwf/iwf/alert"
)

// Route says under which identity an alert travels, and where to.
type Route struct {
	User  User
	Group Group
	// Talkgroups holds every linked talkgroup in the order of the rows, the origin's included.
	Talkgroups []Talkgroup
	Choice     Choice
}

// Talkgroup is a talkgroup that is linked to a route's group.
type Talkgroup struct {
	System, ID string
	// Unit is the unit under which the route's user is shown in this system.
	Unit string
}

// Choice says how a route's group was chosen.
type Choice string

// The ways of choosing a group.
const (
	// Selected is the group that the alert named.
	Selected Choice = "selected"
	// EmergencyGroup is the radio's dedicated group, whatever the alert named.
	EmergencyGroup Choice = "emergency_group"
	// FallbackGroup is the system's group for alerts with no talkgroup, or an unmapped one.
	FallbackGroup Choice = "fallback_group"
)

// FromLMR routes an alert from a radio. The talkgroup may be empty. The reasons
// for a refusal, in the order they are checked, are unknown_system, malformed,
// echo, unknown_group, unknown_user and not_authorized. The reason echo means that
// the mapping gives the unit to an MC user or to the gateway: see [Table.ClashFromLMR].
func (t *Table) FromLMR(system, unit, talkgroup string) (Route, *alert.Refusal) {
	in, number, refusal := t.parseUnit(system, unit)
	if refusal != nil {
		return Route{}, refusal
	}
	user := t.userByUnit(in, number)
	if user.Home != alert.LMR {
		return Route{}, alert.Refuse(alert.Echo, "unit %s of system %s stands for %s, whose alerts come from the MC side",
			in.units.format(number), system, user.ID)
	}
	return t.routeRadio(in, number, user, talkgroup)
}

// ClashFromLMR routes an alert that [Table.FromLMR] calls an echo, but that cannot be one
// because the gateway has sent nothing like it. A real radio then has gateway_unit or an
// MC user's unit. It gets the identity that the system's template gives its unit.
func (t *Table) ClashFromLMR(system, unit, talkgroup string) (Route, *alert.Refusal) {
	in, number, refusal := t.parseUnit(system, unit)
	if refusal != nil {
		return Route{}, refusal
	}
	return t.routeRadio(in, number, in.userFromTemplate(number), talkgroup)
}

func (t *Table) routeRadio(in *system, unit uint32, user User, talkgroup string) (Route, *alert.Refusal) {
	link, choice := t.chooseLink(in, unit, talkgroup)
	switch {
	case link != nil:
		return t.route(user, link.group, choice)
	case strings.TrimSpace(talkgroup) == "":
		return Route{}, alert.Refuse(alert.UnknownGroup, "the alert names no talkgroup, and system %s has no fallback_group", in.Name)
	default:
		return Route{}, alert.Refuse(alert.UnknownGroup, "talkgroup %.40q has no row, and system %s has no fallback_group", talkgroup, in.Name)
	}
}

// chooseLink picks the radio's emergency_group, else the selected talkgroup, else the system's
// fallback_group. A talkgroup that cannot be read counts as unmapped, so that the fallback can still save
// the alert.
func (t *Table) chooseLink(system *system, unit uint32, talkgroup string) (*link, Choice) {
	if index, found := system.userByUnit[unit]; found && t.users[index].emergency != nil {
		return t.users[index].emergency, EmergencyGroup
	}
	if link := system.link(talkgroup); link != nil {
		return link, Selected
	}
	return system.fallback, FallbackGroup
}

func (s *system) link(talkgroup string) *link {
	if number, ok := s.talkgroups.parse(talkgroup); ok {
		return s.links[number]
	}
	return nil
}

// FromMC routes an alert from an MC user, on or off the network. The reasons for
// a refusal, in the order they are checked, are echo, unknown_group, not_member,
// unknown_user and not_authorized. The reason echo means that the mapping gives
// the ID to a radio or to the gateway: see [Table.ClashFromMC].
func (t *Table) FromMC(service alert.Service, user, group alert.ID) (Route, *alert.Refusal) {
	sender := t.UserByID(user)
	switch {
	case sender.Source == SourceGateway:
		return Route{}, alert.Refuse(alert.Echo, "%s is the gateway's own identity", user)
	case sender.Home != alert.MC:
		return Route{}, alert.Refuse(alert.Echo, "%s is a radio, whose alerts come from the LMR side", user)
	}
	return t.routeUser(service, sender, group)
}

// ClashFromMC routes an alert that [Table.FromMC] calls an echo, but that cannot be one
// because the gateway has sent nothing like it. A real MC user then has a radio's ID.
// They are shown under each system's gateway_unit, so that nobody takes them for that radio.
func (t *Table) ClashFromMC(service alert.Service, user, group alert.ID) (Route, *alert.Refusal) {
	sender := t.UserByID(user)
	if sender.Source != SourceRow {
		sender.Organization = "" // The ID only happens to fit a system's template, so the user is not of that organisation.
	}
	route, refusal := t.routeUser(service, sender, group)
	route.Talkgroups = t.Talkgroups(route.Group, t.identity)
	return route, refusal
}

func (t *Table) routeUser(service alert.Service, sender User, group alert.ID) (Route, *alert.Refusal) {
	target, found := t.groupByKey[groupKey{service, group}]
	if !found {
		return Route{}, alert.Refuse(alert.UnknownGroup, "%s group %s has no row", service, group)
	}
	if refusal := target.admit(sender.ID); refusal != nil {
		return Route{}, refusal
	}
	return t.route(sender, target, Selected)
}

func (t *Table) route(user User, group *group, choice Choice) (Route, *alert.Refusal) {
	if refusal := t.checkKnown(user); refusal != nil {
		return Route{}, refusal
	}
	if !user.AllowAlert {
		return Route{}, alert.Refuse(alert.NotAuthorized, "allow_alert is false for %s", user.ID)
	}
	return Route{User: user, Group: group.Group, Talkgroups: t.talkgroups(group, user.ID), Choice: choice}, nil
}

func (t *Table) checkKnown(user User) *alert.Refusal {
	if t.rejectUnknown && user.Source != SourceRow {
		return alert.Refuse(alert.UnknownUser, "%s has no row, and unknown_users is reject", user.ID)
	}
	return nil
}

// PlaceOf returns the position of a talkgroup's row in its file, or the zero Place if it has no row.
func (t *Table) PlaceOf(talkgroup Talkgroup) Place {
	if system, found := t.systemByName[talkgroup.System]; found {
		if link := system.link(talkgroup.ID); link != nil {
			return link.position
		}
	}
	return Place{}
}
