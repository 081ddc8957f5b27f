package core

import (
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// moveInterval is the least time between two positions on one leg.
const moveInterval = 30 * time.Second

// Leg is what one party knows of one alert. Its exported fields are what is stored.
type Leg struct {
	Party Party
	State LegState
	// Source marks the party that the alert comes from. The alert is sent there only to
	// undo a cancel of ours that may have arrived after it.
	Source bool
	// HeardAt is when this party last sent us the alert, and zero if it never has.
	HeardAt time.Time
	// Doubt is why the party is being told again, until it answers.
	Doubt Doubt
	// Refusal is the party's latest definite no. It stays set through the retries that follow.
	Refusal *alert.Refusal

	// Location is the position that the party confirmed, at ConfirmedAt.
	Location    *alert.Location
	ConfirmedAt time.Time
	Receipt     ReceiptState
	// Settings is a hash of the settings under which the MC server confirmed the alert.
	Settings uint64
	// Latency is how long the alert took to be confirmed the first time.
	Latency time.Duration
	// Acknowledgers are the off-network users who answered (TS 23.280 10.10.2.2.1 step 5).
	Acknowledgers []alert.ID
	// Statuses are still to be told to this LMR system, oldest first.
	Statuses []Status

	alert *Alert
	delivery
	// wake runs until a refused request is tried again, or a new position may go.
	wake timer
	// refusals counts the refusals in a row, of which the latest came at refusedAt.
	refusals  int
	refusedAt time.Time
	// triedAt is when the alert was last on its way to the party, and zero if it never was.
	triedAt time.Time
	// resent is set once the alert has gone to a party that may have had it already.
	resent bool
	// waiting is set while an earlier round has the party to itself. That round's leg has
	// holdsUpNewer set, and is not paced.
	waiting, holdsUpNewer bool
	// storedInFlight is, after a restart, what was on its way to the MC side when the leg was stored.
	storedInFlight Kind
	// sentAs holds the alert's keys in the log of sent requests, once this leg has sent it.
	sentAs sentKeys
	// sendGate is a write that this leg alone must wait for.
	sendGate uint64
	// parked are events whose meaning depends on the outcome of the request in flight.
	parked []Event
}

// attach joins a new or restored leg to its alert and its link.
func (c *Core) attach(l *Leg, a *Alert) {
	l.alert = a
	l.delivery = delivery{task: l, lane: c.links.acquire(l.Party, a.from)}
}

// toServer reports whether the leg leads to the group's controlling function.
func (l *Leg) toServer() bool { return l.Party.Side == alert.MC && l.Party.Member == "" }

// rebroadcasts reports whether the off-network bridge repeats the alert for this leg.
func (l *Leg) rebroadcasts() bool { return l.Party.Side == alert.Offnet && !l.Source }

// wasSent reports whether the alert has ever been sent to the party.
func (l *Leg) wasSent() bool { return l.Latency != 0 || !l.triedAt.IsZero() }

// outstanding returns the request that the party needs, to agree with the alert.
func (l *Leg) outstanding() Kind {
	if l.alert.raised() {
		return l.State.rule().whileRaised
	}
	return l.State.rule().onceEnded
}

// sending reports whether an alert or a cancel is in flight.
func (l *Leg) sending() bool { return l.inFlight != nil && l.inFlight.Kind != KindStatus }

// busy reports whether a later alert must wait for this leg.
func (l *Leg) busy() bool { return l.outstanding() != nothing || l.sending() }

func (l *Leg) due(c *Core) Kind {
	if kind := l.outstanding(); kind != nothing {
		if c.waitsForEarlierRound(l) || l.waitsForOtherAddress() {
			return nothing
		}
		return kind
	}
	if l.behindOnLocation() && !c.now.Before(l.nextMoveAt()) {
		return KindAlert
	}
	if len(l.Statuses) > 0 {
		return KindStatus
	}
	return nothing
}

// waitsForOtherAddress keeps the order of an alert's requests to the bridge, which repeats it
// at one address only, after a reload has changed that.
func (l *Leg) waitsForOtherAddress() bool {
	return l.Party.Side == alert.Offnet && slices.ContainsFunc(l.alert.Legs, func(other *Leg) bool {
		return other.Party.Side == alert.Offnet && other.sending()
	})
}

func (l *Leg) behindOnLocation() bool {
	return l.alert.raised() && !l.Source && l.State == legShown && !l.Location.Equal(l.alert.Location)
}

// nextMoveAt returns when a new position may be sent. A first position goes at once. So does
// any for the off-network bridge, which holds it until its next repeat.
func (l *Leg) nextMoveAt() time.Time {
	if l.Location == nil || l.Party.Side == alert.Offnet {
		return time.Time{}
	}
	return l.ConfirmedAt.Add(moveInterval)
}

// setWake starts the timer for whatever the leg is waiting to send.
func (c *Core) setWake(l *Leg) {
	switch {
	case l.State.refused():
		c.timers.set(&l.wake, l.retryAt(), func() {
			l.refusedAt = c.now // Whatever comes of this try, the next is a whole wait away.
			c.tellAgain(l, DoubtRefusal)
		})
	case l.behindOnLocation() && l.nextMoveAt().After(c.now):
		c.timers.set(&l.wake, l.nextMoveAt(), func() { c.schedule(&l.delivery) })
	default:
		c.timers.stop(&l.wake)
	}
}

func (l *Leg) gate() uint64 { return max(l.sendGate, l.alert.sendGate) }

// storeBeforeLegSends stores a decision about one leg without holding up the others.
func (c *Core) storeBeforeLegSends(l *Leg) {
	c.storeBeforeReply(l.alert)
	l.sendGate = c.store.gathering
}

func (l *Leg) fillRequest(c *Core, request *Request) {
	request.Party, request.Alert, request.Sender = l.Party, l.alert.Facts, l.alert.User
	request.Doubt, request.stateBefore = l.Doubt, l.State
	switch request.Kind {
	case KindAlert:
		l.resent, l.triedAt = l.resent || l.State.rule().mayShow && (l.wasSent() || l.Source), c.now
	case KindCancel:
		request.Sender = l.cancelSender()
		if l.Party.Side == alert.Offnet {
			request.StillExpected = contactsOf(c.alerts.rounds(l.alert.key()))
		}
	case KindStatus:
		request.Status = l.Statuses[0]
	}
	if request.Kind != KindStatus {
		l.State = l.State.afterSending(request.Kind)
		c.logSent(l, request)
		c.trackForHandover(l, request.Kind)
	}
	if l.toServer() {
		c.awaitReceipt(l, request)
	}
	c.noteLeg(l, Note{Kind: Sent, Request: request.Kind, Attempt: request.Attempt})
}

func (l *Leg) handleResult(c *Core, o Outcome) {
	request := o.Request
	if request.Kind == KindAlert {
		l.triedAt = c.now
	}
	if request.Kind != KindStatus {
		c.logOutcome(l, o)
		c.recordAbandoned(o)
	}
	nothingToCancel := o.findsNothingToCancel()
	if nothingToCancel {
		o.Failure = nil
	}
	if !o.temporary() {
		l.handleAnswer(c, request, o.Failure)
		c.storeAnswersSoon(l.alert)
	}
	if nothingToCancel && l.State == legCancelAccepted {
		l.cancelConfirmed(c) // No receipt follows a 404.
	}
	c.noteLeg(l, o.note())
	if request.receipt != nil {
		c.requestEnded(request.receipt, o.Failure == nil && !nothingToCancel)
	}
	if request.overtakenBy != "" {
		c.doubt(l, request.overtakenBy)
	} else if request.hellos != l.lane.hellos && l.mayHaveLost(l.ConfirmedAt) && request.Kind == KindAlert {
		c.doubt(l, DoubtPeerReturned) // An adapter's reply and its hello can pass each other on their way here.
	}
	if request.Kind == KindCancel && o.Failure == nil {
		c.doubtCrossedAlert(l)
	}
	parked := l.parked
	l.parked = nil
	for _, event := range parked {
		event.apply(c)
	}
	c.review(l.alert)
}

// handleAnswer takes in a party's definite yes or no.
func (l *Leg) handleAnswer(c *Core, request *Request, refusal *alert.Refusal) {
	switch {
	case request.Kind == KindStatus:
		l.Statuses = slices.DeleteFunc(l.Statuses, func(s Status) bool { return s == request.Status })
	case l.State.finished():
		// The party has since ended the alert itself, or raised a newer one.
	case request.Kind == KindAlert && refusal == nil:
		l.alertConfirmed(c, request)
	case request.Kind == KindAlert:
		l.alertRefused(c, request, refusal)
	case refusal != nil && l.State == legWithdrawn:
		// Our cancel crossed the party's own, so the refusal may mean "no such alert". Ask again.
	case refusal != nil:
		l.refuse(c, legCancelRefused, KindCancel, refusal)
	case l.toServer():
		l.State = legCancelAccepted
		if l.Refusal == nil { // A server that has refused before may do so again, in its receipt.
			c.report(l, Status{Request: KindCancel})
		}
	default:
		l.cancelConfirmed(c)
	}
}

func (l *Leg) alertConfirmed(c *Core, request *Request) {
	if l.State != legWithdrawn {
		l.settle(legShown)
	}
	l.Location, l.ConfirmedAt = request.Alert.Location, c.stamp()
	if l.toServer() {
		l.Settings = c.settingsHash(request.Party)
	}
	if request.Doubt != "" && l.Receipt == ReceiptReceived {
		l.Receipt = "" // That receipt was for a copy which the server may have lost.
	}
	c.report(l, Status{Request: KindAlert})
}

func (l *Leg) alertRefused(c *Core, request *Request, refusal *alert.Refusal) {
	wanted := l.alert.raised() && l.State != legWithdrawn
	state := legRefused
	if request.stateBefore.rule().mayShow {
		state = legRefusedAgain
	}
	l.refuse(c, state, KindAlert, refusal)
	if !wanted {
		l.withdraw()
	}
}

func (l *Leg) refuse(c *Core, state LegState, request Kind, refusal *alert.Refusal) {
	l.State, l.Doubt, l.Refusal = state, "", refusal
	l.refusals, l.refusedAt = l.refusals+1, c.stamp()
	c.report(l, Status{Request: request, Refusal: refusal})
}

func (l *Leg) cancelConfirmed(c *Core) {
	l.settle(legCancelled)
	c.report(l, Status{Request: KindCancel})
}

// withdraw leaves a leg only the cancel to send, and not even that if the party
// cannot be showing anything.
func (l *Leg) withdraw() {
	if l.State.rule().mayShow {
		l.settle(legWithdrawn)
	} else {
		l.settle(legCancelled)
	}
}

// settle puts a leg in a state to which no earlier doubt or refusal applies.
func (l *Leg) settle(state LegState) {
	l.State, l.Doubt, l.Refusal, l.refusals = state, "", nil, 0
}
