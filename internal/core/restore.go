package core

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// A record's value is the JSON form of its state. Fields may be added to it, but
// never renamed or given a new meaning without a new journal format version.
const alertKeyPrefix = "alert/"

func (a *Alert) record() Record {
	if a.closed {
		return Record{Key: alertKeyPrefix + a.ID}
	}
	return encode(alertKeyPrefix+a.ID, a)
}

func encode(key string, state storable) Record {
	// Only NaN and infinity could fail, and Location.Usable keeps them out.
	value, _ := json.Marshal(state)
	return Record{key, value}
}

func (c *Core) everything() []storable {
	var states []storable
	for _, a := range c.alerts.all() {
		states = append(states, a)
	}
	for _, entry := range slices.Concat(c.members.all(), c.published.all()) {
		states = append(states, entry)
	}
	return states
}

// Restore takes up the work that the journal's records describe. It returns an
// error for each record that it cannot read, and keeps the rest.
func (c *Core) Restore(now time.Time, records []Record) (damage []error) {
	c.now = now
	var alerts []*Alert
	for _, record := range records {
		var err error
		switch {
		case strings.HasPrefix(record.Key, alertKeyPrefix):
			var a *Alert
			if a, err = decodeAlert(record.Value); err == nil {
				alerts = append(alerts, a)
			}
		case strings.HasPrefix(record.Key, c.members.keyPrefix):
			err = c.members.restore(record.Value)
		case strings.HasPrefix(record.Key, c.published.keyPrefix):
			err = c.published.restore(record.Value)
		default:
			err = errors.New("unknown kind of record")
		}
		if err != nil {
			damage = append(damage, fmt.Errorf("record %q: %w", record.Key, err))
		}
	}
	slices.SortFunc(alerts, bySerial)
	for _, a := range alerts {
		c.resume(a)
	}
	c.expelStrangers()
	c.reconnect(alerts)
	c.store.wanted = true // Learn at once whether the journal can be written.
	return damage
}

func decodeAlert(value []byte) (*Alert, error) {
	a := &Alert{}
	if err := json.Unmarshal(value, a); err != nil {
		return nil, err
	}
	if a.ID == "" || slices.Contains(a.Legs, nil) || a.source() == nil {
		return nil, errors.New("the alert has no ID or no origin")
	}
	return a, nil
}

// resume assumes the worst of what a leg's record does not say, as progress is
// stored after the fact.
func (c *Core) resume(a *Alert) {
	if older := c.alerts.raised(a.Service, a.Group, a.User); older != nil {
		// Only damage to the journal can have lost the cancel between the two.
		c.cancel(older, Ending{By: a.User, From: a.source().Place, Note: "a newer alert follows it in the journal"})
	}
	c.alerts.add(a)
	for _, l := range a.Legs {
		c.attach(l, a)
		if l.Source || l.Done || l.OnlyCancel || l.Refusal != nil {
			continue
		}
		l.Shown = true
		if a.raised() && (l.rebroadcasts() || c.waitsForEarlierRound(l)) {
			l.State = NoAlert
		}
	}
}

// reconnect brings alerts to places that the mapping has gained since they were raised.
func (c *Core) reconnect(alerts []*Alert) {
	for _, a := range alerts {
		if route, ok := c.routeOf(a); ok && a.raised() && c.connect(a, route) {
			c.commit(a)
		}
		c.review(a)
	}
}

func (c *Core) routeOf(a *Alert) (mapping.Route, bool) {
	if a.Origin != alert.LMR {
		route, refusal := c.table.FromMC(a.Service, a.User, a.Group)
		return route, refusal == nil
	}
	from := a.source().Place
	route, refusal := c.table.FromLMR(from.System, from.Unit, from.Talkgroup)
	return route, refusal == nil && route.User.ID == a.User && a.concerns(route.Group.Service, route.Group.ID)
}

// Idle reports whether all is stored and answered, and nothing is in flight or ready to go.
func (c *Core) Idle() bool {
	s := &c.store
	if s.writing || len(s.dirty) > 0 && !s.failing || len(s.held) > 0 {
		return false
	}
	for _, l := range c.links.all {
		if !l.failing && l.inFlight+len(l.fresh)+len(l.retries) > 0 {
			return false
		}
	}
	return true
}
