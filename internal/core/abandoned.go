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

// A SIP MESSAGE cannot be taken back. When we give up on one, a proxy goes on repeating
// it, and it may reach the server after whatever we send next. If the alert's state has
// changed by then, the server is left with the wrong one.

// timerF is how long a SIP request can be on its way (RFC 3261 17.1.2.2).
const timerF = 32 * time.Second

// attempt is an alert or a cancel that was sent, and given up without an answer.
type attempt struct {
	Kind     Kind            `json:"kind"`
	Location *alert.Location `json:"location,omitempty"`
	// Sender is the user whose receipt would show that it has arrived.
	Sender alert.ID `json:"sender"`
	// Until is when it can no longer arrive.
	Until time.Time `json:"until"`

	// request is nil for an attempt of an earlier run, or of another node.
	request *Request
}

type abandonedKey struct {
	round roundKey
	link  linkName
}

// abandonedAttempts holds the attempts about one user and group that may still reach one party.
// They are kept apart from the legs, since an old round's cancel can outlive that round and end
// the next. Its exported fields are what is stored.
type abandonedAttempts struct {
	Service  alert.Service `json:"service"`
	Group    alert.ID      `json:"group"`
	User     alert.ID      `json:"user"`
	Party    Party         `json:"place"`
	Attempts []attempt     `json:"attempts"`
	// Ended is the latest alert that has closed with its cancel confirmed at the party, if any.
	Ended *endedAlert `json:"ended,omitempty"`

	// unstored is set while the attempts need no record, because a restart would assume them from the leg's.
	unstored bool
	// grownIn is the write that holds the latest addition.
	grownIn uint64
	expiry  timer
	durability
}

const abandonedKeyPrefix = "abandoned/"

func (b *abandonedAttempts) round() roundKey { return roundKey{groupKey{b.Service, b.Group}, b.User} }

func (b *abandonedAttempts) recordKey() string {
	return fmt.Sprint(abandonedKeyPrefix, b.Service, " ", b.Group, " ", b.User, " ", b.Party.Member)
}

func (b *abandonedAttempts) record() Record {
	if len(b.Attempts) == 0 {
		return Record{Key: b.recordKey()}
	}
	return encode(b.recordKey(), b)
}

func (c *Core) restoreAbandoned(value []byte) error {
	var stored abandonedAttempts
	if err := json.Unmarshal(value, &stored); err != nil {
		return err
	}
	if stored.User == "" || len(stored.Attempts) == 0 {
		return errors.New("the abandoned attempts have no user, or are missing")
	}
	for _, t := range stored.Attempts {
		if limit := c.now.Add(timerF); t.Until.After(limit) {
			t.Until = limit // The clock has been set back.
		}
		c.addAttempt(stored.round(), stored.Party, t).Ended = stored.Ended
	}
	return nil
}

func (c *Core) sortedAbandoned() []*abandonedAttempts {
	return slices.SortedFunc(maps.Values(c.abandoned), func(a, b *abandonedAttempts) int { return cmp.Compare(a.recordKey(), b.recordKey()) })
}

// abandonedAt returns the attempts that may still reach a leg's party, or nil.
func (c *Core) abandonedAt(l *Leg) *abandonedAttempts {
	if len(c.abandoned) == 0 {
		return nil
	}
	return c.abandoned[abandonedKey{l.alert.key(), l.Party.linkName()}]
}

// mayStillArrive reports whether an abandoned request of some kind may still reach a leg's party.
func (c *Core) mayStillArrive(l *Leg, kind Kind) bool {
	b := c.abandonedAt(l)
	return b != nil && slices.ContainsFunc(b.Attempts, func(t attempt) bool { return t.Kind == kind })
}

// addAttempt records an attempt that may still arrive. The caller stores the result.
func (c *Core) addAttempt(round roundKey, party Party, t attempt) *abandonedAttempts {
	key := abandonedKey{round, party.linkName()}
	b := c.abandoned[key]
	if b == nil {
		b = &abandonedAttempts{Service: round.group.service, Group: round.group.id, User: round.user, Party: party}
		c.abandoned[key] = b
		c.timers.set(&b.expiry, t.Until, func() { c.expireAttempts(b) })
	}
	b.Attempts, b.grownIn = append(b.Attempts, t), c.store.gathering
	client := t.Sender.ClientID()
	if !slices.Contains(c.abandonedByClient[client], b) {
		c.abandonedByClient[client] = append(c.abandonedByClient[client], b)
	}
	return b
}

// recordAbandoned takes in the copies of a request that were given up without an answer.
// NATS and the off-network bridge keep their order, so only the MC side's count.
func (c *Core) recordAbandoned(o Outcome) {
	request := o.Request
	if request.Party.Side != alert.MC {
		return
	}
	for range o.Unanswered - request.acceptedLate {
		t := attempt{Kind: request.Kind, Location: request.Alert.Location, Sender: request.Sender, Until: c.now.Add(timerF), request: request}
		b := c.addAttempt(request.Alert.key(), request.Party, t)
		b.unstored = false
		c.storeSoon(b)
	}
}

// assumeAbandoned is for a leg whose request may have been in flight when the gateway stopped.
// There can be very many, so the attempt is stored only once the leg's own record changes.
func (c *Core) assumeAbandoned(l *Leg, kind Kind, location *alert.Location) {
	sender := l.alert.User
	if kind == KindCancel && !l.alert.raised() {
		sender = l.cancelSender()
	}
	b := c.addAttempt(l.alert.key(), l.Party, attempt{Kind: kind, Location: location, Sender: sender, Until: c.now.Add(timerF)})
	b.unstored = true
}

// storeAssumed stores a leg's assumed attempts if its alert is about to be written again.
func (c *Core) storeAssumed(l *Leg) {
	b := c.abandonedAt(l)
	if b != nil && b.unstored && (l.alert.dirty || l.alert.lagging) {
		b.unstored, b.grownIn = false, c.store.gathering
		c.storeSoon(b)
	}
}

// removeAttempts drops those that match, and returns them.
func (c *Core) removeAttempts(b *abandonedAttempts, matches func(i int, t attempt) bool) (removed []attempt) {
	var kept []attempt
	for i, t := range b.Attempts {
		if matches(i, t) {
			removed = append(removed, t)
		} else {
			kept = append(kept, t)
		}
	}
	b.Attempts = kept
	for _, gone := range removed {
		if !slices.ContainsFunc(kept, func(t attempt) bool { return t.Sender == gone.Sender }) {
			removeFrom(c.abandonedByClient, gone.Sender.ClientID(), b)
		}
	}
	if len(kept) == 0 {
		delete(c.abandoned, abandonedKey{b.round(), b.Party.linkName()})
		c.timers.stop(&b.expiry)
	} else {
		c.timers.set(&b.expiry, kept[0].Until, func() { c.expireAttempts(b) })
	}
	c.storeSoon(b)
	return removed
}

// expireAttempts says the present state again once the last attempt that contradicts it is over.
func (c *Core) expireAttempts(b *abandonedAttempts) {
	expired := c.removeAttempts(b, func(_ int, t attempt) bool { return !t.Until.After(c.now) })
	for _, t := range expired {
		c.noteMayShow(b, t)
	}
	contradicts := func(t attempt) bool { return c.contradicts(b, t) }
	if slices.ContainsFunc(expired, contradicts) && !slices.ContainsFunc(b.Attempts, contradicts) {
		c.undoAttempt(b)
	}
}

// attemptArrived follows up an attempt that has, or may have, just reached its party.
func (c *Core) attemptArrived(b *abandonedAttempts, t attempt) {
	c.noteMayShow(b, t)
	if c.contradicts(b, t) {
		c.undoAttempt(b)
	}
}

// noteMayShow is for an alert that arrives while the user is raised, and so needs no undoing yet.
// The party now shows an alert even if it refuses the present one, so it will need the cancel.
func (c *Core) noteMayShow(b *abandonedAttempts, t attempt) {
	l := c.latestLeg(b.round(), b.Party)
	if t.Kind != KindAlert || l == nil {
		return
	}
	switch {
	case l.State == legUnsent:
		l.State = legSent
	case l.State == legRefused:
		l.State = legRefusedAgain
	case l.sending() && l.inFlight.stateBefore == legUnsent:
		l.inFlight.stateBefore = legSent
	default:
		return
	}
	c.storeSoon(l.alert)
}

// contradicts reports whether an attempt would leave its party with the wrong state.
func (c *Core) contradicts(b *abandonedAttempts, t attempt) bool {
	switch l := c.latestLeg(b.round(), b.Party); {
	case l == nil:
		return t.Kind == KindAlert && b.Ended != nil
	case !l.alert.raised() || l.State == legCancelled:
		return t.Kind == KindAlert
	case t.Kind == KindCancel:
		return l.State.wantsAlert()
	default:
		return l.State == legShown && !l.Source && !t.Location.Equal(l.Location)
	}
}

// undoAttempt says the present state again.
func (c *Core) undoAttempt(b *abandonedAttempts) {
	switch l := c.latestLeg(b.round(), b.Party); {
	case l != nil:
		c.doubt(l, DoubtAbandonedAttempt)
		c.review(l.alert)
	case c.settings.IgnoredDoubt != DoubtAbandonedAttempt:
		c.review(c.cancelAgain(*b.Ended, b.Party, DoubtAbandonedAttempt))
	}
}

// AcceptedLate is the event that a party has answered 2xx to a copy of a request which
// had been given up. It may come before that request's Outcome.
type AcceptedLate struct{ Request *Request }

func (e AcceptedLate) apply(c *Core) {
	request := e.Request
	request.acceptedLate++
	b := c.abandoned[abandonedKey{request.Alert.key(), request.Party.linkName()}]
	if b == nil {
		return
	}
	answered := slices.IndexFunc(b.Attempts, func(t attempt) bool { return t.request == request })
	for _, t := range c.removeAttempts(b, func(i int, _ attempt) bool { return i == answered }) {
		c.attemptArrived(b, t)
	}
}

// lateReceipt takes in a receipt that no request awaits. It does not say which request
// it is for, so the attempts that it may belong to are kept until their time is over.
func (c *Core) lateReceipt(e Receipt) {
	kind := KindCancel
	if e.Raised {
		kind = KindAlert
	}
	candidates := c.abandonedByClient[e.ClientID]
	if len(candidates) == 0 {
		candidates = c.abandonedByClient[e.Recipient.ClientID()]
	}
	for _, b := range candidates {
		i := slices.IndexFunc(b.Attempts, func(t attempt) bool { return t.Kind == kind })
		if i >= 0 && b.Party.Member == "" && e.isAbout(b.Service, b.Group) {
			c.attemptArrived(b, b.Attempts[i])
		}
	}
}

// rememberEndForAbandoned keeps what is needed to cancel a closing alert once more, should an attempt arrive late.
func (c *Core) rememberEndForAbandoned(l *Leg) {
	a, b := l.alert, c.abandonedAt(l)
	if b == nil {
		return
	}
	b.Ended, b.unstored, b.grownIn = nil, false, c.store.gathering
	if l.State == legCancelled {
		b.Ended = &endedAlert{a.Facts, a.source().Party, *a.Ending}
	}
	c.storeSoon(b)
}
