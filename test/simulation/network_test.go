package simulation

import (
	"cmp"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
)

var addresses = [...]core.Party{
	{Side: alert.LMR, System: "county"}, {Side: alert.LMR, System: "state"}, {Side: alert.LMR, System: "city"},
	{Side: alert.MC}, {Side: alert.MC, Member: annID}, {Side: alert.MC, Member: bossID},
	{Side: alert.Offnet}, {Side: "console"},
}

// party is a peer of the gateways, with a pair of wires to each.
type party struct {
	w       *world
	index   int
	address core.Party

	up, down [len(identities)]wire
	cutUntil time.Duration
	// It is down until downUntil as it restarts, and refuses every alert and cancel until refusingUntil.
	downUntil, refusingUntil time.Duration

	// calls holds, for an LMR system, each unit that has had a call.
	calls map[string]*call
	membership
}

func (p *party) String() string { return cmp.Or(string(p.address.Member), p.address.String()) }

// gateway returns the gateway that serves an LMR system or a member.
func (p *party) gateway() *gateway {
	if p == p.w.city {
		return p.w.gateways[1]
	}
	return p.w.gateways[0]
}

func (w *world) partyAt(to core.Party) *party {
	for _, p := range [...]*party{w.county, w.state, w.city, w.server, w.ann, w.boss} {
		if p.address == (core.Party{Side: to.Side, System: to.System, Member: to.Member}) {
			return p
		}
	}
	return w.segment
}

// wire carries messages one way. It loses and delays them, but keeps their order.
type wire struct{ lastArrival time.Duration }

const (
	usualDelay = 20 * time.Millisecond
	// longDelay outlasts a request's time-out.
	longDelay = 3 * time.Second
)

// carry reports whether the message will arrive.
func (p *party) carry(over *wire, arrive func()) bool {
	w := p.w
	if w.faulty && w.now < p.cutUntil || w.now < p.downUntil || w.fault(w.faults.loss) {
		return false
	}
	delay := w.upTo(usualDelay)
	if p != w.segment && w.fault(w.faults.delay) {
		delay = w.upTo(longDelay)
	}
	over.lastArrival = max(over.lastArrival+time.Microsecond, w.now+delay)
	w.after(over.lastArrival-w.now, arrive)
	return true
}

// cut takes a party off the network for a while.
func (p *party) cut(duration time.Duration) {
	w := p.w
	w.say("%s is cut off for %s", p, duration)
	p.cutUntil = w.now + duration
	if w.chance(0.5) {
		w.after(duration, func() { p.gateway().post(core.LinkUp{Party: p.address}) })
	}
}

// tell sends a gateway an event, once.
func (p *party) tell(g *gateway, event core.Event) bool {
	return p.carry(&p.up[g.index], func() { g.post(event) })
}

// submission is a request to a gateway, which its sender repeats until it has a definite answer.
type submission struct {
	from  *party
	to    *gateway
	event func(core.Replier) core.Event
	// answered, if not nil, is called at the moment that the gateway gives a definite answer.
	answered func(core.Answer)

	// over is set when the sender has stopped repeating, and underway counts the copies on the wire.
	over     bool
	underway int
	// aboutAlert is set on an alert or a cancel. Only those say when they arrived, and can be put back in order.
	// viaStandby is set once a copy has waited at a standby.
	aboutAlert, viaStandby bool
	// requestID is set on a SIP request.
	requestID string
}

// pending reports whether the gateway may yet hear the submission.
func (p *submission) pending() bool { return p != nil && (!p.over || p.underway > 0) }

// withdraw stops the repeats of a submission that its sender's next one makes pointless.
func (p *submission) withdraw() {
	if p != nil {
		p.over = true
	}
}

func (p *submission) start() *submission {
	if w := p.from.w; !p.over {
		p.send()
		if w.fault(w.faults.duplicate) {
			p.send()
		}
		w.after(500*time.Millisecond+w.upTo(time.Second), func() { p.start() })
	}
	return p
}

func (p *submission) send() {
	if p.from.carry(&p.from.up[p.to.index], p.arrive) {
		p.underway++
	}
}

// arrive hands a copy of the submission to one of the gateway's nodes.
func (p *submission) arrive() {
	w, g := p.from.w, p.to
	event := p.event
	if p.from.address.Side == alert.MC {
		if p.arriveOverSIP() {
			return
		}
		event = p.withArrival(core.Arrival{Heard: w.clock()})
	}
	p.underway--
	g.ask(event, p.answer)
}

func (p *submission) answer(answer core.Answer) {
	lostWithCluster := p.from.address.Side == alert.LMR && p.from.w.answering == p.to.cutOff
	if !definite(answer) || lostWithCluster {
		return
	}
	if p.answered != nil {
		p.answered(answer)
	}
	p.from.carry(&p.from.down[p.to.index], p.withdraw)
}

func definite(answer core.Answer) bool {
	return answer.Refusal == nil || answer.Refusal.Reason != alert.Overloaded
}

// exchange is one of a gateway's requests, from the far side's point of view.
type exchange struct {
	*core.Request
	from   *process
	sentAt time.Duration
	// finished is set once the core has been given an outcome, and confirmed if that was a success.
	finished, confirmed bool
	// held is set if a proxy has held it up, so that later requests may have passed it.
	held bool
}

var (
	notConnected = alert.Refuse(alert.Unreachable, "not connected")
	unknownGroup = alert.Refuse(alert.Refused, "404 with a warning")
	timedOut     = alert.Refuse(alert.Unreachable, "no answer")
	busy         = alert.Refuse(alert.Unavailable, "503")
	refused      = alert.Refuse(alert.Refused, "403")
	notFound     = alert.Refuse(alert.Refused, "404")
)

// serve hands a request that has arrived to the model of its party.
func (p *party) serve(x *exchange) {
	w := p.w
	if w.tracing() {
		w.say("%s gets %s", p, describe(x.Request))
	}
	switch {
	case w.now < p.downUntil:
	case w.fault(w.faults.busy):
		p.respond(x, core.Outcome{Failure: busy, RetryAfter: pick(w, 0, time.Second)})
	case x.Notice != nil && p == w.server:
		w.serveGroupRequest(x)
	case x.Notice != nil:
		p.serveNotice(x)
	case p == w.server:
		w.subjectOf(x.Alert.User).serveAtServer(x)
	default:
		w.subjectOf(x.Alert.User).serveAt(p, x)
	}
}

// refuses decides whether a party says no to an alert or a cancel.
func (p *party) refuses() bool {
	return p.w.faulty && p.w.now < p.refusingUntil || p.w.fault(p.w.faults.refusal)
}

func (p *party) respond(x *exchange, outcome core.Outcome) {
	p.carry(&p.up[x.from.index], func() { x.from.finish(x, outcome) })
}
