package simulation

import (
	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/offnet"
)

// This is the part of a gateway that runs the off-network machine.

func offnetAlert(a core.Facts) offnet.Alert {
	return offnet.Alert{Group: fireOffnet, User: a.User, Location: a.Location}
}

func (p *process) sendOffnet(x *exchange) {
	send := p.machine.Raise
	if x.Kind == core.KindCancel {
		send = p.machine.Cancel
	}
	var outcome core.Outcome
	switch datagram := must(send(p.w.clock(), offnetAlert(x.Alert))); {
	case datagram == nil:
	case p.w.fault(p.w.faults.busy):
		p.machine.Unsent(*datagram)
		outcome.Failure = timedOut
	default:
		p.w.relay(p.gateway, *datagram)
	}
	p.finish(x, outcome)
}

func (p *process) runMachine() {
	now := p.w.clock()
	for datagram := p.machine.Repeat(now); datagram != nil; datagram = p.machine.Repeat(now) {
		p.w.relay(p.gateway, *datagram)
	}
	for event := p.machine.Expire(now); event != nil; event = p.machine.Expire(now) {
		p.post(core.Silence{Service: alert.MCPTT, Group: fireID, User: event.Alert.User})
	}
}

// hear takes an ALERT or a CANCEL off the segment. One that the machine drops counts as an echo.
func (g *gateway) hear(datagram offnet.Datagram, answered core.Replier) {
	p := g.running
	if p == nil {
		return
	}
	heard, _ := p.machine.Receive(g.w.clock(), datagram)
	if heard == nil {
		answered(core.Answer{Refusal: &alert.Refusal{Reason: alert.Echo}})
		return
	}
	a := heard.Alert
	g.ask(func(to core.Replier) core.Event {
		if heard.Kind == offnet.AlertHeard {
			return core.UserAlert{Side: alert.Offnet, Relayed: heard.Relayed, Service: alert.MCPTT, Group: fireID, User: a.User, Location: a.Location, Reply: to}
		}
		return core.UserCancel{Side: alert.Offnet, Relayed: heard.Relayed, Service: alert.MCPTT, Group: fireID, User: a.User, By: heard.Sender, Reply: to}
	}, func(answer core.Answer) {
		if answer.Refusal == nil {
			p.machine.Accept(heard)
		}
		if definite(answer) {
			answered(answer)
		}
	})
}
