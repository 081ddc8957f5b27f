package adaptertest

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/lmradapter"
)

// fault is one way in which a fake adapter breaks the contract.
type fault string

const (
	noFault fault = ""

	dropsAlerts            fault = "drops alerts"
	dropsLocation          fault = "drops the location"
	dropsFixTime           fault = "drops the time of the fix"
	wrongTalkgroup         fault = "gets the talkgroup wrong"
	keepsListening         fault = "keeps listening after Close"
	reportsLinkAfterClose  fault = "reports its link after Close"
	closeHangs             fault = "never returns from Close"
	startsOnce             fault = "refuses a second Start"
	deafAfterRestart       fault = "hears nothing after a second Start"
	reorders               fault = "hands alerts over on a goroutine each"
	replyWaitsForReceive   fault = "has reply wait for Receive to return"
	replyBlocksAfterClose  fault = "blocks in reply after Close"
	replyPanicsAfterClose  fault = "panics in reply after Close"
	replyBlocksWhenAbsent  fault = "blocks in reply while the system is away"
	neverAcknowledges      fault = "never acknowledges"
	acknowledgesOnArrival  fault = "acknowledges before the reply"
	acknowledgesRejection  fault = "acknowledges a rejection"
	acknowledgesOverload   fault = "acknowledges an overload"
	closeDropsReplies      fault = "drops the replies that Close finds"
	sendsNothing           fault = "accepts without sending"
	garblesUnit            fault = "sends the wrong unit"
	rejectsEverything      fault = "rejects what it is sent"
	sharesBuffer           fault = "shares one buffer between sends"
	acceptsOnEndedContext  fault = "returns no error when the context has ended"
	ignoresContext         fault = "ignores its context"
	acceptsOnSilence       fault = "takes silence for a delivery"
	acceptsWhenAbsent      fault = "accepts while the link is down"
	neverNoticesAbsence    fault = "never notices that the system has gone"
	changesDeclaration     fault = "declares more once it has started"
	dropsCancel            fault = "drops a cancel without declaring so"
	cancelsDespiteDeclared fault = "delivers a cancel that it declared it cannot"
	forgetsHello           fault = "says no hello"
	countsNothing          fault = "counts no alarms"
	trafficNeedsStart      fault = "panics in Traffic before Start"
)

// airTime is how long the fake takes to transmit anything. The tests run in fake time.
const airTime = time.Millisecond

// fake is an adapter with every ability, together with its radio system. It is correct but for its fault.
type fake struct {
	fault fault
	// testEnded frees the goroutines that a fault has blocked.
	testEnded <-chan struct{}

	alerts        chan lmradapter.Up
	acks          chan string
	deliveries    chan lmradapter.Down
	absent, muted atomic.Bool

	starts, alarms atomic.Uint64
	run            atomic.Pointer[fakeRun]
	buffer         atomic.Pointer[lmradapter.Down]
}

// fakeRun lasts from one Start to the next Close.
type fakeRun struct {
	gateway    lmradapter.Gateway
	closed     chan struct{}
	ackQueue   chan string
	goroutines sync.WaitGroup
}

func (r *fakeRun) isClosed() bool {
	select {
	case <-r.closed:
		return true
	default:
		return false
	}
}

func newFake(ctx context.Context, fault fault) *fake {
	return &fake{
		fault: fault, testEnded: ctx.Done(),
		alerts: make(chan lmradapter.Up, 100), acks: make(chan string, 100), deliveries: make(chan lmradapter.Down, 100),
	}
}

func (f *fake) Start(gateway lmradapter.Gateway) error {
	restarted := f.starts.Add(1) > 1
	if restarted && f.fault == startsOnce {
		return errors.New("started before")
	}
	r := &fakeRun{gateway: gateway, closed: make(chan struct{}), ackQueue: make(chan string, 100)}
	f.run.Store(r)
	switch {
	case restarted && f.fault == deafAfterRestart:
	case f.fault == keepsListening:
		go f.listen(r, f.testEnded)
	default:
		r.goroutines.Go(func() { f.listen(r, r.closed) })
	}
	r.goroutines.Go(func() { f.transmitAcks(r) })
	return nil
}

func (f *fake) listen(r *fakeRun, until <-chan struct{}) {
	for {
		select {
		case up := <-f.alerts:
			f.receive(r, up)
		case <-until:
			return
		}
	}
}

func (f *fake) receive(r *fakeRun, up lmradapter.Up) {
	count := f.alarms.Add(1)
	returned := make(chan struct{})
	defer close(returned)
	reply := func(reply lmradapter.Reply) {
		if f.fault == replyWaitsForReceive {
			<-returned
		}
		f.reply(r, up.Unit, reply)
	}
	switch f.fault {
	case dropsAlerts:
		r.gateway.Refused(up.System, alert.Refuse(alert.Malformed, "bad checksum"))
		return
	case dropsLocation:
		up.Location = nil
	case dropsFixTime:
		up.Location = &alert.Location{Latitude: up.Location.Latitude, Longitude: up.Location.Longitude}
	case wrongTalkgroup:
		up.Talkgroup = "0"
	case acknowledgesOnArrival:
		r.ackQueue <- up.Unit
	case reorders:
		r.goroutines.Go(func() {
			time.Sleep(time.Second / time.Duration(count))
			r.gateway.Receive(up, reply)
		})
		return
	}
	r.gateway.Receive(up, reply)
}

func (f *fake) reply(r *fakeRun, unit string, reply lmradapter.Reply) {
	switch {
	case f.fault == replyBlocksAfterClose && r.isClosed(), f.fault == replyBlocksWhenAbsent && f.absent.Load():
		<-f.testEnded
	case f.fault == replyPanicsAfterClose && r.isClosed():
		panic("send on closed channel")
	case f.fault == neverAcknowledges:
	case reply.Status == lmradapter.Accepted,
		f.fault == acknowledgesRejection && reply.Reason != alert.Overloaded,
		f.fault == acknowledgesOverload && reply.Reason == alert.Overloaded:
		r.ackQueue <- unit
	}
}

// transmitAcks sends what is queued, once in each airTime and once more at Close.
func (f *fake) transmitAcks(r *fakeRun) {
	for closed := false; !closed; {
		select {
		case <-time.After(airTime):
		case <-r.closed:
			closed = true
		}
		if closed && f.fault == closeDropsReplies {
			return
		}
		for len(r.ackQueue) > 0 {
			f.acks <- <-r.ackQueue
		}
	}
}

func (f *fake) Send(ctx context.Context, message lmradapter.Down) (lmradapter.Reply, error) {
	r := f.run.Load()
	switch {
	case r.isClosed() && f.fault == reportsLinkAfterClose:
		r.gateway.LinkChanged(lmradapter.Link{System: "city", Detail: "closed"})
		return lmradapter.Reply{}, errors.New("closed")
	case r.isClosed():
		return lmradapter.Reply{}, errors.New("closed")
	case f.absent.Load() && (f.fault == acceptsWhenAbsent || f.fault == neverNoticesAbsence):
		return accepted, nil
	case f.absent.Load():
		return lmradapter.Reply{}, errors.New("no radio is attached")
	case f.muted.Load():
		return f.awaitMutedSystem(ctx)
	case ctx.Err() != nil && f.fault == acceptsOnEndedContext:
		return lmradapter.Reply{}, nil
	case ctx.Err() != nil:
		return lmradapter.Reply{}, ctx.Err()
	}
	return f.transmit(message), nil
}

func (f *fake) awaitMutedSystem(ctx context.Context) (lmradapter.Reply, error) {
	if f.fault == ignoresContext {
		<-f.testEnded
	}
	<-ctx.Done()
	if f.fault == acceptsOnSilence {
		return accepted, nil
	}
	return lmradapter.Reply{}, ctx.Err()
}

func (f *fake) transmit(message lmradapter.Down) lmradapter.Reply {
	f.buffer.Store(new(message))
	time.Sleep(airTime)
	switch {
	case f.fault == rejectsEverything:
		return rejected
	case f.fault == sendsNothing, f.fault == dropsCancel && message.Type == lmradapter.TypeCancel:
		return accepted
	case f.fault == garblesUnit:
		message.Unit = "0"
	case f.fault == sharesBuffer:
		message = *f.buffer.Load()
	}
	f.deliveries <- message
	return accepted
}

func (f *fake) Close() error {
	if f.fault == closeHangs {
		defer func() { <-f.testEnded }()
	}
	r := f.run.Load()
	close(r.closed)
	r.goroutines.Wait()
	return nil
}

func (f *fake) Declare() lmradapter.Declaration {
	if f.fault == cancelsDespiteDeclared || f.fault == changesDeclaration && f.starts.Load() > 0 {
		return lmradapter.Declaration{SaysHello: true, CannotCancel: "The radios have no cancel."}
	}
	return lmradapter.Declaration{SaysHello: true}
}

func (f *fake) Traffic() lmradapter.Traffic {
	switch {
	case f.fault == trafficNeedsStart && f.starts.Load() == 0:
		panic("nil pointer")
	case f.fault == countsNothing:
		return lmradapter.Traffic{}
	}
	return lmradapter.Traffic{Alarms: f.alarms.Load()}
}

func (f *fake) system() System {
	return System{
		Name: "city", Raise: f.raise, NextAck: nextFrom(f.acks), NextDelivery: nextFrom(f.deliveries),
		Connect: f.connect, Disconnect: f.disconnect,
		Mute: func(context.Context) error {
			f.muted.Store(true)
			return nil
		},
	}
}

func (f *fake) raise(_ context.Context, unit string) (lmradapter.Up, error) {
	location := &alert.Location{Latitude: 48, Longitude: 2, Time: time.Now()}
	up := lmradapter.Up{System: "city", Type: lmradapter.TypeAlert, Unit: unit, Talkgroup: "101", Location: location}
	f.alerts <- up
	return up, nil
}

func (f *fake) connect(context.Context) error {
	f.muted.Store(false)
	gateway := f.run.Load().gateway
	gateway.LinkChanged(lmradapter.Link{System: "city", Up: true})
	wasAbsent := f.absent.Swap(false)
	if wasAbsent && f.fault != forgetsHello {
		gateway.Receive(lmradapter.Up{System: "city", Type: lmradapter.TypeHello}, func(lmradapter.Reply) {})
	}
	return nil
}

func (f *fake) disconnect(context.Context) error {
	f.absent.Store(true)
	if f.fault != neverNoticesAbsence {
		f.run.Load().gateway.LinkChanged(lmradapter.Link{System: "city", Detail: "unplugged"})
	}
	return nil
}

func nextFrom[T any](channel <-chan T) func(context.Context) (T, error) {
	return func(ctx context.Context) (value T, err error) {
		select {
		case value = <-channel:
			return value, nil
		case <-ctx.Done():
			return value, ctx.Err()
		}
	}
}
