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

	"github.com/lmr-iwf/iwf/alert"
)

// encode makes the record of any state but an alert. Its value is JSON, to which fields
// may be added, but never renamed or given a new meaning without a new format version.
func encode(key string, state storable) Record {
	value, _ := json.Marshal(state) // It holds nothing that JSON cannot.
	return Record{key, value}
}

func (c *Core) allState() []storable {
	return slices.Concat(
		storables(c.alerts.all()), storables(c.sortedGroups()), storables(sortedValues(c.calls)), storables(sortedValues(c.mailboxes)),
		storables(c.members.all()), storables(c.ownAffiliations.all()), storables(c.callers.all()),
		storables(c.allTurnedAway()), storables(c.sortedAbandoned()), storables(c.sortedPeers()),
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
	c.now, c.hearingSince = now, now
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
		groupKeyPrefix:              c.restoreGroup,
		turnedAwayKeyPrefix:         c.restoreTurnedAway,
		abandonedKeyPrefix:          c.restoreAbandoned,
		peerKeyPrefix:               c.restorePeer,
		callKeyPrefix:               c.restoreCall,
		mailboxKeyPrefix:            c.restoreMailbox,
		c.members.keyPrefix:         c.members.restore,
		c.ownAffiliations.keyPrefix: c.ownAffiliations.restore,
		c.callers.keyPrefix:         c.callers.restore,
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
	c.dropRoutedTurnedAway()
	c.followMapping(alerts)
	for _, p := range c.sortedPeers() {
		c.restateGroups(p)
	}
	c.hangUpAll("the gateway has restarted")
	for _, g := range c.sortedGroups() {
		c.reviewGroup(g)
	}
	c.store.wanted = true // Learn at once whether the journal can be written.
	return damage
}

// dropRoutedTurnedAway removes each turned-away alert that was resent just before a crash, and so is stored twice.
func (c *Core) dropRoutedTurnedAway() {
	for _, t := range c.allTurnedAway() {
		if c.alerts.byID[t.ID] != nil {
			c.unlist(t)
		}
	}
}

// notAfterNow limits a stored time, in case the clock has been set back since.
func (c *Core) notAfterNow(stored time.Time) time.Time {
	if stored.Before(c.now) {
		return stored
	}
	return c.now.Add(-time.Nanosecond)
}

func (c *Core) resume(a *Alert) {
	if older := c.alerts.raised(a.key()); older != nil {
		// The cancel between the two was in a write that was cut short, or is damaged.
		c.cancel(older, Ending{By: a.User, From: a.source().Party, Note: "a newer alert follows it in the journal"})
	}
	a.from = a.source().Party.origin()
	for _, l := range a.Legs {
		c.attach(l, a)
		l.HeardAt, l.ConfirmedAt = c.notAfterNow(l.HeardAt), c.notAfterNow(l.ConfirmedAt)
	}
	a.heardStoredAt = a.source().HeardAt
	c.alerts.add(a)
	for _, l := range a.Legs {
		c.resumeLeg(l)
	}
	c.supersede(a)
}

// resumeLeg prepares a restored leg. Answers are stored after the fact, so whatever the leg
// still had to send may have been sent already, and may still be on its way.
func (c *Core) resumeLeg(l *Leg) {
	a, waits := l.alert, c.waitsForEarlierRound(l)
	pending := l.outstanding()
	if l.behindOnLocation() && !c.now.Before(l.nextMoveAt()) {
		pending = KindAlert
	}
	if pending != nothing && !waits && l.Party.Side == alert.MC {
		c.assumeAbandoned(l, pending, a.Location)
		if pending == KindAlert && !a.raised() {
			c.assumeAbandoned(l, KindCancel, nil)
		}
	}
	if l.storedInFlight != nothing {
		c.assumeAbandoned(l, l.storedInFlight, nil) // Its position may be an older one.
	}
	neverSent := l.Source && l.Latency == 0 && l.State != legDoubted || waits && l.ConfirmedAt.IsZero()
	if !neverSent && l.State != legRefused {
		l.resent, l.triedAt = true, c.now
	}
	if l.toServer() && !l.Source && l.State.confirmed() {
		l.Receipt = cmp.Or(l.Receipt, ReceiptMissing)
	}
	if l.Receipt == ReceiptMissing && l.Settings == 0 {
		l.Settings = c.settingsHash(l.Party) // Format 1 did not store it, and an upgrade must alarm nobody.
		c.storeSoon(a)
	}
	switch {
	case l.State == legCancelAccepted && l.Refusal != nil:
		l.State = legCancelRefused // The last receipt refused the cancel, and this one has been missed.
	case l.State == legCancelAccepted:
		l.settle(legCancelled)
		c.storeSoon(a)
	case l.State == legShown && a.raised() && !l.Source && (l.rebroadcasts() || waits):
		l.State = legSent // The bridge has forgotten it, or an earlier round's cancel will be sent again.
	case l.State == legUnsent:
		l.State = legSent
	}
	if l.State.refused() {
		// The sweep tries these again at once. Their timers must not all fire before it has.
		l.refusals, l.refusedAt = manyRefusals, c.now.Add(-time.Nanosecond)
	}
	c.logRestored(l)
}

// Idle reports whether all is stored and answered, and nothing is in flight or ready to go.
func (c *Core) Idle() bool {
	s := &c.store
	if s.writing || len(s.dirty)+len(s.lagging) > 0 && !s.failing || len(s.held) > 0 {
		return false
	}
	for _, l := range c.links.byName {
		if l.busy() {
			return false
		}
	}
	return true
}
