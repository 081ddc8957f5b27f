package core

import (
	"cmp"
	"maps"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
)

// alertIndex holds the alerts that are raised, or ended but not yet everywhere.
// Every list is oldest first.
type alertIndex struct {
	byID       map[string]*Alert
	byUser     map[alert.ID][]*Alert
	byRadio    map[radio][]*Alert
	byGroup    map[groupKey]map[*Alert]bool
	fromOrigin map[linkName]int
	lastSerial uint64
	tally
}

type radio struct{ system, unit string }

func newAlertIndex() alertIndex {
	return alertIndex{
		byID: map[string]*Alert{}, byUser: map[alert.ID][]*Alert{}, tally: newTally(),
		byRadio: map[radio][]*Alert{}, byGroup: map[groupKey]map[*Alert]bool{}, fromOrigin: map[linkName]int{},
	}
}

func (x *alertIndex) add(a *Alert) {
	x.lastSerial = max(x.lastSerial, a.Serial)
	x.byID[a.ID], x.inOrder = a, append(x.inOrder, a)
	x.fromOrigin[a.from]++
	if x.byGroup[a.groupKey()] == nil {
		x.byGroup[a.groupKey()] = map[*Alert]bool{}
	}
	x.byGroup[a.groupKey()][a] = true
	x.byUser[a.User] = append(x.byUser[a.User], a)
	if from, ok := a.radio(); ok {
		x.byRadio[from] = append(x.byRadio[from], a)
	}
}

func (x *alertIndex) remove(a *Alert) {
	delete(x.byID, a.ID)
	x.forget(a)
	x.fromOrigin[a.from]--
	delete(x.byGroup[a.groupKey()], a)
	removeFrom(x.byUser, a.User, a)
	if from, ok := a.radio(); ok {
		removeFrom(x.byRadio, from, a)
	}
}

func (a *Alert) radio() (radio, bool) {
	place := a.source().Place
	return radio{place.System, place.Unit}, place.Side == alert.LMR
}

// rounds returns a user's alerts on one group. Only the last can be raised.
func (x *alertIndex) rounds(service alert.Service, group, user alert.ID) []*Alert {
	var rounds []*Alert
	for _, a := range x.byUser[user] {
		if a.concerns(service, group) {
			rounds = append(rounds, a)
		}
	}
	return rounds
}

// raised returns a user's raised alert on one group, or nil.
func (x *alertIndex) raised(service alert.Service, group, user alert.ID) *Alert {
	return find(x.byUser[user], func(a *Alert) bool { return a.raised() && a.concerns(service, group) })
}

func (a *Alert) groupKey() groupKey { return groupKey{a.Service, a.Group} }

func (x *alertIndex) raisedOn(group groupKey) []*Alert {
	return slices.DeleteFunc(slices.SortedFunc(maps.Keys(x.byGroup[group]), bySerial), func(a *Alert) bool { return !a.raised() })
}

func (x *alertIndex) all() []*Alert {
	return slices.SortedFunc(maps.Values(x.byID), bySerial)
}

func sortedValues[K cmp.Ordered, V any](items map[K]V) []V {
	values := make([]V, 0, len(items))
	for _, key := range slices.Sorted(maps.Keys(items)) {
		values = append(values, items[key])
	}
	return values
}

func bySerial(a, b *Alert) int { return cmp.Compare(a.Serial, b.Serial) }

// removeFrom takes an item out of one list of a map. It builds a new list, as a
// caller may be ranging over the old one.
func removeFrom[K, V comparable](lists map[K][]V, key K, item V) {
	list := lists[key]
	switch i := slices.Index(list, item); {
	case i < 0:
	case len(list) == 1:
		delete(lists, key)
	default:
		lists[key] = slices.Concat(list[:i], list[i+1:])
	}
}
