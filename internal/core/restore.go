package core

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/lmr-iwf/iwf/mapping"
)

// encode makes the record of any state but an alert. Its value is JSON, to which fields
// may be added, but never renamed or given a new meaning without a new format version.
func encode(key string, state storable) Record {
	value, _ := json.Marshal(state) // It holds nothing that JSON cannot.
	return Record{key, value}
}

func (c *Core) everything() []storable {
	return slices.Concat(
		storables(c.alerts.all()), storables(c.sortedGroups()), storables(sortedValues(c.calls)), storables(sortedValues(c.mailboxes)),
		storables(c.members.all()), storables(c.published.all()), storables(c.callers.all()),
	)
}

func storables[T storable](items []T) []storable {
	states := make([]storable, len(items))
	for i, item := range items {
		states[i] = item
	}
	return states
}

func (c *Core) sortedGroups() []*Group {
	return slices.SortedFunc(maps.Values(c.groups), func(a, b *Group) int {
		return cmp.Or(cmp.Compare(a.Service, b.Service), cmp.Compare(a.ID, b.ID))
	})
}

var errUnknownRecord = errors.New("unknown kind of record")

// Restore takes up the work that the journal's records describe. It returns an
// error for each record that it cannot read, and keeps the rest.
func (c *Core) Restore(now time.Time, records []Record) (damage []error) {
	c.now = now
	var alerts []*Alert
	seen := map[string]string{}
	readers := map[string]func(value []byte) error{
		alertKeyPrefix: func(value []byte) error {
			a, err := decodeAlert(value, seen)
			if err == nil {
				alerts = append(alerts, a)
			}
			return err
		},
		groupKeyPrefix:        c.restoreGroup,
		callKeyPrefix:         c.restoreCall,
		mailboxKeyPrefix:      c.restoreMailbox,
		c.members.keyPrefix:   c.members.restore,
		c.published.keyPrefix: c.published.restore,
		c.callers.keyPrefix:   c.callers.restore,
	}
	for _, record := range records {
		err := errUnknownRecord
		if read := readers[record.Key[:strings.IndexByte(record.Key, '/')+1]]; read != nil {
			err = read(record.Value)
		}
		if err != nil {
			damage = append(damage, fmt.Errorf("record %q: %w", record.Key, err))
		}
	}
	slices.SortFunc(alerts, bySerial)
	for _, a := range alerts {
		c.resume(a)
	}
	c.correctStateNotices()
	c.dropForbiddenAffiliations()
	c.reconnect(alerts)
	c.hangUpAll("the gateway has restarted")
	for _, g := range c.sortedGroups() {
		c.reviewGroup(g)
	}
	c.store.wanted = true // Learn at once whether the journal can be written.
	return damage
}

// resume assumes the worst of what a leg's record does not say, as progress is
// stored after the fact.
func (c *Core) resume(a *Alert) {
	if older := c.alerts.raised(a.Service, a.Group, a.User); older != nil {
		// The cancel between the two was in a write that was cut short, or is damaged.
		c.cancel(older, Ending{By: a.User, From: a.source().Place, Note: "a newer alert follows it in the journal"})
	}
	a.from = a.source().Place.origin()
	earlier := c.alerts.rounds(a.Service, a.Group, a.User)
	c.alerts.add(a)
	for _, l := range a.Legs {
		c.attach(l, a)
		waits := c.waitsForEarlierRound(l)
		l.resent, l.triedAt = !l.Source && (l.State != NoAlert || !waits), c.now
		if l.toServer() && !l.Source && l.confirmed() {
			l.Receipt = cmp.Or(l.Receipt, ReceiptMissing)
		}
		switch {
		case l.CancelAccepted:
			l.finish()
			c.progress(a)
		case !a.raised() && l.State == Initiated && l.Refusal == nil:
			l.State = CancelPending
		case l.Source || l.Done || l.OnlyCancel:
		case a.raised() && (l.rebroadcasts() || waits):
			l.Shown, l.State = true, NoAlert
		default:
			l.Shown = true
		}
	}
	c.supersede(earlier, a)
}

// reconnect brings alerts to places that the mapping has gained since they were raised.
func (c *Core) reconnect(alerts []*Alert) {
	for _, a := range alerts {
		group, known := c.table.Group(a.Service, a.Group)
		if known && a.raised() && c.connect(a, mapping.Route{Group: group, Talkgroups: c.table.Talkgroups(group, a.User)}) {
			c.commit(a)
		}
		c.review(a)
	}
}

// Idle reports whether all is stored and answered, and nothing is in flight or ready to go.
func (c *Core) Idle() bool {
	s := &c.store
	if s.writing || len(s.dirty)+len(s.lagging) > 0 && !s.failing || len(s.held) > 0 {
		return false
	}
	return !slices.ContainsFunc(c.links.all, (*link).busy)
}
