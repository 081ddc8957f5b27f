package api

import (
	"slices"
	"strings"
)

// Filter narrows a list of open alerts. The zero value lets every alert through.
type Filter struct {
	// Search is words that must each be part of one of an alert's names or IDs, in any case.
	Search  string `json:"search,omitempty"`
	Trouble bool   `json:"trouble,omitempty"`
}

// Matcher returns the test that an alert must pass.
func (f Filter) Matcher() func(*Alert) bool {
	words := strings.Fields(strings.ToLower(f.Search))
	return func(a *Alert) bool {
		return (!f.Trouble || a.InTrouble()) && (len(words) == 0 || a.mentions(words))
	}
}

func (a *Alert) mentions(words []string) bool {
	text := strings.ToLower(strings.Join([]string{
		a.Name, string(a.MCID), a.Organization, a.System, a.Unit, string(a.Group), a.GroupName, a.Talkgroup,
	}, " "))
	return !slices.ContainsFunc(words, func(word string) bool {
		// An alert's ID counts only from its start, as its random digits would often hold a unit's.
		return !strings.Contains(text, word) && !strings.HasPrefix(a.ID, word)
	})
}

// InTrouble reports whether an open alert needs someone to look at it: a leg is failing,
// was refused or got no receipt, or its user has fallen silent.
func (a *Alert) InTrouble() bool {
	return a.ContactLost && a.Cancelled == nil || slices.ContainsFunc(a.Legs, func(l Leg) bool {
		return l.Reason != "" || l.State == LegDelivered && l.Receipt == "missing"
	})
}
