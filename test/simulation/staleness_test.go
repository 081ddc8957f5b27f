package simulation

import (
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/internal/core"
)

// These are the faults that make what a party has confirmed go stale.

// restart has a peer forget what it was told, and come back after a while.
func (p *party) restart() {
	w := p.w
	if w.now < p.downUntil || p.address.Member != "" && (!p.joined || p.affiliation.pending()) {
		return
	}
	downtime := 100*time.Millisecond + w.upTo(pick(w, time.Second, 10*time.Second))
	w.say("%s restarts, which takes %s", p, downtime)
	p.downUntil = w.now + downtime
	p.forget()
	switch {
	case p == w.server:
		w.serverRestarts(downtime)
	case p.address.Member != "":
		p.affiliation = &submission{} // Nothing else happens to its affiliation until it is back.
		w.after(downtime, func() { p.affiliate(core.Join) })
	default:
		// The hello follows any reply from before the restart, as it does on one connection.
		hello := func(to core.Replier) core.Event { return core.Returned{Party: p.address, Reply: to} }
		w.after(downtime, func() {
			(&submission{from: p, to: p.gateway(), event: hello, answered: func(core.Answer) { w.exposeAll(p.gateway()) }}).start()
		})
	}
}

// forget leaves a party only the alerts of its own users.
func (p *party) forget() {
	for _, s := range p.w.subjects {
		if s.home != p {
			s.view(p).shown = false
		}
	}
	p.w.fire.told[p.index], p.w.ours.told[p.index] = core.Ordinary, core.Ordinary
}

// forgetUnnoticed is a restart too quick for any probe. Only an operator can mend it.
func (p *party) forgetUnnoticed() {
	p.w.say("%s forgets its alerts, and no gateway notices", p)
	for _, s := range p.w.subjects {
		if s.home != p {
			s.view(p).shown, s.needsResend = false, true
		}
	}
}

func (w *world) serverRestarts(downtime time.Duration) {
	w.serverSeenBy = w.now + downtime + longDelay + time.Second
	for _, g := range w.gateways {
		if g.running == nil || g.disk.troubled {
			w.noteLostMemory(g)
		}
		w.after(0, func() {
			if g.running != nil {
				g.running.probeServer()
			}
		})
		// An answer from before the restart arrives before the probe's.
		w.after(max(downtime, w.server.up[g.index].lastArrival-w.now), func() {
			if g.running != nil {
				g.running.probeServer()
			}
		})
	}
}

// probeServer tells the core what the SIP side's probes would.
func (p *process) probeServer() {
	server := p.w.server
	down := p.w.now < server.downUntil
	switch {
	case down:
		p.post(core.LinkDown{Party: server.address})
	case p.sawServerDown:
		p.post(core.Returned{Party: server.address})
		p.post(core.LinkUp{Party: server.address})
	default:
		p.post(core.LinkUp{Party: server.address})
	}
	p.sawServerDown = down
}

// anyVariant picks a mapping. Only a radio's alert can be routed by one that has the wrong
// group, and only where no second gateway or group state depends on the right one.
func (w *world) anyVariant() variant {
	if len(w.gateways) > 1 {
		return variant{}
	}
	from := func(homes ...*party) bool {
		return slices.ContainsFunc(w.subjects, func(s *subject) bool { return slices.Contains(homes, s.home) })
	}
	return variant{
		wrongGroup:    !w.withGroups && !from(w.server, w.segment) && w.chance(0.3),
		wrongPSI:      w.chance(0.3),
		otherAddress:  w.chance(0.3),
		stateUnlinked: !from(w.state) && w.chance(0.3),
	}
}

// reload changes the mapping of the active node, and of those that start later.
func (w *world) reload(to variant) {
	// An alert that the server has confirmed stays on its group, so a wrong one is only ever corrected.
	to.wrongGroup = to.wrongGroup && w.mapping.wrongGroup
	to.wrongPSI = to.wrongPSI && w.mapping.wrongPSI
	if to == w.mapping {
		return
	}
	w.say("the mapping becomes %+v", to)
	if to.otherAddress != w.mapping.otherAddress {
		for _, s := range w.subjects {
			s.relaying[0] = false
		}
	}
	w.mapping = to
	g := w.gateways[0]
	if g.running != nil {
		g.running.joinGroups()
		g.post(core.Remap{Table: w.table(0)})
	}
}

// cutOffNode parts the active node from its cluster. It waits to hear from that, and then
// goes on by itself. A standby takes over, and later hears what the first node has done.
func (g *gateway) cutOffNode() {
	w, p := g.w, g.running
	if p == nil || g.cutOff != nil {
		return
	}
	w.say("%s is cut off from its cluster", g)
	p.abandonWrite()
	g.running, g.cutOff = nil, p
	w.noteLostMemory(g)
	w.excuseUnstored(g)
	w.hadCutOff = true
	p.pausedUntil, p.turnDue = w.now+5*time.Second, false
	p.inbox = slices.Insert(p.inbox, 0, core.Event(core.Isolation{Isolated: true}))
	p.turnWithin(0)
	w.after(2*time.Second, g.boot)
	w.after(6*time.Second+w.upTo(pick(w, 5*time.Second, 40*time.Second)), g.rejoin)
}

// rejoin is the return of the node that was cut off.
func (g *gateway) rejoin() {
	w, handovers := g.w, g.cutOff.core.Handovers()
	w.say("%s returns, and hands over %d things", g.cutOff, len(handovers))
	g.cutOff = nil
	for _, handover := range handovers {
		event := func(to core.Replier) core.Event {
			handover.Reply = to
			return handover
		}
		(&submission{from: w.console, to: g, event: event, answered: func(core.Answer) { w.exposeAll(g) }}).start()
	}
	w.handedOverBy = w.now + 10*time.Second
}

func (w *world) anyPeer() *party {
	if w.subjects[0].group == w.ours {
		return pick(w, w.county, w.state, w.boss)
	}
	return pick(w, w.server, w.server, w.county, w.state)
}

// injectStaleness brings about some of these faults.
func (w *world) injectStaleness() {
	if w.fault(w.faults.restart) {
		w.anyPeer().restart()
	}
	if w.fault(w.faults.restart/8) && len(w.gateways) == 1 {
		w.anyPeer().forgetUnnoticed()
	}
	if w.fault(w.faults.refusal) {
		w.anyPeer().refusingUntil = w.now + w.upTo(20*time.Second)
	}
	if w.fault(w.faults.reload) {
		w.reload(w.anyVariant())
	}
	if w.fault(w.faults.cutOff) && len(w.gateways) == 1 {
		w.gateways[0].cutOffNode()
	}
}

// resendForgotten is an operator who has learnt that a side has lost an alert.
func (w *world) resendForgotten() {
	g := w.gateways[0]
	for a := range g.running.core.Newest(0) {
		if s := w.subjectOf(a.User); s != nil && s.needsResend && a.Ending == nil {
			g.ask(func(to core.Replier) core.Event {
				return core.OperatorResend{AlertID: a.ID, Operator: "operator", Reply: to}
			}, func(core.Answer) {})
		}
	}
}
