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
	// fromSystem counts the entries of byRadio in each LMR system.
	fromSystem map[string]int
	lastSerial uint64
	tally
}

type radio struct{ system, unit string }

func newAlertIndex() alertIndex {
	return alertIndex{
		byID: map[string]*Alert{}, byUser: map[alert.ID][]*Alert{}, tally: newTally(),
		byRadio: map[radio][]*Alert{}, byGroup: map[groupKey]map[*Alert]bool{}, fromOrigin: map[linkName]int{},
		fromSystem: map[string]int{},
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
	for _, l := range a.Legs {
		x.addRadio(l)
	}
}

// addRadio lists an alert under the radio at a leg's party, if that radio has raised it.
func (x *alertIndex) addRadio(l *Leg) {
	from := l.Party.radio()
	if l.Party.Side == alert.LMR && !l.HeardAt.IsZero() && !slices.Contains(x.byRadio[from], l.alert) {
		x.byRadio[from] = append(x.byRadio[from], l.alert)
		x.fromSystem[from.system]++
	}
}

func (x *alertIndex) removeRadios(a *Alert) {
	for _, l := range a.Legs {
		from := l.Party.radio()
		if !l.HeardAt.IsZero() && slices.Contains(x.byRadio[from], a) {
			removeFrom(x.byRadio, from, a)
			x.fromSystem[from.system]--
		}
	}
}

func (x *alertIndex) remove(a *Alert) {
	delete(x.byID, a.ID)
	x.countClosed()
	x.fromOrigin[a.from]--
	delete(x.byGroup[a.groupKey()], a)
	removeFrom(x.byUser, a.User, a)
	x.removeRadios(a)
}

// retire frees an alert's ID and its radios for the alert that takes its place.
func (x *alertIndex) retire(a *Alert, newID string) {
	delete(x.byID, a.ID)
	a.ID, x.byID[newID] = newID, a
	x.removeRadios(a)
}

func (p Party) radio() radio { return radio{p.System, p.Unit} }

// rounds returns a user's alerts on one group. Only the last can be raised.
func (x *alertIndex) rounds(key roundKey) []*Alert {
	var rounds []*Alert
	for _, a := range x.byUser[key.user] {
		if a.key() == key {
			rounds = append(rounds, a)
		}
	}
	return rounds
}

// sharingParties returns an alert's rounds, and its user's other alerts that reach one of its talkgroups.
func (x *alertIndex) sharingParties(a *Alert) []*Alert {
	var sharing []*Alert
	shared := func(l *Leg) bool { return l.Party.Side == alert.LMR && a.legAt(l.Party) != nil }
	for _, other := range x.byUser[a.User] {
		if other.key() == a.key() || slices.ContainsFunc(other.Legs, shared) {
			sharing = append(sharing, other)
		}
	}
	return sharing
}

// raised returns a user's raised alert on one group, or nil.
func (x *alertIndex) raised(key roundKey) *Alert {
	return find(x.byUser[key.user], func(a *Alert) bool { return a.raised() && a.key() == key })
}

// before returns the alerts whose serial numbers are below a given one, or all of them
// if that is 0. Some may be closed.
func (x *alertIndex) before(serial uint64) []*Alert {
	if serial == 0 {
		return x.inOrder
	}
	end, _ := slices.BinarySearchFunc(x.inOrder, serial, func(a *Alert, serial uint64) int { return cmp.Compare(a.Serial, serial) })
	return x.inOrder[:end]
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
