package offnet

import (
	"math"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/rescue"
	"github.com/lmr-iwf/iwf/internal/support/wake"
)

// readRetry keeps a socket that fails every read from using a whole core.
const readRetry = 50 * time.Millisecond

func (b *Bridge) isClosed() bool {
	select {
	case <-b.closed:
		return true
	default:
		return false
	}
}

// listen reads one socket until the bridge is closed, whatever goes wrong.
func (b *Bridge) listen(listener *socket) {
	payload, control := make([]byte, math.MaxUint16), make([]byte, 256)
	reading := operation{family: listener.family}
	for {
		arrived, err := listener.receive(payload, control)
		b.inProgress.Add(1)
		if b.isClosed() {
			return
		}
		b.health.record(reading, err)
		if err == nil && b.segment.isMeantFor(listener, arrived) {
			b.receive(arrived, Datagram{
				Address: arrived.destination, Payload: payload[:arrived.size],
				Relayed: b.segment.isRelayed(listener.family, arrived),
			})
		}
		b.inProgress.Add(-1)
		if err != nil {
			time.Sleep(readRetry)
		}
	}
}

// receive handles one datagram. A panic costs only that datagram.
func (b *Bridge) receive(arrived arrival, datagram Datagram) {
	b.reporting.Lock()
	defer b.reporting.Unlock()
	failure := rescue.Run(func() { b.handleDatagram(arrived, datagram) })
	if failure != nil {
		b.dropped(withSource(arrived, alert.Refuse(alert.Overloaded, "%v", failure)))
	}
}

func (b *Bridge) handleDatagram(arrived arrival, datagram Datagram) {
	if b.handlers.Admit != nil && !b.handlers.Admit(datagram) {
		return
	}
	heard, refusal := b.feedMachine(datagram)
	if refusal != nil {
		b.refuse(datagram, withSource(arrived, refusal))
	}
	if heard == nil {
		return
	}
	b.applyGap(time.Time{})
	if heard.Kind == AlertHeard {
		b.listChanged.Send()
	}
	if b.handlers.Event != nil {
		b.handlers.Event(heard.Event, func() { b.accept(heard) })
	}
}

func (b *Bridge) refuse(datagram Datagram, refusal *alert.Refusal) {
	event, found := turnedAwayEvent(datagram)
	if !found || b.handlers.TurnedAway == nil {
		b.dropped(refusal)
		return
	}
	b.applyGap(time.Time{})
	b.handlers.TurnedAway(event, refusal)
}

func withSource(arrived arrival, refusal *alert.Refusal) *alert.Refusal {
	return alert.Refuse(refusal.Reason, "%s (from %v)", refusal.Detail, arrived.source)
}

func (b *Bridge) dropped(refusal *alert.Refusal) {
	if b.handlers.Dropped != nil {
		b.handlers.Dropped(refusal)
	}
}

// callHandler tells Dropped of a panic in a handler that no datagram has caused.
func (b *Bridge) callHandler(handler func()) {
	failure := rescue.Run(handler)
	if failure != nil {
		b.dropped(alert.Refuse(alert.Overloaded, "%v", failure))
	}
}

func (b *Bridge) feedMachine(datagram Datagram) (*Heard, *alert.Refusal) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.machine.Receive(time.Now(), datagram)
}

// runLoop calls step until the bridge is closed: at the time that step last returned,
// if it returned one, and whenever woken is signalled.
func (b *Bridge) runLoop(woken wake.Signal, step func() (next time.Time, scheduled bool)) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for !b.isClosed() {
		next, scheduled := step()
		wait := time.Until(next)
		switch {
		case !scheduled:
			timer.Stop()
		case wait > 0:
			timer.Reset(wait)
		default:
			continue
		}
		select {
		case <-b.closed:
		case <-woken:
		case <-timer.C:
		}
	}
}

// repeat sends one repeat at most, so that a new alert never waits behind many.
func (b *Bridge) repeat() (time.Time, bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	_ = b.send(b.machine.Repeat(time.Now())) // A failure is reported to LinkChanged.
	return b.machine.NextRepeat()
}

// reportLink has a goroutine of its own so that no handler runs inside Raise.
func (b *Bridge) reportLink() (time.Time, bool) {
	b.reporting.Lock()
	defer b.reporting.Unlock()
	for _, change := range b.health.take() {
		if b.handlers.LinkChanged != nil && !b.isClosed() {
			b.handlers.LinkChanged(change.up, change.detail)
		}
	}
	return time.Time{}, false
}
