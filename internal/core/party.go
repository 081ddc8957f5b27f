package core

import (
	"cmp"
	"net/netip"

	"github.com/lmr-iwf/iwf/alert"
)

// Party is who the gateway exchanges alerts with: a talkgroup in one LMR system, the MC server,
// one affiliated MC user, or a multicast address. With only a Side and a System it names a whole link.
// It is stored with each leg, so an alert can be ended after its rows have left the mapping.
type Party struct {
	Side alert.Side `json:"side"`

	System    string `json:"system,omitempty"`
	Talkgroup string `json:"talkgroup,omitempty"`
	// Unit is the radio, or the unit that stands for the user in this system.
	Unit string `json:"unit,omitempty"`

	// Member is an MC user in a group that the gateway controls. Without one, the
	// party is the MC server that controls the group.
	Member alert.ID `json:"member,omitempty"`
	// PSI is the group's own Request-URI, if it has one.
	PSI alert.ID `json:"psi,omitempty"`

	Multicast netip.Addr `json:"multicast,omitzero"`
}

// is reports whether two parties have the same listeners.
func (p Party) is(other Party) bool {
	p.Unit, p.PSI = other.Unit, other.PSI
	return p == other
}

// String names the party's peer: "mc", "offnet" or "lmr/county".
func (p Party) String() string {
	if p.System != "" {
		return string(p.Side) + "/" + p.System
	}
	return string(p.Side)
}

// Address tells a party from the others on its link.
func (p Party) Address() string {
	if p.Multicast.IsValid() {
		return p.Multicast.String()
	}
	return cmp.Or(p.Talkgroup, string(p.Member))
}

// MCLink and OffnetLink name the links to those sides.
var (
	MCLink     = Party{Side: alert.MC}
	OffnetLink = Party{Side: alert.Offnet}
)

// LMRLink names the link to one LMR system.
func LMRLink(system string) Party { return Party{Side: alert.LMR, System: system} }
