package core

import (
	"cmp"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

const (
	// maxListed is how many groups, and how many calls, a Summary names.
	maxListed = 200
	// maxListedInTrouble is the same for alerts in trouble.
	maxListedInTrouble = 20
)

// Summary is a snapshot of all that a gateway's status needs from the core.
type Summary struct {
	Counts     Counts
	TurnedAway []TurnedAwaySnapshot
	// InTrouble is the first few of the alerts in trouble.
	InTrouble []AlertSnapshot
	// Backlogs are by link. All members count as the MC side.
	Backlogs map[Party]Backlog
	Groups   []GroupSnapshot
	Calls    []CallSnapshot
}

// Counts are the sizes of what the core holds.
type Counts struct {
	// Open counts the alerts that are not closed, so it includes the next three.
	Open, Cancelling, ContactLost, InTrouble int
	// TurnedAwayUnlisted counts the messages for which the list of turned-away alerts had no room.
	TurnedAway, TurnedAwayUnlisted int
	Groups, Calls                  int
}

// Backlog is the legs that still have an alert or a cancel to deliver on one link.
type Backlog struct {
	Waiting int
	Oldest  time.Time
}

// TurnedAwaySnapshot is an alert that was refused, with all that is known of it.
type TurnedAwaySnapshot struct {
	Facts
	// From is the sender as the message named them, and Link the link that it counts against.
	From, Link Party
	Refusal    *alert.Refusal
	// Count is how many messages have merged, from RaisedAt to LastAt.
	Count               int
	LastAt, CancelledAt time.Time
}

// GroupSnapshot is a group with an emergency or imminent peril in progress.
type GroupSnapshot struct {
	// Facts names the group, and the user who began the state if that is known.
	Facts
	InProgress InProgress
}

// CallSnapshot is a call as it stands.
type CallSnapshot struct {
	// Facts has the call's ID and origin, its group and its caller.
	Facts
	Radio    Party
	Priority Priority
	// Established and Over are both false while the call rings.
	Established, Over bool
}

// Summary takes the same time however many alerts are open.
func (c *Core) Summary() Summary {
	x := &c.alerts
	s := Summary{
		Counts: Counts{
			Open: len(x.byID), Cancelling: x.cancelling, ContactLost: x.contactLost, InTrouble: x.inTrouble.Len(),
			Groups: c.groupsInProgress, Calls: len(c.calls),
		},
		Backlogs: map[Party]Backlog{}, Groups: c.snapshotGroups(), Calls: c.snapshotCalls(),
	}
	for _, t := range c.allTurnedAway() {
		s.TurnedAway = append(s.TurnedAway, TurnedAwaySnapshot{t.facts(), t.From, t.link(), t.Refusal, t.Count, t.LastAt, t.CancelledAt})
	}
	s.Counts.TurnedAway = len(s.TurnedAway)
	for _, list := range c.turnedAway {
		s.Counts.TurnedAwayUnlisted += list.unlisted
	}
	for entry := range x.inTrouble.All() {
		if len(s.InTrouble) == maxListedInTrouble {
			break
		}
		s.InTrouble = append(s.InTrouble, c.snapshot(entry.Value))
	}
	slices.SortFunc(s.InTrouble, func(a, b AlertSnapshot) int { return cmp.Compare(a.Serial, b.Serial) })
	for name, backlog := range x.backlogs {
		if backlog.Len() > 0 {
			s.Backlogs[Party{Side: name.side, System: name.peer}] = Backlog{backlog.Len(), backlog.Next()}
		}
	}
	return s
}

func (c *Core) snapshotGroups() (groups []GroupSnapshot) {
	for _, g := range c.groups {
		if g.InProgress != Ordinary && len(groups) < maxListed {
			groups = append(groups, GroupSnapshot{c.factsAbout(g.key(), g.By), g.InProgress})
		}
	}
	slices.SortFunc(groups, func(a, b GroupSnapshot) int {
		return cmp.Or(cmp.Compare(a.Group, b.Group), cmp.Compare(a.Service, b.Service))
	})
	return groups
}

func (c *Core) snapshotCalls() (calls []CallSnapshot) {
	for _, call := range c.calls {
		if len(calls) == maxListed {
			break
		}
		s := CallSnapshot{c.factsAbout(groupKey{call.Service, call.Group}, call.User), call.Radio, call.Priority, call.established(), call.Over}
		s.ID, s.Origin = call.ID, alert.LMR
		if call.Incoming {
			s.Origin = alert.MC
		}
		if call.Priority == Ordinary && call.requested != nil {
			s.Priority = call.requested.priority
		}
		calls = append(calls, s)
	}
	slices.SortFunc(calls, func(a, b CallSnapshot) int { return cmp.Compare(a.ID, b.ID) })
	return calls
}

// factsAbout names a group and a user, who may be unknown.
func (c *Core) factsAbout(group groupKey, id alert.ID) Facts {
	facts := Facts{Service: group.service, Group: group.id, User: id}
	if id != "" {
		user := c.table.UserByID(id)
		facts.Name, facts.Organization = user.Name, user.Organization
	}
	return facts
}
