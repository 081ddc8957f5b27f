package simulation

import (
	"io"
	"runtime/debug"
	"strings"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
)

const (
	// recoveryTime covers a cut-off node's return, a peer's restart and the messages still on the wire.
	recoveryTime = 50 * time.Second
	// settleTime covers the longest wait after a refusal, or for an abandoned attempt and then a flapping link.
	settleTime = 70 * time.Second
	// moveInterval is how long each gateway may hold back a position.
	moveInterval = 30 * time.Second
	// idleTime covers the core's short timers, and one probe of the journal after them.
	idleTime = 45 * time.Second
)

// run plays one seed: a time with faults, one without, and the ending of all that is left.
func run(seed uint64, trace io.Writer, defect defect) (w *world) {
	w = newWorld(seed, trace, defect)
	defer func() {
		if cause := recover(); cause != nil {
			w.violate(noPanic, "%v\n%s", cause, debug.Stack())
		}
	}()
	w.playWithFaults()

	w.say("the faults stop, and the mapping is corrected")
	w.faulty = false
	w.reload(variant{otherAddress: w.mapping.otherAddress})
	w.pass(recoveryTime)
	w.resendForgotten()
	w.pass(settleTime + time.Duration(len(w.gateways)-1)*moveInterval)
	for _, s := range w.subjects {
		s.judge()
	}
	w.fire.judge(w)
	w.ours.judge(w)
	if w.chance(0.1) {
		w.judgeUpgrade()
	}

	w.say("everything is ended")
	w.dialect.notFound = false
	if w.withGroups {
		w.endGroups()
	}
	w.endAlerts()
	w.pass(idleTime)
	for _, s := range w.subjects {
		s.judgeCleared()
	}
	for _, g := range w.gateways {
		if w.violation == nil {
			g.judgeEmpty()
		}
	}
	return w
}

func (w *world) playWithFaults() {
	if w.subjects[0].group == w.ours {
		w.boss.joinOrLeave()
	}
	pace := pick(w, 50*time.Millisecond, 500*time.Millisecond, 3*time.Second)
	for range 3 + w.random.IntN(9) {
		if w.fault(w.faults.outage) {
			pick(w, w.server, w.server, w.county, w.state, w.boss, w.segment).cut(w.upTo(8 * time.Second))
		}
		if w.fault(2 * w.faults.crash) {
			pick(w, w.gateways...).crash()
		}
		w.injectStaleness()
		if w.withGroups && w.chance(0.7) {
			w.actOnGroup()
		} else {
			pick(w, w.subjects...).act()
		}
		w.pass(w.upTo(pick(w, pace, pace, 50*time.Millisecond)))
		if w.chance(0.06) {
			w.pass(newPressAfter + 5*time.Second)
		}
	}
	w.pass(w.upTo(pace))
}

func (s *subject) act() {
	switch w, roll := s.w, s.w.random.IntN(10); {
	case roll < 2, roll < 7 && !s.raised():
		s.raise()
	case roll < 5:
		s.cancel()
	case roll < 8:
		s.cancelForUser()
	case roll < 9:
		s.cancelWithoutRight()
	case s.group == w.ours:
		pick(w, w.ann, w.boss).joinOrLeave()
	case s.home == w.segment:
		s.fallSilent()
	default:
		s.cancelForUser()
	}
}

func (w *world) actOnGroup() {
	priority := pick(w, core.Emergency, core.ImminentPeril)
	action := w.random.IntN(9)
	if w.service == alert.MCData { // It has neither imminent peril nor calls.
		priority, action = core.Emergency, pick(w, 0, 1, 2, 3, 8)
	}
	switch action {
	case 0:
		w.declare(pick(w, core.Ordinary, priority))
	case 1:
		w.declareFromRadios(pick(w, core.Ordinary, priority, priority))
	case 2, 3:
		w.cancelGroup(pick(w, w.fire, w.fire, w.ours), priority)
	case 4, 5:
		w.callFromRadio(priority)
	case 6:
		w.callFromServer(priority)
	case 7:
		pick(w, w.hangUpAtRadios, w.hangUpAtServer)()
	default:
		pick(w, w.ann, w.boss).joinOrLeave()
	}
}

func (w *world) endGroups() {
	pick(w, w.hangUpAtRadios, w.hangUpAtServer)()
	w.pass(time.Second)
	w.judgeCalls()
	w.hangUpAtRadios()
	w.declare(core.Ordinary)
	w.declareFromRadios(core.Ordinary)
	// A radio stays in emergency after its call, until it cancels.
	if s := w.subjectOf(engineID); s != nil {
		s.begin(&act{})
		s.view(s.home).shown = false
	}
	w.fire.submit(w.county, func(to core.Replier) core.Event {
		return core.RadioCancel{System: "county", Unit: engineUnit, Reply: to}
	}, nil)
}

// endAlerts has the devices cancel, the operator end whatever is still listed, and the members leave.
func (w *world) endAlerts() {
	for _, s := range w.subjects {
		if s.repeating != nil {
			s.cancelOffnet()
		}
		s.begin(&act{})
	}
	w.pass(time.Second)
	for _, g := range w.gateways {
		for _, record := range g.disk.load() {
			if id, isAlert := strings.CutPrefix(record.Key, alertKeyPrefix); isAlert {
				g.ask(operatorCancel(id), func(core.Answer) {})
			}
		}
		for _, listed := range g.running.core.Summary().TurnedAway {
			g.ask(func(to core.Replier) core.Event {
				return core.OperatorDismiss{AlertID: listed.ID, Operator: "operator", Reply: to}
			}, func(core.Answer) {})
		}
	}
	for _, p := range []*party{w.ann, w.boss} {
		if p.affiliation != nil {
			p.gateway().ask(func(to core.Replier) core.Event {
				return core.Affiliation{Service: w.service, User: p.address.Member, Change: core.Replace, Reply: to}
			}, func(core.Answer) {})
		}
	}
}
