package offnet

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/wake"
)

// Handlers are how a [Bridge] reports. Any may be nil. They are called one at a
// time, on the bridge's own goroutines, perhaps before Open has returned. They may
// call anything but Close. A slow one holds up receiving, but not sending.
type Handlers struct {
	// Event gets each multicast address's events in wire order, and every repeat is
	// one. Call accept, at any time and from any goroutine, once the alert or cancel
	// is stored: only then is it acknowledged. For other kinds it does nothing.
	Event func(event Event, accept func())
	// Dropped is told of each datagram that was refused, and of a panic in Event,
	// TurnedAway, Hearing or Admit.
	Dropped func(*alert.Refusal)
	// TurnedAway is told in place of Dropped when a device's ALERT is refused, or its CANCEL
	// for a group that is unknown at that address. The event is AlertHeard or CancelHeard
	// with whatever could be read, so the user and the group's ID may be empty.
	TurnedAway func(event Event, refusal *alert.Refusal)
	// Hearing is told that the bridge hears again, after its interface was down or the
	// process was paused. It comes before any event from after that gap.
	Hearing func()
	// LinkChanged is told the link's state on opening, and each change. The link is down
	// while the interface is down, without carrier or missing, and from a send or read
	// that fails until the next one works.
	LinkChanged func(up bool, detail string)
	// Admit sees each datagram first, and discards it by returning false. It must
	// not keep the payload.
	Admit func(Datagram) bool
	// MaySend is asked just before each datagram leaves, and holds it back by returning
	// false. Unlike the others it runs on any goroutine, and must not call the bridge.
	MaySend func() bool
}

// Bridge runs a [Machine] on multicast sockets. It is safe for concurrent use.
type Bridge struct {
	handlers Handlers
	segment  *segment
	health   *health
	gaps     *gapDetector
	// inProgress counts the datagrams that have been read but not yet dealt with.
	inProgress atomic.Int32

	// reporting is held from making an event until its handler returns, which keeps
	// events in order. It is taken before mu, and by no exported method.
	reporting sync.Mutex
	// backlogSince, which reporting guards, is when an expiry began to wait for unread datagrams.
	backlogSince time.Time
	// mu is held from making a datagram until it has left, so that no repeat can
	// follow its own CANCEL.
	mu      sync.Mutex
	machine *Machine

	// repeatsChanged and listChanged wake the goroutines that wait for TFE2 and TFE1.
	repeatsChanged, listChanged wake.Signal

	closed  <-chan struct{}
	stop    func()
	running sync.WaitGroup
}

// Open joins the groups and starts listening.
func Open(config Config, groups []Group, handlers Handlers) (*Bridge, error) {
	machine, err := NewMachine(config, rand.NewPCG(rand.Uint64(), rand.Uint64()))
	if err != nil {
		return nil, err
	}
	b := &Bridge{handlers: handlers, machine: machine, health: newHealth(), repeatsChanged: wake.New(), listChanged: wake.New()}
	b.segment, err = newSegment(config, func(listener *socket) { b.running.Go(func() { b.listen(listener) }) })
	if err != nil {
		return nil, err
	}
	b.gaps = newGapDetector(machine.config, b.segment.interfaceFault, b.health, b.listChanged)
	ctx, stop := context.WithCancel(context.Background())
	b.closed, b.stop = ctx.Done(), stop
	if err := b.SetGroups(groups); err != nil {
		return nil, errors.Join(err, b.Close())
	}
	b.running.Go(func() { b.runLoop(b.repeatsChanged, b.repeat) })
	b.running.Go(func() { b.runLoop(b.listChanged, b.expire) })
	b.running.Go(func() { b.runLoop(nil, b.gaps.poll) })
	b.running.Go(func() { b.runLoop(b.health.changed, b.reportLink) })
	return b, nil
}

// Port returns the UDP port in use, which the bridge has chosen if Config.Port was 0.
func (b *Bridge) Port() int { return b.segment.port }

// SetGroups joins the groups' addresses and leaves all others. After an error the
// groups are as they were.
func (b *Bridge) SetGroups(groups []Group) error {
	set, err := groupSet(groups)
	if err != nil {
		return err
	}
	addresses := map[netip.Addr]bool{}
	for group := range set {
		addresses[group.Address] = true
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if err := b.segment.setAddresses(addresses); err != nil {
		return err
	}
	b.machine.groups = set
	return nil
}

// Raise sends an ALERT on a user's behalf and repeats it until Cancel. Called
// again, it changes what the next repeat says; a first known location goes at once.
// So does an ALERT for another address than before, and the repeats move there.
// After an error in sending, the repeats go on and the next call sends again.
// The group need not be joined.
func (b *Bridge) Raise(a Alert) error {
	defer b.repeatsChanged.Send()
	return b.originate(b.machine.Raise, a)
}

// Cancel stops any repeats, takes the user off the list and sends one CANCEL,
// whether or not this bridge raised the alert. The group need not be joined.
func (b *Bridge) Cancel(a Alert) error { return b.originate(b.machine.Cancel, a) }

// Abandon stops an alert's repeats without sending a CANCEL.
func (b *Bridge) Abandon(a Alert) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.machine.Abandon(time.Now(), a)
}

// Expect puts a device's user back in the list after a restart, and starts TFE1.
func (b *Bridge) Expect(a Alert) { b.expect(a, false) }

// ExpectRelayed is Expect for a user who was heard only through another gateway,
// whose repeats must therefore count.
func (b *Bridge) ExpectRelayed(a Alert) { b.expect(a, true) }

func (b *Bridge) expect(a Alert, relayed bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.machine.Expect(time.Now(), a, relayed)
	b.listChanged.Send()
}

// Close stops the bridge and waits for a running handler. It cancels no alert.
func (b *Bridge) Close() error {
	b.stop()
	err := b.segment.close()
	b.running.Wait()
	return err
}

// originate runs the machine's Raise or Cancel, and sends the datagram that results.
func (b *Bridge) originate(step func(time.Time, Alert) (*Datagram, error), a Alert) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	datagram, err := step(time.Now(), a)
	if err != nil {
		return err
	}
	return b.send(datagram)
}

func (b *Bridge) accept(heard *Heard) {
	b.mu.Lock()
	defer b.mu.Unlock()
	_ = b.send(b.machine.Accept(heard)) // A failure is reported to LinkChanged.
}

// send does nothing if the datagram is nil. The caller holds mu.
func (b *Bridge) send(datagram *Datagram) error {
	if datagram == nil {
		return nil
	}
	if b.handlers.MaySend != nil && !b.handlers.MaySend() {
		b.machine.Unsent(*datagram)
		return errors.New("sending is suspended")
	}
	err := b.segment.send(*datagram)
	if err != nil {
		b.machine.Unsent(*datagram)
	}
	b.health.record(operation{family: familyOf(datagram.Address), sending: true}, err)
	return err
}
