package mapping

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
)

// addGroup reports whether the row was new to the table.
func (b *builder) addGroup(c cells, row GroupRow) bool {
	system := b.systemNamed(c, row.System)
	number := c.number("talkgroup", row.Talkgroup, system, system.talkgroups)
	stated := c.group(row)

	added := &link{system: system, talkgroup: system.talkgroups.format(number), place: row.Place}
	if earlier, taken := system.links[number]; taken {
		before := b.statedBy[earlier]
		c.repeated("talkgroup", added.talkgroup, system, earlier.place, before.group == stated && slices.Equal(before.members, row.Members))
		return false
	}
	if number != 0 {
		system.links[number] = added
		b.statedBy[added] = statement{stated, row.Members}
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
		c.problem("%s group %s already has a talkgroup in this system, at %s", key.service, key.id, joined.links[i].place)
	}
	added.group = joined
	joined.links = append(joined.links, added)
	merge(b, c, groupDetail{key, "name"}, &joined.Name, stated.Name)
	merge(b, c, groupDetail{key, "psi"}, &joined.PSI, stated.PSI)
	merge(b, c, groupDetail{key, "multicast"}, &joined.Multicast, stated.Multicast)
	if !blank(row.Home) {
		merge(b, c, groupDetail{key, "home"}, &joined.Home, stated.Home)
	}
	joined.addMembers(c, row.Members, stated.Home)
	return true
}

// statement is what one row says of its MC group.
type statement struct {
	group   Group
	members []string
}

func (g *group) addMembers(c cells, members []string, home alert.Side) {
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
func (c cells) group(row GroupRow) Group {
	group := Group{ID: c.uri("mc_id", row.MCID), Service: alert.MCPTT, Name: c.label("name", row.Name), Home: alert.MC}
	if !blank(row.Service) {
		var err error
		if group.Service, err = alert.ParseService(row.Service); err != nil {
			c.problem("service: %v", err)
		}
	}
	if !blank(row.PSI) {
		group.PSI = c.uri("psi", row.PSI)
	}
	if c.oneOf("home", row.Home, string(alert.MC), string(alert.LMR)) == string(alert.LMR) {
		group.Home = alert.LMR
	}
	if !blank(row.Multicast) {
		address, err := netip.ParseAddr(strings.TrimSpace(row.Multicast))
		if err != nil || !address.IsMulticast() || address.Zone() != "" {
			c.problem("multicast %.60q is not a multicast address, such as 239.255.88.1 or ff15::1, without port or zone", row.Multicast)
		} else {
			group.Multicast = address.Unmap()
		}
	}
	return group
}

// groupDetail is a key on which all the rows of one MC group must agree.
type groupDetail struct {
	group groupKey
	key   string
}

// merge takes a detail from the first row that states it, and holds later rows to it.
func merge[T comparable](b *builder, c cells, detail groupDetail, agreed *T, stated T) {
	var leftOut T
	if stated == leftOut {
		return
	}
	if earlier, found := b.statedAt[detail]; !found {
		*agreed, b.statedAt[detail] = stated, c.place
	} else if stated != *agreed {
		c.problem("%s of group %s differs from that at %s", detail.key, detail.group.id, earlier)
	}
}

// checkPSIs reports the first group of each service that has nowhere to send to.
func (b *builder) checkPSIs(required []alert.Service) {
	for _, service := range required {
		if i := slices.IndexFunc(b.groups, func(g *group) bool { return g.Service == service && g.PSI == "" }); i >= 0 {
			b.problems.add(b.groups[i].links[0].place, "group %s has no PSI: set mc.psi.%s, or psi in each %[2]s group", b.groups[i].ID, service)
		}
	}
}
