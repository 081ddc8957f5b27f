package lmradapter

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/wake"
)

const (
	// pingTimeout is the time that the protocol gives an adapter for any reply.
	pingTimeout = 2 * time.Second
	// subscribersInterval is how often NATSConfig.Subscribers is asked.
	subscribersInterval = 500 * time.Millisecond
)

type linkState int

const (
	// linkUnknown lasts from the start until there is evidence either way. It is not reported.
	linkUnknown linkState = iota
	linkUp
	linkDown
)

// presence finds out whether one system's adapter is there, and whether it is still the same one.
//
// An adapter that has been away may have forgotten its alerts. The gateway sends them again
// when it hears of a link that went down and came up, or of a hello. Each return must be
// reported in one of these ways only, because both together would send everything twice.
type presence struct {
	system  string
	gateway Gateway
	// probeInterval and subscribers are those of NATSConfig.
	probeInterval time.Duration
	subscribers   func(system string) []string
	// pingNow asks run for a ping that does not wait for probeInterval.
	pingNow wake.Signal
	// stop ends run.
	stop context.CancelFunc
	// helloPending is set when the gateway was too busy for a hello of ours, so that poll repeats it.
	helloPending atomic.Bool

	// mu is held during calls to the gateway, which keeps their order.
	mu    sync.Mutex
	state linkState
	// detail is the reported reason while the state is linkDown.
	detail string
	// known are the subscriptions that the latest check found, and nil before the first.
	known []string
	// lastReply is when any request was last answered, and returnedAt when the link last came back up.
	lastReply, returnedAt time.Time
	// firstTimeout is when a request first timed out since lastReply, and zero if none has.
	firstTimeout time.Time
}

// run polls the subscribers and sends pings, until ctx ends. Like any request, a ping
// must report its result to requestEnded. It may block, so each has a goroutine.
// Whatever may call the gateway is run through unlessClosed.
func (p *presence) run(ctx context.Context, ping func(context.Context), unlessClosed func(func())) {
	var pings sync.WaitGroup
	defer pings.Wait()
	var polls, idle <-chan time.Time
	if p.subscribers != nil {
		polls = time.Tick(subscribersInterval)
	}
	if p.probeInterval > 0 {
		idle = time.After(p.probeInterval)
	}

	unlessClosed(p.checkAtStart)
	for {
		select {
		case <-polls:
			unlessClosed(p.poll)
		case <-idle:
			remaining := p.probeInterval - p.sinceLastReply()
			if remaining > 0 {
				idle = time.After(remaining)
			} else {
				p.requestPing()
			}
		case <-p.pingNow:
			idle = time.After(p.probeInterval)
			pings.Go(func() {
				ctx, cancel := context.WithTimeout(ctx, pingTimeout)
				defer cancel()
				ping(ctx)
			})
		case <-ctx.Done():
			return
		}
	}
}

func (p *presence) sinceLastReply() time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	return time.Since(p.lastReply)
}

// requestPing does nothing if pings are turned off.
func (p *presence) requestPing() {
	if p.probeInterval > 0 {
		p.pingNow.Send()
	}
}

// checkAtStart finds out the first state of the link.
func (p *presence) checkAtStart() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.checkSubscribers()
	p.probe()
}

// poll acts on a change of subscribers.
func (p *presence) poll() {
	p.mu.Lock()
	defer p.mu.Unlock()
	mustRepeatHello := p.helloPending.Swap(false)
	if mustRepeatHello {
		p.sayHello()
	}
	joined := p.checkSubscribers()
	if joined {
		p.probe()
	}
}

// probe looks for evidence that the adapter is there, unless the link is already up.
func (p *presence) probe() {
	switch {
	case p.state == linkUp:
	case p.probeInterval > 0:
		p.requestPing()
	case len(p.known) > 0:
		p.reportUp() // Without pings, an idle system has no better evidence to give.
	}
}

// checkSubscribers tells the gateway if no subscriber is left, or one has joined.
func (p *presence) checkSubscribers() (joined bool) {
	if p.subscribers == nil {
		return false
	}
	joined = p.helloForNewSubscribers()
	if len(p.known) == 0 {
		p.reportDown(p.nobodyListens())
	}
	return joined
}

// helloForNewSubscribers says hello for a subscriber that has joined, unless the link is down:
// the report that it is up again will then do the same job.
func (p *presence) helloForNewSubscribers() (joined bool) {
	joined = p.refreshSubscribers()
	if joined && p.state != linkDown {
		p.sayHello()
	}
	return joined
}

func (p *presence) sayHello() {
	p.gateway.Receive(Up{System: p.system, Type: TypeHello}, func(reply Reply) {
		if reply.Reason == alert.Overloaded {
			p.helloPending.Store(true)
		}
	})
}

// refreshSubscribers updates known. Those that are there at the first check have not joined.
func (p *presence) refreshSubscribers() (joined bool) {
	if p.subscribers == nil {
		return false
	}
	before := p.known
	p.known = append([]string{}, p.subscribers(p.system)...)
	slices.Sort(p.known)
	return before != nil && slices.ContainsFunc(p.known, func(id string) bool {
		_, wasThere := slices.BinarySearch(before, id)
		return !wasThere
	})
}

// helloReceived is called before an adapter's own hello goes to the gateway. The gateway then sends
// the open alerts to everyone who has subscribed by now, so they need no hello of ours.
func (p *presence) helloReceived() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.refreshSubscribers()
	p.probe()
}

// connectionChanged takes the state of the gateway's own connection to NATS.
func (p *presence) connectionChanged(connected bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case !connected:
		p.reportDown(noConnection)
	case p.detail == noConnection:
		p.probe()
	}
}

// requestEnded takes the result of any request on the system's down subject.
func (p *presence) requestEnded(sentAt time.Time, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case err == nil:
		p.lastReply, p.firstTimeout = time.Now(), time.Time{}
		if p.state != linkUp {
			p.helloForNewSubscribers()
			p.reportUp()
		}
	case sentAt.Before(p.returnedAt):
		// It failed in an outage that has been reported, and is over.
	case errors.Is(err, nats.ErrNoResponders):
		p.reportDown(p.nobodyListens())
	case errors.Is(err, nats.ErrDisconnected):
		p.reportDown(noConnection)
	case errors.Is(err, context.DeadlineExceeded):
		p.timedOut(sentAt)
	}
}

// timedOut reports the link down only when a second request, sent after the first was given
// up, has had no reply either. One slow request says more about itself than about the link.
func (p *presence) timedOut(sentAt time.Time) {
	switch {
	case p.lastReply.After(sentAt):
		// The adapter has answered something else meanwhile.
	case p.firstTimeout.IsZero():
		p.firstTimeout = time.Now()
		p.requestPing()
	case !sentAt.Before(p.firstTimeout):
		p.reportDown("no reply on " + downSubject(p.system))
	}
}

func (p *presence) nobodyListens() string { return "nothing listens on " + downSubject(p.system) }

func (p *presence) reportUp() {
	if p.state == linkDown {
		p.returnedAt = time.Now()
	}
	p.state, p.detail, p.firstTimeout = linkUp, "", time.Time{}
	p.gateway.LinkChanged(Link{System: p.system, Up: true})
}

// reportDown repeats its report only if the reason has changed.
func (p *presence) reportDown(detail string) {
	if detail != p.detail {
		p.state, p.detail = linkDown, detail
		p.gateway.LinkChanged(Link{System: p.system, Detail: detail})
	}
}
