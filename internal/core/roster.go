package core

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
)

// Membership is a user's affiliation to a group.
type Membership struct {
	Service alert.Service `json:"service"`
	Group   alert.ID      `json:"group"`
	User    alert.ID      `json:"user"`
	// PSI is where the gateway published an affiliation of its own.
	PSI alert.ID `json:"psi,omitempty"`
}

type groupKey struct {
	service alert.Service
	id      alert.ID
}

func (m Membership) groupKey() groupKey { return groupKey{m.Service, m.Group} }

// roster is a stored set of memberships.
type roster struct {
	keyPrefix string
	byGroup   map[groupKey]map[alert.ID]*rosterEntry
	size      int
}

type rosterEntry struct {
	Membership
	durability
	keyPrefix string
	removed   bool
}

func newRoster(keyPrefix string) roster {
	return roster{keyPrefix: keyPrefix, byGroup: map[groupKey]map[alert.ID]*rosterEntry{}}
}

func (e *rosterEntry) record() Record {
	key := fmt.Sprintf("%s%s %s %s", e.keyPrefix, e.Service, e.Group, e.User)
	if e.removed {
		return Record{Key: key}
	}
	return encode(key, e)
}

// add returns the new entry, or nil if the user is in the group already.
func (r *roster) add(m Membership) *rosterEntry {
	users := r.byGroup[m.groupKey()]
	if users == nil {
		users = map[alert.ID]*rosterEntry{}
		r.byGroup[m.groupKey()] = users
	}
	if users[m.User] != nil {
		return nil
	}
	users[m.User] = &rosterEntry{Membership: m, keyPrefix: r.keyPrefix}
	r.size++
	return users[m.User]
}

// remove returns the old entry, or nil if the user was not in the group.
func (r *roster) remove(m Membership) *rosterEntry {
	users := r.byGroup[m.groupKey()]
	entry := users[m.User]
	if entry != nil {
		entry.removed = true
		r.size--
		if delete(users, m.User); len(users) == 0 {
			delete(r.byGroup, m.groupKey())
		}
	}
	return entry
}

func (r *roster) restore(value []byte) error {
	var m Membership
	if err := json.Unmarshal(value, &m); err != nil {
		return err
	}
	if m.Group == "" || m.User == "" {
		return errors.New("the affiliation has no group or no user")
	}
	r.add(m)
	return nil
}

func (r *roster) users(group groupKey) []alert.ID { return slices.Sorted(maps.Keys(r.byGroup[group])) }

func (r *roster) groupsOf(service alert.Service, user alert.ID) []alert.ID {
	var groups []alert.ID
	for group, users := range r.byGroup {
		if group.service == service && users[user] != nil {
			groups = append(groups, group.id)
		}
	}
	slices.Sort(groups)
	return groups
}

func (r *roster) all() []*rosterEntry {
	var entries []*rosterEntry
	for _, users := range r.byGroup {
		entries = slices.AppendSeq(entries, maps.Values(users))
	}
	slices.SortFunc(entries, func(a, b *rosterEntry) int {
		return cmp.Or(cmp.Compare(a.Service, b.Service), cmp.Compare(a.Group, b.Group), cmp.Compare(a.User, b.User))
	})
	return entries
}

// Published is the event that the gateway has begun, or has withdrawn, an affiliation
// of its own. It is stored so that a later run can withdraw what it no longer wants.
type Published struct {
	Membership
	Withdrawn bool
}

func (e Published) apply(c *Core) {
	change := c.published.add
	if e.Withdrawn {
		change = c.published.remove
	}
	if entry := change(e.Membership); entry != nil {
		c.progress(entry)
	}
}

// Published lists the gateway's own affiliations that have not been withdrawn.
func (c *Core) Published() []Membership {
	var memberships []Membership
	for _, entry := range c.published.all() {
		memberships = append(memberships, entry.Membership)
	}
	return memberships
}
