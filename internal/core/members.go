package core

import (
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// For a group homed in an LMR system the gateway is the controlling function
// (TS 24.379 12.1.3). A "member" is always an MC user who is affiliated to such a group.
// In place of one leg to the MC server, an alert then has one to
// each affiliated member, each on a link of its own.

// maxMembers is how many MC users can be affiliated to one such group.
const maxMembers = 2000

func memberParty(group mapping.Group, user alert.ID) Party {
	return Party{Side: alert.MC, Member: user, PSI: group.PSI}
}

// partyOf returns where an MC user's request about a group comes from.
func (c *Core) partyOf(side alert.Side, service alert.Service, group, user alert.ID) Party {
	if row, _ := c.table.Group(service, group); side == alert.MC && row.Home == alert.LMR {
		return memberParty(row, user)
	}
	return Party{Side: side}
}

// receiptLife is how long a receipt is tried. A client that gets none repeats its request.
const receiptLife = 30 * time.Second

// receiptFor returns the receipt for a request from a party, or nil if none is owed.
func receiptFor(from Party, request Kind, group groupKey, clientID string) *Notice {
	if from.Member == "" {
		return nil
	}
	return &Notice{Kind: KindReceipt, Party: from, Service: group.service, Group: group.id, ClientID: clientID, Status: Status{Request: request}}
}

// MemberChange says that an MC user has joined or left a group that the gateway controls.
// It travels between nodes, so its JSON must stay readable by other releases.
type MemberChange struct {
	Service    alert.Service `json:"service"`
	User       alert.ID      `json:"user"`
	Group      alert.ID      `json:"group"`
	Affiliated bool          `json:"affiliated"`
}

// AffiliationChange says what an Affiliation asks for.
type AffiliationChange string

// The changes.
const (
	Join  AffiliationChange = "join"
	Leave AffiliationChange = "leave"
	// Replace leaves every group that it does not join.
	Replace AffiliationChange = "replace"
	Query   AffiliationChange = "query"
)

// Affiliation is an MC user's request about groups that the gateway controls. It is
// granted whole or not at all, and its answer lists the user's groups.
type Affiliation struct {
	Service alert.Service
	User    alert.ID
	Change  AffiliationChange
	Groups  []alert.ID
	// Refresh is set if the request only renews an earlier one, and so is no sign of a new client.
	Refresh bool
	Reply   Replier
}

func (e Affiliation) apply(c *Core) {
	from := Party{Side: alert.MC, Member: e.User}
	c.noteTrafficFrom(from)
	var joining, leaving []alert.ID
	switch e.Change {
	case Join:
		joining = e.Groups
	case Leave:
		leaving = e.Groups
	case Replace:
		joining = e.Groups
		leaving = slices.DeleteFunc(c.members.groupsOf(e.Service, e.User), func(g alert.ID) bool { return slices.Contains(joining, g) })
	}
	for _, group := range e.Groups {
		if refusal := c.checkAffiliation(UserInGroup{Service: e.Service, Group: group, User: e.User}); refusal != nil && e.Change != Leave {
			c.reject(e.Reply, KindAffiliation, from, refusal)
			return
		}
	}
	for _, group := range leaving {
		c.leave(UserInGroup{Service: e.Service, Group: group, User: e.User})
	}
	held := c.members.groupsOf(e.Service, e.User)
	if !e.Refresh && slices.ContainsFunc(joining, func(group alert.ID) bool { return slices.Contains(held, group) }) {
		Returned{Party: from}.apply(c) // A client that affiliates again may have restarted.
	}
	for _, group := range joining {
		c.join(UserInGroup{Service: e.Service, Group: group, User: e.User})
	}
	c.acknowledge(&heldReply{to: e.Reply, answer: Answer{Groups: c.members.groupsOf(e.Service, e.User)}})
}

func (c *Core) checkAffiliation(m UserInGroup) *alert.Refusal {
	if users := c.members.byGroup[m.groupKey()]; len(users) >= maxMembers && users[m.User] == nil {
		return alert.Refuse(alert.Overloaded, "%s has reached the limit of %d affiliated users", m.Group, maxMembers)
	}
	return c.table.Admit(m.Service, m.User, m.Group)
}

// join affiliates a user and tells them of the alerts that are open (TS 24.282 16.2.3.3).
func (c *Core) join(m UserInGroup) {
	entry := c.members.add(m)
	if entry == nil {
		return
	}
	c.storeBeforeSend(entry)
	c.effects.Members = append(c.effects.Members, MemberChange{m.Service, m.User, m.Group, true})
	c.note(Note{Kind: Affiliated, Alert: Facts{Service: m.Service, Group: m.Group, User: m.User}})
	group, _ := c.table.Group(m.Service, m.Group)
	party := memberParty(group, m.User)
	if g := c.groups[m.groupKey()]; g != nil && g.InProgress != Ordinary {
		c.sendGroupState(g, party, g.InProgress)
	}
	for _, a := range c.alerts.raisedOn(m.groupKey()) {
		if !a.notifies(m.User) {
			continue
		}
		if c.ensureAlertGoesTo(a, party) {
			c.storeBeforeLegSends(a.legAt(party))
		}
		c.review(a)
	}
}

// notifies reports whether a member of the alert's group has a leg. The alert's own
// user has one only as its source.
func (a *Alert) notifies(member alert.ID) bool {
	return !a.Relayed && (member != a.User || a.Origin == alert.MC)
}

// leave stops trying to tell a user of alerts. One who may be showing an alert is still sent its cancel.
func (c *Core) leave(m UserInGroup) {
	entry := c.members.remove(m)
	if entry == nil {
		return
	}
	c.storeBeforeSend(entry)
	c.effects.Members = append(c.effects.Members, MemberChange{m.Service, m.User, m.Group, false})
	c.note(Note{Kind: Deaffiliated, Alert: Facts{Service: m.Service, Group: m.Group, User: m.User}})
	if g := c.groups[m.groupKey()]; g != nil && g.InProgress != Ordinary {
		row, _ := c.table.Group(m.Service, m.Group)
		c.rememberTold(g, memberParty(row, m.User))
	}
	for _, a := range c.alerts.raisedOn(m.groupKey()) {
		l := a.legOn(Party{Side: alert.MC, Member: m.User})
		if l != nil && !l.Source && l.State.wantsAlert() {
			l.withdraw()
			c.storeBeforeReply(a)
			c.review(a)
		}
	}
}

// dropForbiddenAffiliations ends the affiliations that the mapping no longer allows.
func (c *Core) dropForbiddenAffiliations() {
	for _, entry := range c.members.all() {
		if c.table.Admit(entry.Service, entry.User, entry.Group) != nil {
			c.leave(entry.UserInGroup)
		}
	}
}
