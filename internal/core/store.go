package core

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

const (
	// slowWriteTime is how long a request waits for the journal before it goes anyway.
	slowWriteTime = 200 * time.Millisecond
	// storeSoonDelay is how long a change that nothing waits for may wait to share a write.
	storeSoonDelay = 50 * time.Millisecond
	// An idle journal is written to at these intervals, to learn of its health.
	healthyProbe  = 10 * time.Second
	degradedProbe = 500 * time.Millisecond
)

// Record is the stored form of one piece of state. A nil Value deletes it.
type Record struct {
	Key   string
	Value []byte
}

// Write is a group commit: all that changed since the last one began.
type Write struct{ Records []Record }

// Stored is the event that ends a Write.
type Stored struct {
	// Err is nil once the records are on disk.
	Err error
	// Wiped says that the journal has lost what was written before.
	Wiped bool
}

// storable is state that has a record of its own.
type storable interface {
	record() Record
	durable() *durability
}

// durability says which writes a piece of state is waiting for. Writes are numbered from 1,
// and a "gate" is the number of the write that must be on disk before something may leave.
type durability struct {
	dirty bool
	// sendGate is the write that requests wait for, and replyGate the one that replies do.
	sendGate, replyGate uint64
	// held are the replies that wait for replyGate.
	held []*heldReply
}

func (d *durability) durable() *durability { return d }

// deletion removes a record that no state has any longer.
type deletion struct {
	key string
	durability
}

func (d *deletion) record() Record { return Record{Key: d.key} }

// store tracks what is on disk.
type store struct {
	// gathering numbers the write that dirty will go into; stored is the last that succeeded.
	gathering, stored uint64
	lastSendGate      uint64
	dirty             []storable
	// wanted is set when the next write should not wait.
	wanted bool

	writing   bool
	inWrite   []storable
	writtenAt time.Time
	// wantedAt is when the oldest change in dirty that someone waits for was made.
	wantedAt time.Time

	// trouble is why the journal cannot be relied on, and nil if it can.
	trouble      *alert.Refusal
	troubleSince time.Time
	failing      bool
	isolated     bool

	// lagging holds the alerts whose legs have made progress that is not in dirty yet.
	lagging []*Alert

	gated []*delivery
	held  []*heldReply

	nextWrite, storeLagging, writeTimeout, replyExpiry timer
}

// permits reports whether a request that depends on a write may be sent.
func (s *store) permits(gate uint64) bool { return gate <= s.stored || s.trouble != nil }

// There are three ways to store a change, by what waits for the write.

// storeBeforeSend stores a decision, such as a press or a cancel. No request or reply about the state leaves until it is on disk.
func (c *Core) storeBeforeSend(state storable) {
	c.storeBeforeReply(state)
	state.durable().sendGate, c.store.lastSendGate = c.store.gathering, c.store.gathering
}

// storeBeforeReply stores a detail, such as a new position. The reply waits for it, but requests do not.
func (c *Core) storeBeforeReply(state storable) {
	s := &c.store
	c.markDirty(state)
	state.durable().replyGate = s.gathering
	if s.wantedAt.IsZero() {
		s.wantedAt = c.now
	}
	s.wanted = s.wanted || !s.failing
	if !s.writeTimeout.running() {
		c.startWriteTimeout(c.now)
	}
}

// storeSoon stores what nothing waits for. Losing it in a crash costs only a duplicate.
func (c *Core) storeSoon(state storable) {
	c.markDirty(state)
	if !c.store.failing {
		c.writeWithin(storeSoonDelay)
	}
}

// storeAnswersSoon is storeSoon for what a party has answered. A raised alert's answers come in
// quick succession, so they are gathered first, and the alert's record is written once for all.
func (c *Core) storeAnswersSoon(a *Alert) {
	s := &c.store
	switch {
	case !a.raised():
		c.storeSoon(a)
	case !a.lagging:
		a.lagging, s.lagging = true, append(s.lagging, a)
		if !s.storeLagging.running() {
			c.timers.set(&s.storeLagging, c.now.Add(storeSoonDelay), c.storeLagging)
		}
	}
}

func (c *Core) storeLagging() {
	s := &c.store
	for _, a := range s.lagging {
		a.lagging = false
		c.markDirty(a)
	}
	s.lagging, s.wanted = nil, s.wanted || !s.failing
}

func (c *Core) markDirty(state storable) {
	if d := state.durable(); !d.dirty {
		d.dirty = true
		c.store.dirty = append(c.store.dirty, state)
	}
}

func (c *Core) writeWithin(delay time.Duration) {
	s := &c.store
	if at := c.now.Add(delay); !s.nextWrite.running() || at.Before(s.nextWrite.entry.Due()) {
		c.timers.set(&s.nextWrite, at, func() { s.wanted = true })
	}
}

func (c *Core) startWriteTimeout(start time.Time) {
	c.timers.set(&c.store.writeTimeout, start.Add(slowWriteTime), func() {
		if c.store.trouble == nil {
			c.degrade(alert.Refuse(alert.Unavailable, "a write is taking over %s", slowWriteTime))
		}
	})
}

// write starts the next group commit, if one is wanted and none is under way.
func (c *Core) write() {
	s := &c.store
	if s.writing || !s.wanted {
		return
	}
	slices.SortStableFunc(s.dirty, func(a, b storable) int { return cmp.Compare(s.precedence(b), s.precedence(a)) })
	records := make([]Record, len(s.dirty))
	for i, state := range s.dirty {
		state.durable().dirty = false
		records[i] = state.record()
	}
	c.effects.Write = &Write{records}
	s.inWrite, s.dirty = s.dirty, nil
	s.writing, s.writtenAt = true, c.now
	s.wanted, s.wantedAt = false, time.Time{}
	s.gathering++
	c.timers.stop(&s.nextWrite)
}

// precedence orders the records of a write, since a crash may keep only the first of them.
// A record that takes on work goes before the one that drops it: first live calls, notices
// and abandoned attempts, then alerts, newest first.
func (s *store) precedence(state storable) uint64 {
	switch state := state.(type) {
	case *Call:
		if !state.Over {
			return math.MaxUint64
		}
	case *abandonedAttempts:
		// A new attempt is stored before the alert that it may undo, and is deleted after that alert's repair.
		if state.grownIn > s.stored {
			return math.MaxUint64 - 1
		}
	case *mailbox:
		return math.MaxUint64 - 1
	case *Alert:
		return state.Serial
	}
	return 0
}

func (e Stored) apply(c *Core) {
	s := &c.store
	written := s.inWrite
	s.writing, s.inWrite, s.failing = false, nil, e.Err != nil
	c.timers.stop(&s.writeTimeout)
	if e.Err != nil {
		if e.Wiped {
			written = append(written, c.allState()...)
		}
		// What failed is older than what has changed since, and two states may share a key.
		since := s.dirty
		s.dirty = nil
		for _, state := range written {
			c.markDirty(state)
		}
		s.dirty = append(s.dirty, since...)
		s.wanted = false
		c.degrade(alert.Refuse(alert.Unavailable, "%v", e.Err))
		c.writeWithin(degradedProbe)
		return
	}

	s.stored = s.gathering - 1
	if s.trouble != nil && !s.isolated && c.now.Sub(s.writtenAt) < slowWriteTime {
		s.trouble = nil
		c.note(Note{Kind: StoreRecovered})
	}
	c.releaseStoredReplies()
	c.openGates()
	if !s.wantedAt.IsZero() {
		s.wanted = true
		c.startWriteTimeout(s.wantedAt)
	}
	switch {
	case len(s.dirty) > 0:
		c.writeWithin(storeSoonDelay)
	case s.trouble != nil:
		c.writeWithin(degradedProbe)
	default:
		c.writeWithin(healthyProbe)
	}
}

// degrade lets requests go without the journal: an alert matters more than its record.
func (c *Core) degrade(trouble *alert.Refusal) {
	if old := c.store.trouble; old == nil || *old != *trouble {
		c.note(Note{Kind: StoreDegraded, Refusal: trouble})
	}
	if c.store.trouble == nil {
		c.store.troubleSince = c.now
	}
	c.store.trouble = trouble
	c.openGates()
	for _, held := range c.store.held {
		c.ackWithoutJournal(held)
	}
}

func (c *Core) openGates() {
	for _, d := range c.store.gated {
		c.links.enqueue(d)
	}
	c.store.gated = nil
}

// StoreTrouble says why the gateway is degraded. It is nil when the journal works.
func (c *Core) StoreTrouble() *alert.Refusal { return c.store.trouble }
