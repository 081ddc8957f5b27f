package api

import (
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// Filter picks open alerts, for a list or a BulkCancel. An alert must pass every
// condition that is set, so the zero value lets every alert through.
type Filter struct {
	// Search is words that must each be part of one of an alert's names or IDs, in any case.
	Search  string     `json:"search,omitempty"`
	Trouble bool       `json:"trouble,omitempty"`
	Origin  alert.Side `json:"origin,omitempty"`
	// System keeps the alerts that a radio of this LMR system raised.
	System string `json:"system,omitempty"`
	// Group is a group's MC ID or its name, in any case.
	Group       string `json:"group,omitempty"`
	ContactLost bool   `json:"contact_lost,omitempty"`
	// RaisedBefore keeps the alerts whose latest press was before this time. An old
	// alert that has just been pressed again is a new emergency, and does not pass.
	RaisedBefore time.Time `json:"raised_before,omitzero"`
}

// Empty reports whether the filter lets every alert through.
func (f Filter) Empty() bool {
	f.Search = strings.TrimSpace(f.Search)
	return len(f.parameters()) == 0
}

// parameters returns the conditions that are set, as they go into a URL.
func (f Filter) parameters() url.Values {
	values := url.Values{}
	for name, text := range map[string]string{"search": f.Search, "origin": string(f.Origin), "system": f.System, "group": f.Group} {
		if text != "" {
			values.Set(name, text)
		}
	}
	for name, set := range map[string]bool{"trouble": f.Trouble, "contact_lost": f.ContactLost} {
		if set {
			values.Set(name, "true")
		}
	}
	if !f.RaisedBefore.IsZero() {
		values.Set("raised_before", f.RaisedBefore.Format(time.RFC3339Nano))
	}
	return values
}

// Matcher returns the test that an alert must pass.
func (f Filter) Matcher() func(*Alert) bool {
	words := strings.Fields(strings.ToLower(f.Search))
	return func(a *Alert) bool {
		return (!f.Trouble || a.InTrouble()) &&
			(!f.ContactLost || a.ContactLost) &&
			(f.Origin == "" || a.Origin == f.Origin) &&
			(f.System == "" || a.Origin == alert.LMR && a.System == f.System) &&
			(f.Group == "" || a.InGroup(f.Group)) &&
			(f.RaisedBefore.IsZero() || a.RaisedAt.Before(f.RaisedBefore) && a.PressedAt.Before(f.RaisedBefore)) &&
			(len(words) == 0 || a.mentions(words))
	}
}

// InGroup reports whether the subject's group has this MC ID or name, in any case.
func (s *Subject) InGroup(idOrName string) bool {
	return strings.EqualFold(string(s.Group), idOrName) || strings.EqualFold(s.GroupName, idOrName)
}

func (a *Alert) mentions(words []string) bool {
	text := strings.ToLower(strings.Join([]string{
		a.Name, string(a.MCID), a.Organization, a.System, a.Unit, string(a.Group), a.GroupName, a.Talkgroup,
	}, " "))
	return !slices.ContainsFunc(words, func(word string) bool {
		// A word must match an alert's ID from its start. Otherwise a search for a unit would
		// often match the random digits in the middle of an unrelated ID.
		return !strings.Contains(text, word) && !strings.HasPrefix(a.ID, word)
	})
}

// InTrouble reports whether an alert needs someone to look at it.
func (a *Alert) InTrouble() bool { return len(a.Trouble) > 0 }
