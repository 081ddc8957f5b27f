package core

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// returnGap is the least time between two rounds of telling a returning peer again, so
// that a link which flaps does not keep alarming the people behind it.
const returnGap = 30 * time.Second

// peer is what the core knows of a far side that is down, or has just returned. Its
// exported fields are what is stored, so that a restart does not lose the return.
type peer struct {
	Place Place `json:"place"`
	// DownAt is when the link was last reported down, and zero once it is up.
	DownAt time.Time `json:"down_at,omitzero"`
	// LostAt is the time up to which the peer may have lost what it confirmed. It is zero
	// once each leg that this concerns is in doubt.
	LostAt time.Time `json:"lost_at,omitzero"`

	// sweepTo is the LostAt that the sweep acts on. It lags while holdOff runs.
	sweepTo time.Time
	holdOff timer
	// mendedAt is when the peer last gave reason to think that it will no longer refuse.
	mendedAt time.Time
	durability
}

const peerKeyPrefix = "peer/"

func (p *peer) record() Record {
	key := fmt.Sprint(peerKeyPrefix, p.Place, " ", p.Place.Member)
	if p.DownAt.IsZero() && p.LostAt.IsZero() {
		return Record{Key: key}
	}
	return encode(key, p)
}

func (c *Core) restorePeer(value []byte) error {
	var stored peer
	if err := json.Unmarshal(value, &stored); err != nil {
		return err
	}
	if stored.Place.Side == "" {
		return errors.New("the peer has no side")
	}
	p := c.peer(stored.Place)
	p.DownAt, p.LostAt = c.notAfterNow(stored.DownAt), c.notAfterNow(stored.LostAt)
	p.sweepTo = p.LostAt
	return nil
}

func (c *Core) peer(place Place) *peer {
	p := c.peers[place.linkName()]
	if p == nil {
		p = &peer{Place: Place{Side: place.Side, System: place.System, Member: place.Member}}
		c.peers[place.linkName()] = p
	}
	return p
}

func (c *Core) sortedPeers() []*peer {
	return slices.SortedFunc(maps.Values(c.peers), func(a, b *peer) int {
		return cmp.Or(cmp.Compare(a.Place.String(), b.Place.String()), cmp.Compare(a.Place.Member, b.Place.Member))
	})
}

// serves reports whether a place is reached through this peer. The way to every member
// leads through the MC server.
func (p *peer) serves(place Place) bool {
	return p.Place.linkName() == place.linkName() || p.Place.linkName() == place.origin()
}

// LinkDown is the event that the MC system, or an LMR system, cannot be reached at all.
type LinkDown struct{ Place Place }

func (e LinkDown) apply(c *Core) {
	if c.holdsAnything() {
		p := c.peer(e.Place)
		p.DownAt = c.stamp()
		c.progress(p)
	}
}

// LinkUp is the event that a peer answers, or has accepted a registration or an
// affiliation. After LinkDown it is a return.
type LinkUp struct{ Place Place }

func (e LinkUp) apply(c *Core) {
	c.linkIsUp(e.Place)
	if p := c.peers[e.Place.linkName()]; p != nil && !p.DownAt.IsZero() {
		downAt := p.DownAt
		p.DownAt = time.Time{}
		c.progress(p)
		c.returned(p, downAt)
	}
}

// Returned is the event that a peer may have forgotten all it has confirmed until now:
// an adapter's hello, a repeater's login or a server's restart. Reply may be nil.
type Returned struct {
	Place Place
	Reply Replier
}

func (e Returned) apply(c *Core) {
	c.linkIsUp(e.Place)
	if l := c.links.byName[e.Place.linkName()]; l != nil && e.Place.Side == alert.LMR {
		l.hellos++
	}
	if c.holdsAnything() {
		c.returned(c.peer(e.Place), c.stamp())
	}
	if e.Reply != nil {
		c.acknowledge(&heldReply{to: e.Reply})
	}
}

// holdsAnything reports whether there is anything that a peer could forget.
func (c *Core) holdsAnything() bool { return c.Open() > 0 || c.groupsInProgress > 0 }

// linkIsUp sends at once what waited for a link, and tries again what it had refused.
func (c *Core) linkIsUp(place Place) {
	for _, l := range c.links.failingThrough(place) {
		c.linkWorks(l)
	}
	if c.Open() > 0 {
		c.peer(place).mendedAt = c.stamp()
		c.startSweep()
	}
}

func (c *Core) returned(p *peer, lostAt time.Time) {
	isServer := p.Place == Place{Side: alert.MC}
	if (!isServer || !c.settings.NeverResend) && lostAt.After(p.LostAt) {
		p.LostAt = lostAt
		c.commit(p)
	}
	c.followReturn(p)
}

// followReturn tells a peer again of what it may have lost, unless it has only just been told.
func (c *Core) followReturn(p *peer) {
	if !p.holdOff.running() && p.LostAt.After(p.sweepTo) {
		p.sweepTo = p.LostAt
		c.restateGroups(p)
	}
	c.startSweep()
}

// startHoldOff is called for each thing that a returning peer is told again. A return
// that had nothing to tell therefore does not delay the next.
func (c *Core) startHoldOff(p *peer) {
	if !p.holdOff.running() {
		c.timers.set(&p.holdOff, c.now.Add(returnGap), func() { c.followReturn(p) })
	}
}

// peersOf returns what is known of the peers that serve a place. Either may be nil.
func (c *Core) peersOf(place Place) [2]*peer {
	return [2]*peer{c.peers[place.linkName()], c.peers[place.origin()]}
}

// mayHaveLost reports whether a leg's place confirmed the alert no later than a time.
func (l *Leg) mayHaveLost(lostAt time.Time) bool {
	return l.State == legShown && !l.Source && l.alert.raised() && !lostAt.IsZero() && !l.ConfirmedAt.After(lostAt)
}

// forgetSweptPeers drops what a finished sweep has dealt with.
func (c *Core) forgetSweptPeers() {
	for _, p := range c.sortedPeers() {
		if !p.LostAt.IsZero() && p.LostAt.Equal(p.sweepTo) {
			p.LostAt = time.Time{}
			c.progress(p)
		}
		_, mapped := c.table.System(p.Place.System)
		if p.Place.Side == alert.LMR && !mapped && !p.DownAt.IsZero() {
			p.DownAt = time.Time{} // Nothing would ever report it up.
			c.progress(p)
		}
		p.sweepTo, p.mendedAt = time.Time{}, time.Time{}
		if p.DownAt.IsZero() && !p.holdOff.running() {
			delete(c.peers, p.Place.linkName())
		}
	}
}
