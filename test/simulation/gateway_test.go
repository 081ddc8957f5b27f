package simulation

import (
	"fmt"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/offnet"
)

const (
	requestTimeout = 2 * time.Second
	receiptTimeout = 5 * time.Second
	newPressAfter  = 30 * time.Second
)

// defect is a mistake made on purpose, to show that the checks can fail. It is one of the
// constants, which are mistakes around the core, or a core.Doubt that the core is to ignore.
type defect string

const (
	sound             defect = ""
	lyingDisk         defect = "lying disk"
	forgetfulRestart  defect = "forgetful restart"
	falseConfirmation defect = "false confirmation"
	swallowedReply    defect = "swallowed reply"
	doubleReply       defect = "double reply"
	doubleSend        defect = "double send"
	rookieAsChief     defect = "rookie as chief"
	alertSentHome     defect = "alert sent home"
	lateRetry         defect = "late retry"
	lateCancel        defect = "late cancel"
	unmarkedRelay     defect = "unmarked relay"
	restartAsReturn   defect = "restart as return"
	noRequestIDs      defect = "no request IDs"
	noArrivalTimes    defect = "no arrival times"
)

// gateway does the job of package gateway: it runs the core and carries out its effects.
type gateway struct {
	w     *world
	index int
	disk  disk
	// running is nil between a crash and the restart.
	running *process
	// cutOff is the node that was active until it lost its cluster, or nil.
	cutOff *process
	// standby holds requests from the MC server for a while, in their order.
	standby wire
}

// process is one life of a gateway, and all that is lost in a crash.
type process struct {
	*gateway
	core    *core.Core
	machine *offnet.Machine

	startedAt time.Duration
	// pausedUntil is how long a node that has lost its cluster waits before it goes on.
	pausedUntil time.Duration
	// sawServerDown is set from the failure of its probes until their next success.
	sawServerDown bool

	inbox []core.Event
	// turnAt is when the next turn is, if turnDue.
	turnAt  time.Duration
	turnDue bool

	writing    []core.Record
	inFlight   []*exchange
	cancels    []*exchange
	unanswered int
	// quiet is whether the core had no timer running when it last began a write.
	quiet bool
}

func newGateway(w *world, index int) *gateway {
	return &gateway{w: w, index: index, disk: disk{records: map[string][]byte{}, ended: map[string]bool{}}}
}

func (g *gateway) String() string { return fmt.Sprint("gateway", g.index+1) }

func (g *gateway) boot() {
	w := g.w
	settings := core.Settings{
		Identity: identities[g.index], Offnet: true, ReceiptTimeout: receiptTimeout, NewPressAfter: newPressAfter,
		TFE2: offnet.DefaultTFE2, Clustered: true, IgnoredDoubt: core.Doubt(w.defect),
	}
	p := &process{
		gateway: g, startedAt: w.now,
		core:    core.New(settings, w.table(g.index), w.random),
		machine: must(offnet.NewMachine(offnet.Config{Identity: settings.Identity}, w.random)),
	}
	g.running, g.disk.troubled = p, false
	if w.defect == forgetfulRestart {
		clear(g.disk.records)
	}
	w.say("%s starts with %d records", g, len(g.disk.records))
	if damage := p.core.Restore(w.clock(), g.disk.load()); damage != nil {
		w.violate(storedFirst, "%s cannot read its journal: %v", g, damage)
	}
	p.joinGroups()
	p.expect(p.core.Contacts())
	p.probeServer()
	if w.defect == restartAsReturn {
		p.post(core.Returned{Party: w.server.address})
	}
	p.turnWithin(w.upTo(time.Millisecond))
}

func (g *gateway) crash() {
	w, p := g.w, g.running
	if p == nil {
		return
	}
	w.say("%s crashes", g)
	p.abandonWrite()
	g.running = nil
	w.excuseUnstored(g)
	w.noteLostMemory(g)
	w.after(2*usualDelay+w.upTo(pick(w, 100*time.Millisecond, 3*time.Second)), g.boot)
}

func (p *process) alive() bool { return p.running == p || p.cutOff == p }

// after runs an action later, unless the process has crashed by then.
func (p *process) after(delay time.Duration, action func()) {
	p.w.after(delay, func() {
		if p.alive() {
			action()
		}
	})
}

// post queues an event for the active node's core, if there is one.
func (g *gateway) post(event core.Event) {
	if g.running != nil {
		g.running.post(event)
	}
}

// post queues an event for the core. Those that come close together share a turn.
func (p *process) post(event core.Event) {
	p.inbox = append(p.inbox, event)
	p.turnWithin(p.w.upTo(3 * time.Millisecond))
}

func (g *gateway) ask(event func(core.Replier) core.Event, answered core.Replier) {
	if g.running != nil {
		g.running.ask(event, answered)
	}
}

// ask posts an event that must be answered.
func (p *process) ask(event func(core.Replier) core.Event, answered core.Replier) {
	given := false
	p.unanswered++
	p.post(event(func(answer core.Answer) {
		if p.w.tracing() {
			p.w.say("%s answers %.4s %v", p, answer.AlertID, answer.Refusal)
		}
		if given {
			p.w.violate(answeredOnce, "%s answered a request twice", p)
		}
		given = true
		p.unanswered--
		p.w.answering = p
		answered(answer)
	}))
}

func (p *process) String() string {
	if p.cutOff == p {
		return "cut-off " + p.gateway.String()
	}
	return p.gateway.String()
}

func (p *process) turnWithin(delay time.Duration) {
	at := max(p.w.now+delay, p.pausedUntil)
	if p.turnDue && p.turnAt <= at {
		return
	}
	p.turnAt, p.turnDue = at, true
	p.w.after(at-p.w.now, func() {
		if p.alive() && p.turnDue && p.turnAt == at {
			p.turn()
		}
	})
}

func (p *process) turn() {
	w, now := p.w, p.w.clock()
	p.runMachine()
	p.turnDue = false
	for _, event := range p.inbox {
		if w.tracing() {
			w.say("%s takes %s", p, describeEvent(event))
		}
		p.core.Step(now, event)
	}
	p.inbox = p.inbox[:0]
	effects := p.core.Advance(now)
	recovered := p.disk.recovering && p == p.running
	p.carryOut(effects)
	if recovered {
		p.disk.troubled, p.disk.recovering = false, false
	}
	repeat, _ := p.machine.NextRepeat()
	expiry, _ := p.machine.NextExpiry()
	for _, wake := range [...]time.Time{effects.Wake, repeat, expiry} {
		if !wake.IsZero() {
			p.turnWithin(max(0, wake.Sub(now)))
		}
	}
}

// carryOut takes the effects in any order, and may crash between any two.
func (p *process) carryOut(effects core.Effects) {
	w := p.w
	if w.tracing() {
		p.sayNotes(effects.Notes)
	}
	write, replies, requests := effects.Write, effects.Replies, effects.Requests
	for write != nil || len(replies)+len(requests) > 0 {
		switch choice := w.random.IntN(len(replies) + len(requests) + 1); {
		case choice < len(replies):
			p.reply(replies[choice])
			replies = slices.Delete(replies, choice, choice+1)
		case choice-len(replies) < len(requests):
			choice -= len(replies)
			p.send(requests[choice])
			requests = slices.Delete(requests, choice, choice+1)
		case write != nil:
			p.quiet = effects.Wake.IsZero()
			p.write(write.Records)
			write = nil
		}
		if p == p.running && w.fault(w.faults.crash) {
			p.crash()
			return
		}
	}
	for _, x := range slices.Clone(p.inFlight) {
		if slices.Contains(effects.Aborts, x.Request) {
			p.finish(x, core.Outcome{Failure: timedOut})
		}
	}
}

func (p *process) reply(reply core.Reply) {
	if p.w.defect == swallowedReply && p.w.fault(0.1) {
		return
	}
	reply.To(reply.Answer)
	if p.w.defect == doubleReply {
		reply.To(reply.Answer)
	}
}

func (p *process) send(request *core.Request) {
	w := p.w
	x, to := &exchange{Request: request, from: p, sentAt: w.now}, w.partyAt(request.Party)
	if w.tracing() {
		w.say("%s sends %s %s", p, to, describe(request))
	}
	p.checkRequest(x, to)
	p.inFlight = append(p.inFlight, x)
	switch {
	case to == w.segment:
		p.sendOffnet(x)
	case w.defect == falseConfirmation && w.fault(0.2):
		p.finish(x, core.Outcome{})
	case p == p.cutOff && x.Party.Side == alert.LMR:
		p.finish(x, core.Outcome{Failure: notConnected})
	default:
		to.deliver(x)
		w.after(requestTimeout, func() { p.finish(x, core.Outcome{Failure: timedOut, Unanswered: 1}) })
		p.sendByMistake(x, to)
	}
}

func (p *process) sendByMistake(x *exchange, to *party) {
	w := p.w
	again := func(to *party) {
		p.checkRequest(x, to)
		to.serve(x)
	}
	switch {
	case w.defect == doubleSend:
		again(to)
	case w.defect == alertSentHome && x.Kind == core.KindAlert:
		again(w.subjectOf(x.Alert.User).home)
	case w.defect == lateRetry && x.Kind == core.KindAlert, w.defect == lateCancel && x.Kind == core.KindCancel:
		p.after(2*requestTimeout, func() { again(to) })
	}
}

// finish gives the core a request's first outcome, and tells it of a 2xx that comes too late.
func (p *process) finish(x *exchange, outcome core.Outcome) {
	switch {
	case !p.alive():
	case !x.finished:
		outcome.NotFound, outcome.Warned = outcome.Failure == notFound || outcome.Failure == unknownGroup, outcome.Failure == unknownGroup
		x.finished, x.confirmed, outcome.Request = true, outcome.Failure == nil, x.Request
		p.inFlight = slices.DeleteFunc(p.inFlight, func(other *exchange) bool { return other == x })
		p.post(outcome)
	case outcome.Failure == nil && !x.confirmed && x.Party.Side == alert.MC && x.Notice == nil:
		p.post(core.AcceptedLate{Request: x.Request})
	}
}
