package core

import (
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

const (
	// moveInterval is the least time between two positions on one leg.
	moveInterval = 30 * time.Second
	// echoTime is how long after its confirmation an alert may still come back from the MC server.
	echoTime = 2 * time.Second
	// crossingTime is how long the server's notification may be on its way, and so
	// cross with a request of ours: timer F of RFC 3261.
	crossingTime = 32 * time.Second
)

// Leg is what one place knows of one alert. Its exported fields are what is stored.
type Leg struct {
	Place Place
	State SenderState
	// Source marks the place that the alert came from. It is never sent the alert.
	Source bool
	// Shown is set once the place may be showing the alert, confirmed or not.
	Shown bool
	// OnlyCancel is set when the place is to be sent nothing but the cancel.
	OnlyCancel bool
	// Done is set once the place needs to hear nothing more of the alert's end.
	Done bool
	// CancelAccepted is set between the server's 2xx to a cancel and its receipt.
	CancelAccepted bool
	// Refusal is the place's definite no, which stands until the origin repeats itself.
	Refusal *alert.Refusal

	// Location is the position that the place confirmed, at ConfirmedAt.
	Location    *alert.Location
	ConfirmedAt time.Time
	Receipt     ReceiptState
	// Latency is how long the alert took to be confirmed the first time.
	Latency time.Duration
	// Acknowledgers are the off-network users who answered (TS 23.280 10.10.2.2.1 step 5).
	Acknowledgers []alert.ID
	// Statuses are still to be told to this LMR system, oldest first.
	Statuses []Status

	alert *Alert
	delivery
	nextMove timer
	// resent is set once the alert has gone to a place that may have had it already.
	resent bool
	// waiting is set while an earlier round has the place to itself.
	waiting bool
	// triedAt is when the last attempt to send the alert ended.
	triedAt time.Time
	// sendGate is a write that this leg alone must wait for.
	sendGate uint64
	// parked are events whose meaning depends on the outcome of the request in flight.
	parked []Event
}

// attach gives a leg, new or restored, what is not stored.
func (c *Core) attach(l *Leg, a *Alert) {
	l.alert = a
	l.delivery = delivery{task: l, lane: c.links.lane(l.Place, a.from)}
}

// toServer reports whether the leg leads to the group's controlling function.
func (l *Leg) toServer() bool { return l.Place.Side == alert.MC && l.Place.Member == "" }

func (l *Leg) confirmed() bool { return l.State == Initiated || l.State == CancelPending }

// outstanding returns the request that the place needs, to agree with the alert.
func (l *Leg) outstanding() Kind {
	switch {
	case l.Done || l.Refusal != nil || l.CancelAccepted:
		return nothing
	case !l.confirmed() && !l.OnlyCancel:
		return KindAlert
	case l.alert.raised():
		return nothing
	}
	return KindCancel
}

// busy reports whether a later alert must wait for this leg.
func (l *Leg) busy() bool {
	return l.outstanding() != nothing || l.inFlight != nil && l.inFlight.Kind != KindStatus
}

func (l *Leg) due(c *Core) Kind {
	if kind := l.outstanding(); kind != nothing {
		if c.waitsForEarlierRound(l) {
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

func (l *Leg) behindOnLocation() bool {
	return l.alert.raised() && !l.Source && !l.OnlyCancel && l.State == Initiated && !l.Location.Equal(l.alert.Location)
}

// nextMoveAt lets a first position go at once. So it does any for the off-network
// bridge, which holds it until its next repeat.
func (l *Leg) nextMoveAt() time.Time {
	if l.Location == nil || l.Place.Side == alert.Offnet {
		return time.Time{}
	}
	return l.ConfirmedAt.Add(moveInterval)
}

func (l *Leg) gate() uint64 { return max(l.sendGate, l.alert.sendGate) }

// commitLeg stores a decision about one leg without holding up the others.
func (c *Core) commitLeg(l *Leg) {
	c.amend(l.alert)
	l.sendGate = c.store.gathering
}

func (l *Leg) fillRequest(c *Core, request *Request) {
	request.Place, request.Alert, request.Sender = l.Place, l.alert.Facts, l.alert.User
	switch request.Kind {
	case KindAlert:
		request.again = l.Shown
		l.resent, l.Shown = l.resent || l.Shown, true
		l.State = max(l.State, ConfirmPending)
	case KindCancel:
		request.MayBeOver, l.State = l.State != Initiated || l.OnlyCancel, CancelPending
		// We cannot speak to the server for someone who cancelled there.
		if ending := l.alert.Ending; !l.toServer() || ending.From.Side != alert.MC {
			request.Sender = ending.By
		}
	case KindStatus:
		request.Status = l.Statuses[0]
	}
	if l.toServer() {
		c.awaitReceipt(l, request)
	}
	c.noteLeg(l, Note{Kind: Sent, Request: request.Kind, Attempt: request.Attempt})
}

func (l *Leg) handleResult(c *Core, o Outcome) {
	if o.Request.Kind == KindAlert {
		l.triedAt = c.now
	}
	if !o.temporary() {
		l.answered(c, o.Request, o.Failure)
		c.legProgress(l.alert)
	}
	c.noteLeg(l, o.note())
	if o.Request.receipt != nil {
		c.requestEnded(o.Request.receipt, o.Failure == nil)
	}
	parked := l.parked
	l.parked = nil
	for _, event := range parked {
		event.apply(c)
	}
	c.review(l.alert)
}

// answered takes in a place's definite yes or no.
func (l *Leg) answered(c *Core, request *Request, refusal *alert.Refusal) {
	switch {
	case request.Kind == KindStatus:
		l.Statuses = slices.DeleteFunc(l.Statuses, func(s Status) bool { return s == request.Status })
	case l.Done:
		// The place has since ended the alert itself, or raised a newer one.
	case request.Kind == KindCancel && refusal != nil && l.OnlyCancel && !request.MayBeOver:
		// It crossed the place's own cancel, so the refusal may mean "no such alert". Ask again.
	case request.Kind == KindCancel:
		l.cancelAnswered(c, refusal)
	case l.confirmed():
		// A new position. If it was refused the alert stands without it.
		l.Location, l.ConfirmedAt = request.Alert.Location, c.now
	case refusal == nil:
		l.State, l.Location, l.ConfirmedAt = Initiated, request.Alert.Location, c.now
		c.report(l, Status{Request: KindAlert})
	default:
		l.State, l.Shown, l.Refusal = NoAlert, request.again, refusal
		c.report(l, Status{Request: KindAlert, Refusal: refusal})
		if !l.alert.raised() {
			l.giveUpOnAlert()
		}
	}
}

func (l *Leg) cancelAnswered(c *Core, refusal *alert.Refusal) {
	c.report(l, Status{Request: KindCancel, Refusal: refusal})
	switch {
	case refusal != nil:
		l.State, l.Refusal, l.CancelAccepted = Initiated, refusal, false
	case l.toServer():
		l.CancelAccepted = true
	default:
		l.finish()
	}
}

// giveUpOnAlert leaves a leg only the cancel to send, and not even that if the
// place cannot be showing anything.
func (l *Leg) giveUpOnAlert() {
	l.Refusal, l.OnlyCancel = nil, true
	if !l.Shown {
		l.finish()
	}
}

func (l *Leg) finish() {
	l.State, l.Done, l.Refusal, l.CancelAccepted = NoAlert, true, nil, false
}
