package simulation

import (
	"fmt"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
)

// SIP requests do not keep their order. A proxy holds one up while later ones pass, a
// server sends one again by a second path, and a standby holds one for the active node.

// deliver takes a gateway's request to a party.
func (p *party) deliver(x *exchange) {
	w := p.w
	if p.address.Side == alert.MC && x.Notice == nil && w.fault(w.faults.proxy) {
		x.held = true
		w.after(requestTimeout+w.upTo(pick(w, 3*time.Second, timerF-requestTimeout)), func() { p.serve(x) })
		return
	}
	p.carry(&p.down[x.from.index], func() { p.serve(x) })
}

// arriveOverSIP reports whether it has given a copy of a submission to a node other than the active one.
func (p *submission) arriveOverSIP() bool {
	w, g := p.from.w, p.to
	switch {
	case !p.aboutAlert:
		return false
	case g.cutOff != nil && w.chance(0.4):
		p.underway--
		g.cutOff.ask(p.withArrival(core.Arrival{Heard: w.clock()}), p.answer)
	case w.fault(w.faults.proxy / 2):
		p.viaStandby = true
		event := p.withArrival(core.Arrival{Heard: w.clock(), Via: "standby"})
		g.standby.lastArrival = max(g.standby.lastArrival, w.now+w.upTo(pick(w, 100*time.Millisecond, 8*time.Second)))
		w.after(g.standby.lastArrival-w.now, func() {
			p.underway--
			g.ask(event, p.answer)
		})
	default:
		return false
	}
	return true
}

// withArrival adds to a submission's event what the SIP side would know of it.
func (p *submission) withArrival(arrival core.Arrival) func(core.Replier) core.Event {
	w := p.from.w
	if p.requestID == "" && w.defect != noRequestIDs {
		w.requests++
		p.requestID = fmt.Sprint("request", w.requests)
	}
	if w.defect == noArrivalTimes {
		arrival = core.Arrival{}
	}
	arrival.RequestID = p.requestID
	return func(to core.Replier) core.Event {
		switch event := p.event(to).(type) {
		case core.UserAlert:
			event.Arrival = arrival
			return event
		case core.UserCancel:
			event.Arrival = arrival
			return event
		case core.GroupIndication:
			event.Heard = arrival.Heard
			return event
		default:
			return event
		}
	}
}

// comeAgain has a request that the active node has accepted arrive once more, by another path.
func (s *subject) comeAgain(p *submission) {
	w, node := s.w, p.to.running
	if p.from != w.server || w.answering != node || !w.fault(w.faults.proxy/2) {
		return
	}
	w.after(w.upTo(timerF), func() {
		if p.to.running != node {
			s.assume(unbrokenMemory)
		}
		w.say("%s comes again", p.requestID)
		p.to.ask(p.withArrival(core.Arrival{Heard: w.clock()}), func(core.Answer) {})
	})
}
