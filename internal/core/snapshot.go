package core

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mapping"
)

// A snapshot is a copy of some state. It shares nothing that the core will change, so it
// may be handed to another goroutine.

// Inspect is the event that runs a function on the core's goroutine, where it can take snapshots.
type Inspect func(*Core)

func (e Inspect) apply(c *Core) { e(c) }

// AlertSnapshot is an alert as it stands.
type AlertSnapshot struct {
	Facts
	// Serial orders alerts: a later one has a higher number.
	Serial uint64
	// Radio is the LMR party that raised the alert, or else the first that is told of it.
	Radio             Party
	SelectedTalkgroup string
	PressedAt         time.Time
	ContactLost       bool
	// TurnedAway marks an alert that was refused. It has no legs.
	TurnedAway bool
	// Ending is nil while the alert is raised, and ClosedAt zero while the core still holds it.
	Ending   *Ending
	ClosedAt time.Time
	Legs     []LegSnapshot
	Troubles []Trouble
}

// LegSnapshot is a leg as it stands.
type LegSnapshot struct {
	Party    Party
	Progress Progress
	Doubt    Doubt
	// Attempts counts the tries at the latest alert or cancel, and Failure is why the last one failed.
	Attempts int
	Failure  *alert.Refusal
	// Latency is how long the alert took to be confirmed the first time, and zero until then.
	Latency time.Duration
	// Receipt is how the last wait for a receipt ended. AwaitsReceipt is set during such a wait.
	Receipt       ReceiptState
	AwaitsReceipt bool
	Acknowledgers []alert.ID
	// OffRoute is set if the alert is raised, but its group no longer reaches the party.
	OffRoute bool
}

// Progress sums up a leg's state for a person.
type Progress int

// The stages that a leg can be at.
const (
	ProgressOrigin Progress = iota + 1
	ProgressPending
	ProgressRetrying
	ProgressDelivered
	ProgressRefused
	ProgressCancelling
	ProgressCancelled
	ProgressAbandoned
)

// Table returns the mapping in use.
func (c *Core) Table() *mapping.Table { return c.table }

// Open counts the alerts that are not closed.
func (c *Core) Open() int { return len(c.alerts.byID) }

// Newest yields the alerts that are not closed, newest first. Unless before is 0, it yields
// only those with a lower serial number.
func (c *Core) Newest(before uint64) iter.Seq[AlertSnapshot] {
	alerts := c.alerts.before(before)
	return func(yield func(AlertSnapshot) bool) {
		for _, a := range slices.Backward(alerts) {
			if !a.closed && !yield(c.snapshot(a)) {
				return
			}
		}
	}
}

// Snapshot returns an alert that is not closed, or is listed as turned away, or else nil.
func (c *Core) Snapshot(id string) *AlertSnapshot {
	if a := c.alerts.byID[id]; a != nil {
		return new(c.snapshot(a))
	}
	if t := c.turnedAwayByID(id); t != nil {
		return new(c.snapshotAsAlert(t))
	}
	return nil
}

func (c *Core) snapshot(a *Alert) AlertSnapshot {
	radio := a.source()
	if radio.Party.Side != alert.LMR {
		radio = cmp.Or(find(a.Legs, func(l *Leg) bool { return l.Party.Side == alert.LMR }), radio)
	}
	s := AlertSnapshot{
		Facts: a.Facts, Serial: a.Serial, Radio: radio.Party, SelectedTalkgroup: a.SelectedTalkgroup, PressedAt: a.PressedAt,
		ContactLost: a.ContactLost, Legs: make([]LegSnapshot, 0, len(a.Legs)), Troubles: a.listTroubles(),
	}
	if a.Ending != nil {
		s.Ending = new(*a.Ending)
	}
	if a.closed {
		s.ClosedAt = c.now
	}
	for _, l := range a.Legs {
		if l.State != legReplaced {
			s.Legs = append(s.Legs, c.snapshotLeg(l))
		}
	}
	return s
}

// snapshotAsAlert is for those who ask for a turned-away alert by its ID.
func (c *Core) snapshotAsAlert(t *turnedAway) AlertSnapshot {
	s := AlertSnapshot{Facts: t.facts(), Radio: t.From, SelectedTalkgroup: t.From.Talkgroup, TurnedAway: true}
	if t.removed {
		s.ClosedAt = c.now
	}
	return s
}

func (c *Core) snapshotLeg(l *Leg) LegSnapshot {
	s := LegSnapshot{
		Party: l.Party, Progress: l.progress(), Doubt: l.Doubt, Attempts: l.stats.attempts, Latency: l.Latency,
		Receipt: l.Receipt, Acknowledgers: slices.Clone(l.Acknowledgers), OffRoute: l.alert.raised() && !l.State.wantsAlert(),
	}
	if !l.State.finished() {
		s.Failure = cmp.Or(l.Refusal, l.lastFailure)
	}
	for _, p := range c.peersOf(l.Party) {
		// The peer has returned, but the sweep has not come to this leg yet, or is waiting out a flapping link.
		if p != nil && l.mayHaveLost(p.LostAt) {
			s.Progress, s.Doubt = ProgressPending, DoubtPeerReturned
		}
	}
	s.AwaitsReceipt = l.State == legCancelAccepted || l.Receipt == "" && s.Progress == ProgressDelivered && l.toServer()
	return s
}

func (l *Leg) progress() Progress {
	switch due := l.outstanding(); {
	case l.State == legAbandoned:
		return ProgressAbandoned
	case l.State.finished():
		return ProgressCancelled
	case l.Refusal != nil:
		return ProgressRefused
	case due == KindAlert && l.failures > 0:
		return ProgressRetrying
	case due == KindAlert:
		return ProgressPending
	case !l.alert.raised():
		return ProgressCancelling
	case l.Source:
		return ProgressOrigin
	case l.State == legWithdrawn && l.Latency == 0:
		return ProgressAbandoned
	}
	return ProgressDelivered
}
