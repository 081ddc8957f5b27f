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
	Party Party `json:"place"`
	// DownAt is when the link was last reported down, and zero once it is up.
	DownAt time.Time `json:"down_at,omitzero"`
	// LostAt is the time up to which the peer may have lost what it confirmed. It is zero
	// once each leg that this concerns is in doubt.
	LostAt time.Time `json:"lost_at,omitzero"`

	// sweepTo is the LostAt that the sweep acts on. A return while holdOff runs is copied here only when that ends.
	sweepTo time.Time
	holdOff timer
	// recoveredAt is when the peer last came up, registered or affiliated. What it refused before then is tried again.
	recoveredAt time.Time
	durability
}

const peerKeyPrefix = "peer/"

func (p *peer) record() Record {
	key := fmt.Sprint(peerKeyPrefix, p.Party, " ", p.Party.Member)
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
	if stored.Party.Side == "" {
		return errors.New("the peer has no side")
	}
	p := c.peer(stored.Party)
	p.DownAt, p.LostAt = c.notAfterNow(stored.DownAt), c.notAfterNow(stored.LostAt)
	p.sweepTo = p.LostAt
	return nil
}

func (c *Core) peer(party Party) *peer {
	p := c.peers[party.linkName()]
	if p == nil {
		p = &peer{Party: Party{Side: party.Side, System: party.System, Member: party.Member}}
		c.peers[party.linkName()] = p
	}
	return p
}

func (c *Core) sortedPeers() []*peer {
	return slices.SortedFunc(maps.Values(c.peers), func(a, b *peer) int {
		return cmp.Or(cmp.Compare(a.Party.String(), b.Party.String()), cmp.Compare(a.Party.Member, b.Party.Member))
	})
}

// serves reports whether a party is reached through this peer. The way to every member
// leads through the MC server.
func (p *peer) serves(party Party) bool {
	return p.Party.linkName() == party.linkName() || p.Party.linkName() == party.origin()
}

// LinkDown is the event that the MC system, or an LMR system, cannot be reached at all.
type LinkDown struct{ Party Party }

func (e LinkDown) apply(c *Core) {
	if c.holdsAnything() {
		p := c.peer(e.Party)
		p.DownAt = c.stamp()
		c.storeSoon(p)
	}
}

// LinkUp is the event that a peer answers, or has accepted a registration or an
// affiliation. After LinkDown it is a return.
type LinkUp struct{ Party Party }

func (e LinkUp) apply(c *Core) {
	c.linkIsUp(e.Party)
	if p := c.peers[e.Party.linkName()]; p != nil && !p.DownAt.IsZero() {
		downAt := p.DownAt
		p.DownAt = time.Time{}
		c.storeSoon(p)
		c.returned(p, downAt)
	}
}

// Returned is the event that a peer may have forgotten all it has confirmed until now:
// an adapter's hello, a repeater's login or a server's restart. Reply may be nil.
type Returned struct {
	Party Party
	Reply Replier
}

func (e Returned) apply(c *Core) {
	c.linkIsUp(e.Party)
	if l := c.links.byName[e.Party.linkName()]; l != nil && e.Party.Side == alert.LMR {
		l.hellos++
	}
	if c.holdsAnything() {
		c.returned(c.peer(e.Party), c.stamp())
	}
	if e.Reply != nil {
		c.acknowledge(&heldReply{to: e.Reply})
	}
}

// holdsAnything reports whether there is anything that a peer could forget.
func (c *Core) holdsAnything() bool { return c.Open() > 0 || c.groupsInProgress > 0 }

// linkIsUp sends at once what waited for a link, and tries again what it had refused.
func (c *Core) linkIsUp(party Party) {
	for _, l := range c.links.failingThrough(party) {
		c.linkWorks(l)
	}
	if c.Open() > 0 {
		c.peer(party).recoveredAt = c.stamp()
		c.startSweep()
	}
}

func (c *Core) returned(p *peer, lostAt time.Time) {
	isServer := p.Party == MCLink
	if (!isServer || !c.settings.NeverResend) && lostAt.After(p.LostAt) {
		p.LostAt = lostAt
		c.storeBeforeSend(p)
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

// peersOf returns what is known of the peers that serve a party. Either may be nil.
func (c *Core) peersOf(party Party) [2]*peer {
	return [2]*peer{c.peers[party.linkName()], c.peers[party.origin()]}
}

// mayHaveLost reports whether a leg's party confirmed the alert no later than a time.
func (l *Leg) mayHaveLost(lostAt time.Time) bool {
	return l.State == legShown && !l.Source && l.alert.raised() && !lostAt.IsZero() && !l.ConfirmedAt.After(lostAt)
}

// forgetSweptPeers drops what a finished sweep has dealt with.
func (c *Core) forgetSweptPeers() {
	for _, p := range c.sortedPeers() {
		if !p.LostAt.IsZero() && p.LostAt.Equal(p.sweepTo) {
			p.LostAt = time.Time{}
			c.storeSoon(p)
		}
		_, mapped := c.table.System(p.Party.System)
		if p.Party.Side == alert.LMR && !mapped && !p.DownAt.IsZero() {
			p.DownAt = time.Time{} // Nothing would ever report it up.
			c.storeSoon(p)
		}
		p.sweepTo, p.recoveredAt = time.Time{}, time.Time{}
		if p.DownAt.IsZero() && !p.holdOff.running() {
			delete(c.peers, p.Party.linkName())
		}
	}
}
