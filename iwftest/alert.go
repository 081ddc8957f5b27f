package iwftest

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// Alert is one user's emergency in one group. Users and groups go by their MC IDs on every side,
// and the LMR side looks up their units and talkgroups in the mapping.
//
// To raise or cancel an alert only User is needed: the group is the first in the mapping that
// fits Service and Group. In an alert that is awaited, an empty field matches anything.
type Alert struct {
	User    alert.ID
	Service alert.Service
	Group   alert.ID
	// Location is nil when it is not available. In an alert that is awaited, only the latitude
	// and longitude are compared, to about 5 m, because the MC side rounds them.
	Location *alert.Location
}

// positionTolerance, in degrees, is more than twice the step of a coded longitude (TS 23.032 6.1).
const positionTolerance = 0.00005

// matches reports whether an alert that arrived has everything that is set in a.
func (a Alert) matches(got Alert) bool {
	return cmp.Or(a.User, got.User) == got.User && a.fitsGroup(got.Service, got.Group) &&
		(a.Location == nil || isNear(a.Location, got.Location))
}

func (a Alert) fitsGroup(service alert.Service, group alert.ID) bool {
	return cmp.Or(a.Service, service) == service && cmp.Or(a.Group, group) == group
}

func isNear(want, got *alert.Location) bool {
	return got != nil && math.Abs(want.Latitude-got.Latitude) < positionTolerance &&
		math.Abs(math.Remainder(want.Longitude-got.Longitude, 360)) < positionTolerance
}

// normalised returns the alert with its IDs spelt as the gateway spells them.
func (a Alert) normalised() (Alert, error) {
	for _, id := range []*alert.ID{&a.User, &a.Group} {
		if *id == "" {
			continue
		}
		parsed, err := alert.ParseID(string(*id))
		if err != nil {
			return a, err
		}
		*id = parsed
	}
	return a, nil
}

// groupIn returns the first group of a mapping that fits the alert.
func (a Alert) groupIn(table *mapping.Table) (mapping.Group, error) {
	var known []string
	for _, group := range table.Groups() {
		if a.fitsGroup(group.Service, group.ID) {
			return group, nil
		}
		known = append(known, fmt.Sprintf("%s (%s)", group.ID, group.Service))
	}
	return mapping.Group{}, fmt.Errorf("the mapping has no such group, only [%s]", strings.Join(known, ", "))
}

// describe puts the fields that are set into words.
func (a Alert) describe() string {
	text := string(cmp.Or(a.User, "any user"))
	if a.Group != "" {
		text += " in " + string(a.Group)
	}
	if a.Service != "" {
		text += " (" + string(a.Service) + ")"
	}
	if a.Location != nil {
		text += " at " + a.Location.String()
	}
	return text
}
