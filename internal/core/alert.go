package core

import (
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// Facts is what the sides are told of an alert.
type Facts struct {
	ID           string          `json:"id"`
	Service      alert.Service   `json:"service"`
	Group        alert.ID        `json:"group"`
	User         alert.ID        `json:"user"`
	Name         string          `json:"name,omitempty"`
	Organization string          `json:"organization,omitempty"`
	Cause        string          `json:"cause,omitempty"`
	Origin       alert.Side      `json:"origin"`
	Location     *alert.Location `json:"location,omitempty"`
	RaisedAt     time.Time       `json:"raised_at"`
	// Press counts the presses of the button, from 1.
	Press int `json:"press"`
}

// roundKey names the alerts of one user on one group, of which only the last can be raised.
type roundKey struct {
	group groupKey
	user  alert.ID
}

func (f *Facts) key() roundKey { return roundKey{groupKey{f.Service, f.Group}, f.User} }

// Alert is one emergency of one user on one group, from the press of the button
// until every party has heard of its end. Its exported fields are what is stored.
type Alert struct {
	Facts
	// Serial orders alerts: a later one has a higher number.
	Serial uint64
	// PressedAt is the time of the latest press.
	PressedAt time.Time
	// SelectedTalkgroup is the talkgroup as the radio sent it.
	SelectedTalkgroup string
	// Relayed marks an alert known only from another gateway's rebroadcast.
	Relayed bool
	// ContactLost is set while an off-network user is silent.
	ContactLost bool
	// Cleanup marks an ended alert that exists only to send cancels which another could not.
	Cleanup bool
	// CancelledInBulk paces the cancels, so that a great many of them delay no new alert.
	CancelledInBulk bool
	// Clash explains, unless it is empty, that the mapping gives the sender's unit or ID to someone else.
	Clash string
	// CancelRefused is why someone's attempt to cancel this press was refused.
	CancelRefused *alert.Refusal
	Reported      Report
	// Ending is nil while the alert is raised.
	Ending *Ending
	Legs   []*Leg

	// from is where the alert first came from.
	from linkName
	durability
	// openedIn is the write that first holds the alert, and changedIn the one with its latest press or its end.
	// movedIn is the one with its latest position.
	openedIn, changedIn, movedIn uint64
	// changedAt is when the request that made that change reached this node.
	changedAt time.Time
	// heardStoredAt is when the legs' HeardAt were last stored.
	heardStoredAt time.Time
	// closed is set once the alert has left the index.
	closed bool
	// lagging is set while the alert is on the store's list of the same name.
	lagging bool
	linger  timer
	counted counted
}

// Ending says who cancelled an alert.
type Ending struct {
	By   alert.ID  `json:"by"`
	From Party     `json:"from"`
	At   time.Time `json:"at"`
	// Operator is who asked, and Note why, when the gateway itself ended the alert.
	Operator string `json:"operator,omitempty"`
	Note     string `json:"note,omitempty"`
}

func (a *Alert) raised() bool { return a.Ending == nil }

// legAt returns the alert's leg to a party, or nil.
func (a *Alert) legAt(party Party) *Leg {
	return find(a.Legs, func(l *Leg) bool { return l.Party.is(party) })
}

// legOn returns the alert's leg on the same link as a party, or nil. After a change of the
// mapping a link may have several, and the one that is in use comes first.
func (a *Alert) legOn(party Party) (found *Leg) {
	for _, l := range a.Legs {
		switch {
		case l.Party.linkName() != party.linkName():
		case l.Source:
			return l
		case found == nil || !found.State.wantsAlert() && l.State.wantsAlert():
			found = l
		}
	}
	return found
}

// source returns the leg to the party that the alert came from.
func (a *Alert) source() *Leg {
	return find(a.Legs, func(l *Leg) bool { return l.Source })
}

func find[T any](items []*T, matches func(*T) bool) *T {
	if i := slices.IndexFunc(items, matches); i >= 0 {
		return items[i]
	}
	return nil
}
