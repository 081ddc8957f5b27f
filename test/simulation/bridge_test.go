package simulation

import (
	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/offnet"
)

// This is the part of a gateway that runs the off-network machine.

func offnetAlert(a core.Facts, at core.Party) offnet.Alert {
	return offnet.Alert{Group: offnet.Group{Service: a.Service, ID: a.Group, Address: at.Multicast}, User: a.User, Location: a.Location}
}

func (p *process) joinGroups() {
	w := p.w
	if err := p.machine.SetGroups([]offnet.Group{{Service: w.service, ID: fireID, Address: w.mapping.address()}}); err != nil {
		panic(err)
	}
}

func (p *process) sendOffnet(x *exchange) {
	send := p.machine.Raise
	if x.Kind == core.KindCancel {
		send = p.machine.Cancel
	}
	var outcome core.Outcome
	switch datagram := must(send(p.w.clock(), offnetAlert(x.Alert, x.Party))); {
	case datagram == nil:
	case p.w.fault(p.w.faults.busy):
		p.machine.Unsent(*datagram)
		outcome.Failure = notConnected
	default:
		p.w.relay(p, *datagram)
	}
	p.expect(x.StillExpected)
	p.finish(x, outcome)
}

func (p *process) expect(contacts []core.Contact) {
	for _, contact := range contacts {
		p.machine.Expect(p.w.clock(), offnetAlert(contact.Alert, contact.Party), contact.Relayed)
	}
}

func (p *process) runMachine() {
	now := p.w.clock()
	for datagram := p.machine.Repeat(now); datagram != nil; datagram = p.machine.Repeat(now) {
		p.w.relay(p, *datagram)
	}
	for event := p.machine.Expire(now); event != nil; event = p.machine.Expire(now) {
		p.post(core.Silence{Service: p.w.service, Group: fireID, User: event.Alert.User})
	}
}

// hear takes an ALERT or a CANCEL off the segment. One that the machine drops counts as an echo.
func (p *process) hear(datagram offnet.Datagram, answered core.Replier) {
	heard, refusal := p.machine.Receive(p.w.clock(), datagram)
	if refusal != nil {
		return // It was sent to an address that the group has left.
	}
	if heard == nil {
		p.w.answering = p
		answered(core.Answer{Refusal: &alert.Refusal{Reason: alert.Echo}})
		return
	}
	a := heard.Alert
	p.ask(func(to core.Replier) core.Event {
		if heard.Kind == offnet.AlertHeard {
			return core.UserAlert{Side: alert.Offnet, Relayed: heard.Relayed, Service: p.w.service, Group: fireID, User: a.User, Location: a.Location, Reply: to}
		}
		return core.UserCancel{Side: alert.Offnet, Relayed: heard.Relayed, Service: p.w.service, Group: fireID, User: a.User, By: heard.Sender, Reply: to}
	}, func(answer core.Answer) {
		if answer.Refusal == nil {
			p.machine.Accept(heard)
		}
		if definite(answer) {
			answered(answer)
		}
	})
}
