package core

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// Settings are the choices that an operator makes about the rules.
type Settings struct {
	// Identity is the gateway's own MC service ID.
	Identity alert.ID
	// Offnet is whether there is an off-network bridge.
	Offnet bool
	// CancelOnSilence ends an off-network alert when TFE1 expires.
	CancelOnSilence bool
	// ReceiptTimeout is how long the MC server's receipt is awaited.
	ReceiptTimeout time.Duration
	// ElectionTime is how long a replicated journal may be out while it elects a leader.
	// During that time nothing is acknowledged without the journal, because a standby that
	// took over would not know of it.
	ElectionTime time.Duration
	// MaxAlerts is how many alerts from each side or LMR system can be open or still ending,
	// and MaxOffnetSenders how many off-network users can be in contact. Zero is no limit.
	MaxAlerts, MaxOffnetSenders int
	// NewPressAfter is the silence after which a repeat is a new press.
	NewPressAfter time.Duration
	// TFE2 is the time between an off-network device's repeats.
	TFE2 time.Duration
	// NeverResend keeps the core from sending confirmed alerts again to an MC server that returns.
	NeverResend bool
	// MCSettingsHash changes with any setting that could cure a missing receipt.
	MCSettingsHash uint64
	// Clustered is set if requests can reach the core through other nodes.
	Clustered bool
	// IgnoredDoubt is for the simulation, which shows that each cause of doubt is needed.
	IgnoredDoubt Doubt
}

// Core is the state of one gateway.
type Core struct {
	settings Settings
	table    *mapping.Table
	random   *rand.Rand
	now      time.Time
	// lastStamp is the latest result of stamp.
	lastStamp time.Time
	// hearingSince is when the off-network bridge last began to hear.
	hearingSince time.Time

	alerts     alertIndex
	turnedAway map[linkName]*turnedAwayList
	links      links
	peers      map[linkName]*peer
	sweep      sweep
	receipts   map[string][]*awaitedReceipt // by client ID, oldest first

	abandoned         map[abandonedKey]*abandonedAttempts
	abandonedByClient map[string][]*abandonedAttempts
	sentInIsolation   map[*Leg]SentTo
	isolatedAt        time.Time

	// These tell a new request from an echo, a duplicate, or one that arrives out of order.
	sent         sentLog
	requests     recentMap[uint64, time.Time]
	lastRequests recentMap[orderKey, lastRequest]
	cancelCopies map[roundKey]*cancelCopies

	// members are the MC users affiliated to the groups that the gateway controls. ownAffiliations
	// are those of the gateway's users to the groups that the MC server controls.
	members, ownAffiliations roster
	// callers are the users whom an emergency call has put in the emergency state.
	callers          roster
	groups           map[groupKey]*Group
	groupsInProgress int
	groupCancels     map[string]*recentGroupCancel // by client ID
	calls            map[string]*Call
	callsByUser      map[alert.ID][]*Call
	mailboxes        map[string]*mailbox

	store   store
	timers  timers
	effects Effects
}

// New returns a core without alerts. Alert IDs and jitter come from random.
func New(settings Settings, table *mapping.Table, random *rand.Rand) *Core {
	return &Core{
		settings:          settings,
		table:             table,
		random:            random,
		turnedAway:        map[linkName]*turnedAwayList{},
		links:             links{byName: map[linkName]*link{}},
		peers:             map[linkName]*peer{},
		receipts:          map[string][]*awaitedReceipt{},
		abandoned:         map[abandonedKey]*abandonedAttempts{},
		abandonedByClient: map[string][]*abandonedAttempts{},
		sent:              newSentLog(),
		requests:          recentMap[uint64, time.Time]{size: requestLogSize, life: requestLife},
		lastRequests:      recentMap[orderKey, lastRequest]{size: orderLogSize},
		cancelCopies:      map[roundKey]*cancelCopies{},
		members:           newRoster("member/"),
		ownAffiliations:   newRoster("published/"),
		callers:           newRoster("caller/"),
		groups:            map[groupKey]*Group{},
		groupCancels:      map[string]*recentGroupCancel{},
		calls:             map[string]*Call{},
		callsByUser:       map[alert.ID][]*Call{},
		mailboxes:         map[string]*mailbox{},
		store:             store{gathering: 1},
		alerts:            newAlertIndex(),
	}
}

// stamp returns the time, plus a nanosecond or so if need be, so that no two results are the same.
// Events that are stepped together have the same time, but their order matters.
func (c *Core) stamp() time.Time {
	c.lastStamp = c.lastStamp.Add(time.Nanosecond)
	if c.now.After(c.lastStamp) {
		c.lastStamp = c.now
	}
	return c.lastStamp
}

// Event is something that happened outside the core.
type Event interface{ apply(c *Core) }

// Step takes in one event.
func (c *Core) Step(now time.Time, event Event) {
	c.now = now
	event.apply(c)
}

// Advance runs the timers that are due and returns all that there is to do.
func (c *Core) Advance(now time.Time) Effects {
	c.now = now
	c.sent.recent.expire(now)
	c.requests.expire(now)
	c.timers.fire(now)
	c.dispatch()
	c.write()
	effects := c.effects
	effects.Wake = c.timers.next()
	c.effects = Effects{}
	return effects
}

// Recycle hands back effects that have been carried out, to spare the core new memory.
func (c *Core) Recycle(used Effects) {
	c.effects.Replies = append(emptied(used.Replies), c.effects.Replies...)
	c.effects.Requests = append(emptied(used.Requests), c.effects.Requests...)
	c.effects.Notes = append(emptied(used.Notes), c.effects.Notes...)
}

// emptied keeps the memory of a list, unless a burst has made it large.
func emptied[T any](list []T) []T {
	clear(list)
	if cap(list) > 4096 {
		return nil
	}
	return list[:0]
}

// Effects is what the caller must do.
type Effects struct {
	// Write, if not nil, goes to the journal. There is one at a time.
	Write    *Write
	Replies  []Reply
	Requests []*Request
	// Aborts are requests in flight that are no longer wanted. Each still needs its Outcome.
	Aborts []*Request
	// Members are the affiliations that have begun or ended, for the MC side's subscribers.
	Members []MemberChange
	Notes   []Note
	// Wake is when to call Advance again. It is zero if no timer is running.
	Wake time.Time
}

// Reply is an answer that is ready to be given.
type Reply struct {
	To     Replier
	Answer Answer
}

// Replier passes an answer to the sender of an event. The core hands it back in
// a Reply, exactly once, and never calls it.
type Replier func(Answer)

// Answer says whether an event was accepted.
type Answer struct {
	AlertID string
	// Groups answers an Affiliation.
	Groups []alert.ID
	// SDP answers a UserCall.
	SDP string
	// Refusal is nil on acceptance. With the reason alert.Echo the sender should be
	// told of success, so that it stops repeating.
	Refusal *alert.Refusal
}

func (c *Core) newID() string { return fmt.Sprintf("%016x", c.random.Uint64()) }

func (c *Core) reply(to Replier, answer Answer) {
	c.effects.Replies = append(c.effects.Replies, Reply{to, answer})
}

// Unreadable is a request that a side could not turn into any other event.
type Unreadable struct {
	From    Party
	Refusal *alert.Refusal
	Reply   Replier
}

func (e Unreadable) apply(c *Core) { c.reject(e.Reply, nothing, e.From, e.Refusal) }

// reject refuses or drops an event that changed nothing.
func (c *Core) reject(to Replier, request Kind, from Party, refusal *alert.Refusal) {
	c.note(Note{Kind: Rejected, Request: request, Party: from, Refusal: refusal})
	c.reply(to, Answer{Refusal: refusal})
}
