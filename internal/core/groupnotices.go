package core

import (
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

func (c *Core) setInProgress(g *Group, state InProgress) {
	inProgress := g.InProgress != Ordinary
	count(&c.groupsInProgress, &inProgress, state != Ordinary)
	g.InProgress = state
}

// announce sets what is in progress, and tells every talkgroup and member.
func (c *Core) announce(g *Group, state InProgress, changed Priority, by alert.ID) {
	left := g.InProgress
	c.setInProgress(g, state)
	c.storeBeforeSend(g)
	g.By, g.changedAt, g.heardAt, g.changedIn = by, c.stamp(), c.earliestArrival(), c.store.gathering
	if left != state {
		g.endedIn[left] = g.changedIn
	}
	for _, call := range g.calls {
		if left != Ordinary && left != state && call.Priority == left {
			call.Priority = Ordinary
			c.noteCall(call, left)
		}
	}
	for _, talkgroup := range c.talkgroupsOf(g) {
		c.rememberTold(g, talkgroup)
	}
	for _, party := range c.recipients(g) {
		c.sendGroupState(g, party, changed)
	}
	if state == Ordinary {
		g.Told = nil
	}
}

func (c *Core) talkgroupsOf(g *Group) (parties []Party) {
	row, _ := c.table.Group(g.Service, g.ID)
	for _, talkgroup := range c.table.Talkgroups(row, "") {
		parties = append(parties, Party{Side: alert.LMR, System: talkgroup.System, Talkgroup: talkgroup.ID})
	}
	return parties
}

// recipients returns the parties that are to hear of a group's state.
func (c *Core) recipients(g *Group) []Party {
	members := c.members.byGroup[g.key()]
	parties := slices.DeleteFunc(slices.Clone(g.Told), func(party Party) bool {
		return members[party.Member] != nil || c.showsAnotherGroup(g, party)
	})
	row, _ := c.table.Group(g.Service, g.ID)
	for _, member := range c.members.users(g.key()) {
		parties = append(parties, memberParty(row, member))
	}
	return parties
}

// showsAnotherGroup reports whether a talkgroup has been linked to another group, whose
// own emergency must not be ended by news of this one.
func (c *Core) showsAnotherGroup(g *Group, party Party) bool {
	row, _ := c.table.GroupOf(party.System, party.Talkgroup)
	other := c.groups[groupKey{row.Service, row.ID}]
	return other != nil && other != g && other.InProgress != Ordinary
}

// rememberTold adds a party to those that must hear the end of a group's state, and reports whether it is new there.
func (c *Core) rememberTold(g *Group, party Party) bool {
	if slices.ContainsFunc(g.Told, party.is) {
		return false
	}
	g.Told = append(g.Told, party)
	c.storeBeforeSend(g)
	return true
}

// sendGroupState sends a group's state to a talkgroup, or to a member other than the one who changed it.
func (c *Core) sendGroupState(g *Group, party Party, changed Priority) {
	notice := Notice{Kind: KindGroupState, Party: party, Service: g.Service, Group: g.ID, User: g.By, Priority: changed, State: g.InProgress}
	if party.Member != "" {
		notice.Expires = c.now.Add(lingerTime)
	}
	if party.Member == "" || party.Member != g.By {
		c.sendNotice(notice)
	}
}

// tellNewTalkgroups follows a change of the mapping.
func (c *Core) tellNewTalkgroups(g *Group) {
	if g.InProgress == Ordinary {
		return
	}
	for _, talkgroup := range c.talkgroupsOf(g) {
		if c.rememberTold(g, talkgroup) {
			c.sendGroupState(g, talkgroup, g.InProgress)
		}
	}
}

// restateGroups tells a peer that has returned of each state that it may have lost.
func (c *Core) restateGroups(p *peer) {
	if c.groupsInProgress == 0 || c.settings.IgnoredDoubt == DoubtPeerReturned {
		return
	}
	for _, g := range c.sortedGroups() {
		if g.InProgress == Ordinary || g.changedAt.After(p.sweepTo) {
			continue
		}
		for _, party := range c.recipients(g) {
			if p.serves(party) {
				c.sendGroupState(g, party, g.InProgress)
				c.startHoldOff(p)
			}
		}
	}
}

// groupToldAt finds the group whose state a talkgroup still shows, although its row is gone.
// If there is none, it returns the refusal that it is given.
func (c *Core) groupToldAt(from Party, unmapped *alert.Refusal) (mapping.Group, *alert.Refusal) {
	told := func(party Party) bool {
		return party.System == from.System && plainID(party.Talkgroup) == plainID(from.Talkgroup)
	}
	for _, g := range c.sortedGroups() {
		if !slices.ContainsFunc(g.Told, told) {
			continue
		}
		row, known := c.table.Group(g.Service, g.ID)
		if !known {
			row = mapping.Group{Service: g.Service, ID: g.ID, Home: alert.LMR} // Nobody else is left to end it.
		}
		return row, nil
	}
	return mapping.Group{}, unmapped
}
