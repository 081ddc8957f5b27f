package core

import (
	"net/netip"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// Facts is what the sides are told of an alert.
type Facts struct {
	ID           string
	Service      alert.Service
	Group        alert.ID
	User         alert.ID
	Name         string
	Organization string
	Cause        string
	Origin       alert.Side
	Location     *alert.Location
	RaisedAt     time.Time
}

// Alert is one emergency of one user on one group, from the press of the button
// until every place has heard of its end. Its exported fields are what is stored.
type Alert struct {
	Facts
	// Serial orders alerts: a later one has a higher number.
	Serial uint64
	// Relayed marks an alert known only from another gateway's rebroadcast.
	Relayed bool
	// ContactLost is set while an off-network user is silent.
	ContactLost bool
	// Reported is the last request that an LMR system was told a member has confirmed.
	Reported Kind
	// Ending is nil while the alert is raised.
	Ending *Ending
	Legs   []*Leg

	// from is where the alert first came from.
	from linkName
	durability
	// closed is set once the alert has left the index.
	closed bool
	// lagging is set while the alert is on the store's list of the same name.
	lagging bool
	linger  timer
}

// Ending says who cancelled an alert.
type Ending struct {
	By   alert.ID
	From Place
	At   time.Time
	// Operator is who asked, and Note why, when the gateway itself ended the alert.
	Operator string
	Note     string
}

// Place is somewhere that a group reaches, with what is needed to address it.
// It is stored with each leg, so an alert can be ended after its rows are gone.
type Place struct {
	Side alert.Side `json:"side"`

	System    string `json:"system,omitempty"`
	Talkgroup string `json:"talkgroup,omitempty"`
	// Unit is the radio, or the unit that stands for the user in this system.
	Unit string `json:"unit,omitempty"`

	// Member is an MC user in a group that the gateway controls. Without one, the
	// place is the MC server that controls the group.
	Member alert.ID `json:"member,omitempty"`
	// PSI is the group's own Request-URI, if it has one.
	PSI alert.ID `json:"psi,omitempty"`

	Multicast netip.Addr `json:"multicast,omitzero"`
}

// is reports whether two places have the same listeners.
func (p Place) is(other Place) bool {
	p.Unit, p.PSI = other.Unit, other.PSI
	return p == other
}

// String names the place's peer: "mc", "offnet" or "lmr/county".
func (p Place) String() string {
	if p.System != "" {
		return string(p.Side) + "/" + p.System
	}
	return string(p.Side)
}

func (a *Alert) raised() bool { return a.Ending == nil }

func (a *Alert) concerns(service alert.Service, group alert.ID) bool {
	return a.Service == service && a.Group == group
}

// legAt returns the alert's leg to a place, or nil.
func (a *Alert) legAt(place Place) *Leg {
	return find(a.Legs, func(l *Leg) bool { return l.Place.is(place) })
}

// legOn returns the alert's leg on the same link as a place, or nil.
func (a *Alert) legOn(place Place) *Leg {
	return find(a.Legs, func(l *Leg) bool { return l.Place.linkName() == place.linkName() })
}

// source returns the leg to the place that the alert came from.
func (a *Alert) source() *Leg {
	return find(a.Legs, func(l *Leg) bool { return l.Source })
}

func find[T any](items []*T, matches func(*T) bool) *T {
	if i := slices.IndexFunc(items, matches); i >= 0 {
		return items[i]
	}
	return nil
}
