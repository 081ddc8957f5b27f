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

// UserInGroup names one user and one group. It is an entry of a roster.
type UserInGroup struct {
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

func (m UserInGroup) groupKey() groupKey { return groupKey{m.Service, m.Group} }

// roster is a stored set of users, by group.
type roster struct {
	keyPrefix string
	byGroup   map[groupKey]map[alert.ID]*rosterEntry
	size      int
}

type rosterEntry struct {
	UserInGroup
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
func (r *roster) add(m UserInGroup) *rosterEntry {
	users := r.byGroup[m.groupKey()]
	if users == nil {
		users = map[alert.ID]*rosterEntry{}
		r.byGroup[m.groupKey()] = users
	}
	if users[m.User] != nil {
		return nil
	}
	users[m.User] = &rosterEntry{UserInGroup: m, keyPrefix: r.keyPrefix}
	r.size++
	return users[m.User]
}

// remove returns the old entry, or nil if the user was not in the group.
func (r *roster) remove(m UserInGroup) *rosterEntry {
	users := r.byGroup[m.groupKey()]
	entry := users[m.User]
	if entry != nil {
		entry.removed = true
		r.size--
		delete(users, m.User)
		if len(users) == 0 {
			delete(r.byGroup, m.groupKey())
		}
	}
	return entry
}

func (r *roster) restore(value []byte) error {
	var m UserInGroup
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

// OwnAffiliation is the event that the gateway has published an affiliation of its own at the
// MC server, or has withdrawn one. It is stored so that a later run can withdraw what it no longer wants.
type OwnAffiliation struct {
	UserInGroup
	Withdrawn bool
}

func (e OwnAffiliation) apply(c *Core) {
	change := c.ownAffiliations.add
	if e.Withdrawn {
		change = c.ownAffiliations.remove
	}
	entry := change(e.UserInGroup)
	if entry != nil {
		c.storeSoon(entry)
	}
}

// OwnAffiliations lists those that have not been withdrawn.
func (c *Core) OwnAffiliations() []UserInGroup {
	var affiliations []UserInGroup
	for _, entry := range c.ownAffiliations.all() {
		affiliations = append(affiliations, entry.UserInGroup)
	}
	return affiliations
}
