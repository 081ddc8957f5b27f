package mapping

import (
	"slices"
	"strings"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/parse"
)

// addGroup adds a row of the groups table, and reports whether it was new.
func (b *builder) addGroup(r rowReader, row GroupRow) bool {
	system := b.systemNamed(r, row.System)
	number := r.number("talkgroup", row.Talkgroup, system, system.talkgroups)
	stated := r.group(row)

	added := &link{system: system, talkgroup: system.talkgroups.format(number), position: row.Place}
	if earlier, taken := system.links[number]; taken {
		before := b.statedBy[earlier]
		r.repeated("talkgroup", added.talkgroup, system, earlier.position, before.group == stated && slices.Equal(before.members, row.Members))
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
		r.problem("%s group %s already has a talkgroup in this system, at %s", key.service, key.id, joined.links[i].position)
	}
	added.group = joined
	joined.links = append(joined.links, added)
	merge(b, r, groupSetting{key, "name"}, &joined.Name, stated.Name)
	merge(b, r, groupSetting{key, "psi"}, &joined.PSI, stated.PSI)
	merge(b, r, groupSetting{key, "multicast"}, &joined.Multicast, stated.Multicast)
	if !blank(row.Home) {
		merge(b, r, groupSetting{key, "home"}, &joined.Home, stated.Home)
	}
	joined.addMembers(r, row.Members, stated.Home)
	return true
}

// groupStatement is what one row says of its MC group.
type groupStatement struct {
	group   Group
	members []string
}

func (g *group) addMembers(r rowReader, members []string, home alert.Side) {
	if len(members) > 0 && home != alert.LMR {
		r.problem("members needs home: lmr in the same row: the MC system keeps the members of its own groups")
	}
	for _, member := range members {
		if g.members == nil {
			g.members = map[alert.ID]bool{}
		}
		g.members[r.uri("members", member)] = true
	}
}

// group reads what a row says of its MC group.
func (r rowReader) group(row GroupRow) Group {
	group := Group{ID: r.uri("mc_id", row.MCID), Service: alert.MCPTT, Name: r.label("name", row.Name)}
	if !blank(row.Service) {
		service, err := alert.ParseService(row.Service)
		if err != nil {
			r.problem("service: %v", err)
		}
		group.Service = service
	}
	if !blank(row.PSI) {
		group.PSI = r.uri("psi", row.PSI)
	}
	group.Home = alert.Side(r.oneOf("home", row.Home, string(alert.MC), string(alert.LMR)))
	if !blank(row.Multicast) {
		address, ok := parse.Multicast(strings.TrimSpace(row.Multicast))
		if !ok {
			r.problem("multicast %.60q is not a multicast address, such as 239.255.88.1 or ff15::1, without port or zone", row.Multicast)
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
func merge[T comparable](b *builder, r rowReader, setting groupSetting, agreed *T, stated T) {
	var leftOut T
	if stated == leftOut {
		return
	}
	if earlier, found := b.statedAt[setting]; !found {
		*agreed, b.statedAt[setting] = stated, r.position
	} else if stated != *agreed {
		r.problem("%s of group %s differs from that at %s", setting.key, setting.group.id, earlier)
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
