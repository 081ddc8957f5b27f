package simulation

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
)

// group is a group's state where it is homed, and what each party has been told of it.
// Only the first gateway takes part in group states and calls.
type group struct {
	id      alert.ID
	parties []*party

	state core.InProgress
	told  [len(addresses)]core.InProgress
	// submission is the home's latest request about the state.
	submission *submission
	// statuses counts those about group cancels. One must follow each cancel that is acknowledged.
	statuses, statusesOwed int

	// exposed and excuse are as for a subject. Those of "fire" cover calls, and those of "ours" affiliations.
	exposed int
	excuse  assumption
}

// membership is a member's affiliation to "ours".
type membership struct {
	joined, hasLeft bool
	joinedAt        time.Duration
	affiliation     *submission
}

// call is one unit's call in an LMR system.
type call struct {
	state callState
	// submission is the system's latest request about it.
	submission *submission
}

type callState int

const (
	noCall callState = iota
	calling
	inCall
)

// dialog is a call at the server.
type dialog struct {
	id string
	// known reports whether the gateway has been able to learn that there is something to hang up.
	known func() bool
}

// submit sends the first gateway a request that does not concern one alert.
func (g *group) submit(from *party, event func(core.Replier) core.Event, accepted func()) *submission {
	gateway := from.w.gateways[0]
	p := &submission{from: from, to: gateway, event: event, answered: func(answer core.Answer) {
		g.expose(gateway)
		if answer.Refusal == nil && accepted != nil {
			accepted()
		}
	}}
	return p.start()
}

// mayAct keeps a member's requests about its affiliation in order.
func (p *party) mayAct() bool { return !p.affiliation.pending() || p.joined }

func (p *party) joinBy(request *submission) {
	if !p.joined {
		p.joinedAt = p.w.now
	}
	p.joined = true
	if !p.affiliation.pending() {
		p.affiliation = request
	}
}

func (p *party) joinOrLeave() {
	w := p.w
	if s := w.subjectOf(p.address.Member); p.affiliation.pending() || s != nil {
		return // A member who raises alerts is affiliated by them.
	}
	change := core.Join
	p.joined = !p.joined
	if !p.joined {
		change, p.hasLeft = core.Leave, true
	}
	p.joinedAt = math.MaxInt64 // Nothing is owed until it is acknowledged.
	p.affiliate(change)
}

func (p *party) affiliate(change core.AffiliationChange) {
	w := p.w
	w.say("* %s: %s", p, change)
	p.affiliation = w.ours.submit(p, func(to core.Replier) core.Event {
		return core.Affiliation{Service: w.service, User: p.address.Member, Change: change, Groups: []alert.ID{oursID}, Reply: to}
	}, func() { p.joinedAt = min(p.joinedAt, w.now) })
}

// declare is the server's notification of the state of "fire". It sends one after anything that may have changed that.
func (w *world) declare(state core.InProgress) {
	w.say("* the server declares %q", state)
	w.fire.state = state
	w.fire.submission.withdraw()
	w.fire.submission = w.fire.submit(w.server, func(to core.Replier) core.Event {
		return core.GroupIndication{
			Service: w.service, Group: fireID, User: dispatcherID,
			Emergency: new(state == core.Emergency), ImminentPeril: new(state == core.ImminentPeril), Reply: to,
		}
	}, nil)
}

func (w *world) declareFromRadios(state core.InProgress) {
	w.say("* county declares %q", state)
	w.ours.state = state
	w.ours.submission.withdraw()
	w.ours.submission = w.ours.submit(w.county, func(to core.Replier) core.Event {
		return core.RadioGroupState{System: "county", Talkgroup: talkgroups[oursID], State: state, Reply: to}
	}, nil)
}

func (w *world) cancelGroup(g *group, priority core.Priority) {
	if g == w.ours && g.submission.pending() {
		return
	}
	w.say("* county cancels %s in %s", priority, g.id)
	before := g.statuses
	request := g.submit(w.county, func(to core.Replier) core.Event {
		return core.RadioGroupCancel{System: "county", Unit: engineUnit, Talkgroup: talkgroups[g.id], Priority: priority, Reply: to}
	}, func() { g.statusesOwed = max(g.statusesOwed, before+1) })
	if g == w.ours {
		if g.state == priority {
			g.state = core.Ordinary
		}
		g.submission = request
	}
}

func (p *party) call(unit string) *call {
	if p.calls == nil {
		p.calls = map[string]*call{}
	}
	if p.calls[unit] == nil {
		p.calls[unit] = &call{}
	}
	return p.calls[unit]
}

func (c *call) change(state callState, request *submission) {
	c.submission.withdraw()
	c.state, c.submission = state, request
}

func (w *world) callFromRadio(priority core.Priority) {
	w.say("* county calls with %s", priority)
	c := w.county.call(engineUnit)
	c.change(max(calling, c.state), w.fire.submit(w.county, func(to core.Replier) core.Event {
		return core.RadioCall{System: "county", Unit: engineUnit, Talkgroup: talkgroups[fireID], Priority: priority, SDP: "offer", Reply: to}
	}, nil))
}

func (w *world) callFromServer(priority core.Priority) {
	id := fmt.Sprintf("%04x", w.random.Uint32())
	w.say("* the server calls with %s", priority)
	w.raiseGroup(priority)
	invite := &submission{from: w.server, to: w.gateways[0], event: func(to core.Replier) core.Event {
		return core.UserCall{ID: id, Dialog: id, Service: w.service, Group: fireID, User: medicID, Priority: priority, SDP: "offer", Reply: to}
	}}
	invite.answered = func(answer core.Answer) {
		w.fire.expose(invite.to)
		if answer.Refusal == nil {
			w.dialogs = append(w.dialogs, &dialog{id, func() bool { return true }})
		}
	}
	invite.send()
}

func (w *world) raiseGroup(priority core.Priority) {
	if w.fire.state == core.Emergency {
		priority = core.Emergency
	}
	w.declare(priority)
}

func (w *world) hangUpAtRadios() {
	for _, p := range []*party{w.county, w.state} {
		for _, unit := range slices.Sorted(maps.Keys(p.calls)) {
			w.say("* %s hangs up %s", p, unit)
			p.calls[unit].change(noCall, w.fire.submit(p, func(to core.Replier) core.Event {
				return core.RadioCallEnd{System: p.address.System, Unit: unit, Talkgroup: talkgroups[fireID], Reply: to}
			}, nil))
		}
	}
}

// hangUpAtServer sends each BYE until it arrives. The core does not answer those.
func (w *world) hangUpAtServer() {
	for _, d := range w.dialogs {
		w.say("* the server hangs up %.4s", d.id)
		var bye func()
		bye = func() {
			if !w.server.tell(w.gateways[0], core.UserCallEnd{ID: d.id}) {
				w.after(time.Second, bye)
			}
		}
		bye()
	}
	w.dialogs = nil
}

// serveGroupRequest is how the server takes an INVITE, a BYE or a group cancel.
func (w *world) serveGroupRequest(x *exchange) {
	n := x.Notice
	isCall := func(d *dialog) bool { return d.id == n.ID }
	open := slices.ContainsFunc(w.dialogs, isCall)
	switch {
	case x.Kind == core.KindCallEnd:
		w.dialogs = slices.DeleteFunc(w.dialogs, isCall)
		w.server.respond(x, core.Outcome{})
	case w.fault(w.faults.refusal), x.Dialog != "" && !open:
		w.server.respond(x, core.Outcome{Failure: refused})
	case x.Kind == core.KindCall:
		if !open {
			w.dialogs = append(w.dialogs, &dialog{n.ID, func() bool { return x.confirmed && x.from.alive() }})
		}
		w.server.respond(x, core.Outcome{SDP: "answer", Dialog: n.ID})
		w.raiseGroup(n.Priority)
	default:
		w.server.respond(x, core.Outcome{})
		state := w.fire.state
		if state == n.Priority && !w.fault(w.faults.refusal) {
			state = core.Ordinary
		}
		if w.dialect.receipts && n.Priority == core.Emergency {
			w.server.tell(x.from.gateway, core.GroupReceipt{ClientID: n.ClientID, Stands: state == core.Emergency})
		}
		w.declare(state)
	}
}

// serveNotice is how an LMR system or a member takes what is not about an alert.
func (p *party) serveNotice(x *exchange) {
	n, g, unit := x.Notice, p.w.groupOf(x.Notice.Group), x.Party.Unit
	var outcome core.Outcome
	switch {
	case x.Kind == core.KindGroupState:
		g.told[p.index] = n.State
	case x.Kind == core.KindCall && p.w.chance(0.7):
		p.call(unit).change(inCall, nil)
		outcome.SDP = "answer"
	case x.Kind == core.KindCallEnd, n.Status.Request == core.KindCall && n.Status.Refusal != nil:
		p.call(unit).state = noCall
	case n.Status.Request == core.KindGroupCancel && x.Kind == core.KindStatus:
		g.statuses++
	case n.Status.Request == core.KindCall && p.call(unit).state == calling:
		p.call(unit).state = inCall
	}
	p.respond(x, outcome)
}
