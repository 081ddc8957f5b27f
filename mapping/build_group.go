package mapping

import (
	"slices"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/parse"
)

// addGroup adds a row of the groups table, and reports whether it was new.
func (b *builder) addGroup(c rowReader, row GroupRow) bool {
	system := b.systemNamed(c, row.System)
	number := c.number("talkgroup", row.Talkgroup, system, system.talkgroups)
	stated := c.group(row)

	added := &link{system: system, talkgroup: system.talkgroups.format(number), position: row.Place}
	if earlier, taken := system.links[number]; taken {
		before := b.statedBy[earlier]
		c.repeated("talkgroup", added.talkgroup, system, earlier.position, before.group == stated && slices.Equal(before.members, row.Members))
		return false
	}
	if number != 0 {
		system.links[number] = added
		b.statedBy[added] = groupStatement{stated, row.Members}
	}
	if stated.ID == "" || stated.Service == "" {
		return false
	}

	key := groupKey{stated.Service, stated.ID}
	joined := b.groupByKey[key]
	if joined == nil {
		joined = &group{Group: stated}
		b.groupByKey[key] = joined
		b.groups = append(b.groups, joined)
	}
	if i := slices.IndexFunc(joined.links, func(l *link) bool { return l.system == system }); i >= 0 {
		c.problem("%s group %s already has a talkgroup in this system, at %s", key.service, key.id, joined.links[i].position)
	}
	added.group = joined
	joined.links = append(joined.links, added)
	merge(b, c, groupSetting{key, "name"}, &joined.Name, stated.Name)
	merge(b, c, groupSetting{key, "psi"}, &joined.PSI, stated.PSI)
	merge(b, c, groupSetting{key, "multicast"}, &joined.Multicast, stated.Multicast)
	if !blank(row.Home) {
		merge(b, c, groupSetting{key, "home"}, &joined.Home, stated.Home)
	}
	joined.addMembers(c, row.Members, stated.Home)
	return true
}

// groupStatement is what one row says of its MC group.
type groupStatement struct {
	group   Group
	members []string
}

func (g *group) addMembers(c rowReader, members []string, home alert.Side) {
	if len(members) > 0 && home != alert.LMR {
		c.problem("members needs home: lmr in the same row: the MC system keeps the members of its own groups")
	}
	for _, member := range members {
		if g.members == nil {
			g.members = map[alert.ID]bool{}
		}
		g.members[c.uri("members", member)] = true
	}
}

// group reads what a row says of its MC group.
func (c rowReader) group(row GroupRow) Group {
	group := Group{ID: c.uri("mc_id", row.MCID), Service: alert.MCPTT, Name: c.label("name", row.Name)}
	if !blank(row.Service) {
		service, err := alert.ParseService(row.Service)
		if err != nil {
			c.problem("service: %v", err)
		}
		group.Service = service
	}
	if !blank(row.PSI) {
		group.PSI = c.uri("psi", row.PSI)
	}
	group.Home = alert.Side(c.oneOf("home", row.Home, string(alert.MC), string(alert.LMR)))
	if !blank(row.Multicast) {
		address, ok := parse.Multicast(strings.TrimSpace(row.Multicast))
		if !ok {
			c.problem("multicast %.60q is not a multicast address, such as 239.255.88.1 or ff15::1, without port or zone", row.Multicast)
		} else {
			group.Multicast = address.Unmap()
		}
	}
	return group
}

// groupSetting is a key on which all the rows of one MC group must agree.
type groupSetting struct {
	group groupKey
	key   string
}

// merge takes a setting of a group from the first row that states it, and reports a later row that
// differs.
func merge[T comparable](b *builder, c rowReader, setting groupSetting, agreed *T, stated T) {
	var leftOut T
	if stated == leftOut {
		return
	}
	if earlier, found := b.statedAt[setting]; !found {
		*agreed, b.statedAt[setting] = stated, c.position
	} else if stated != *agreed {
		c.problem("%s of group %s differs from that at %s", setting.key, setting.group.id, earlier)
	}
}

// checkPSIs reports the first group of each required service that has no public service identity, since
// its alerts would have no Request-URI.
func (b *builder) checkPSIs(required []alert.Service) {
	for _, service := range required {
		if i := slices.IndexFunc(b.groups, func(g *group) bool { return g.Service == service && g.PSI == "" }); i >= 0 {
			b.problemLog.add(b.groups[i].links[0].position, "group %s has no PSI: set mc.psi.%s, or psi in each %[2]s group", b.groups[i].ID, service)
		}
	}
}
