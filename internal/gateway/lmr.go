package gateway

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/lmradapter"
)

// lmrTimeout is how long an LMR system has to reply.
const lmrTimeout = 2 * time.Second

func lmrLink(system string) core.Place { return core.Place{Side: alert.LMR, System: system} }

func (n *node) systems() []string {
	var names []string
	for _, system := range n.table.Load().Systems() {
		names = append(names, system.Name)
	}
	return names
}

func (n *node) startLMR(active *teardown) error {
	systems := slices.DeleteFunc(n.systems(), n.isDMR)
	settings := lmradapter.NATSConfig{Systems: systems, ProbeInterval: n.config.NATS.ProbeInterval}
	// On an external server, a system that is unknown here may be another gateway's, and subscribers cannot be seen.
	if n.bus.Embedded() {
		settings.AnswerUnknown, settings.Subscribers = true, n.bus.Subscribers
	}
	n.lmr = lmradapter.NewNATS(n.bus.Conn(), settings)
	gateway := lmradapter.Gateway{
		Receive: n.fromLMR,
		Refused: func(system string, refusal *alert.Refusal) { n.rejected(lmrLink(system), refusal) },
		TurnedAway: func(m lmradapter.Up, refusal *alert.Refusal) {
			from := core.Place{Side: alert.LMR, System: m.System, Talkgroup: m.Talkgroup, Unit: m.Unit}
			n.tell(core.UnusableAlert{Incoming: core.Incoming{From: from, Cause: m.Cause, Location: m.Location}, Refusal: refusal})
		},
		LinkChanged: n.lmrLinkChanged,
	}
	if err := n.lmr.Start(gateway); err != nil {
		return err
	}
	active.add(n.lmr.Close)
	return n.startDMR(gateway, active)
}

func (n *node) lmrLinkChanged(link lmradapter.Link) {
	place := lmrLink(link.System)
	n.linkChanged(place, link.Peer, link.Up, link.Detail)
	switch {
	case link.Up:
		n.tell(core.LinkUp{Place: place})
	case link.Peer == "" && !n.isDMR(link.System):
		// Radios cannot tell a duplicate from a new alarm, so the DMR adapter decides when
		// a repeater's return calls for one, and says hello.
		n.tell(core.LinkDown{Place: place})
	}
}

func (n *node) adapterOf(system string) lmradapter.Adapter {
	if adapter, found := n.dmr[system]; found {
		return adapter
	}
	if adapter, found := n.adapters[system]; found {
		return adapter
	}
	return n.lmr
}

func (n *node) fromLMR(m lmradapter.Up, reply func(lmradapter.Reply)) {
	if m.Type != lmradapter.TypeCancel && !n.bus.Embedded() && !slices.Contains(n.systems(), m.System) {
		return // It has left the mapping, perhaps for another gateway's.
	}
	answer := func(answer core.Answer) { reply(lmrReply(answer)) }
	n.ask(lmrLink(m.System), core.Kind(m.Type), answer, func(to core.Replier) core.Event { return radioEvent(m, to) })
}

func radioEvent(m lmradapter.Up, to core.Replier) core.Event {
	priority := core.Priority(m.Priority)
	switch m.Type {
	case lmradapter.TypeAlert:
		return core.RadioAlert{
			System: m.System, Unit: m.Unit, Talkgroup: m.Talkgroup,
			Cause: m.Cause, Location: m.Location, Update: m.Update, Heard: time.Now(), Reply: to,
		}
	case lmradapter.TypeHello:
		return core.Returned{Place: lmrLink(m.System), Reply: to}
	case lmradapter.TypeCancel:
		return core.RadioCancel{System: m.System, Unit: m.Unit, Talkgroup: m.Talkgroup, AlertID: m.AlertID, By: m.By, Heard: time.Now(), Reply: to}
	case lmradapter.TypeCall:
		return core.RadioCall{System: m.System, Unit: m.Unit, Talkgroup: m.Talkgroup, Priority: priority, SDP: m.SDP, Reply: to}
	case lmradapter.TypeCallEnd:
		return core.RadioCallEnd{System: m.System, Unit: m.Unit, Talkgroup: m.Talkgroup, Reply: to}
	case lmradapter.TypeGroupCancel:
		return core.RadioGroupCancel{System: m.System, Unit: m.Unit, Talkgroup: m.Talkgroup, Priority: priority, Reply: to}
	case lmradapter.TypeGroupState:
		event := core.RadioGroupState{System: m.System, Unit: m.Unit, Talkgroup: m.Talkgroup, Reply: to}
		if m.Emergency {
			event.State = core.Emergency
		} else if m.ImminentPeril {
			event.State = core.ImminentPeril
		}
		return event
	}
	return core.Unreadable{From: lmrLink(m.System), Refusal: alert.Refuse(alert.Malformed, "the gateway takes no message of type %q", m.Type), Reply: to}
}

func lmrReply(answer core.Answer) lmradapter.Reply {
	if refusal := answer.Refusal; refusal != nil && refusal.Reason != alert.Echo {
		return lmradapter.Reply{Status: lmradapter.Rejected, Reason: refusal.Reason, Detail: refusal.Detail}
	}
	return lmradapter.Reply{Status: lmradapter.Accepted, AlertID: answer.AlertID}
}

func (n *node) sendLMR(ctx context.Context, request *core.Request) core.Outcome {
	ctx, cancel := context.WithTimeout(ctx, lmrTimeout)
	defer cancel()
	reply, err := n.adapterOf(request.Place.System).Send(ctx, downMessage(request))
	switch {
	case err != nil && !errors.Is(err, context.Canceled) && !slices.Contains(n.systems(), request.Place.System):
		return failed(alert.UnknownSystem, "system %s is no longer in the mapping, and does not answer", request.Place.System)
	case errors.Is(err, context.DeadlineExceeded):
		return core.Outcome{Failure: alert.Refuse(alert.Unreachable, "%v", err), Unanswered: 1}
	case err != nil:
		return failed(alert.Unreachable, "%v", err)
	case reply.Status != lmradapter.Rejected:
		return core.Outcome{SDP: reply.SDP}
	case reply.Reason == alert.Overloaded:
		return failed(alert.Overloaded, "%s", reply.Detail)
	}
	return failed(alert.Refused, "%s: %s", cmp.Or(reply.Reason, "no reason given"), reply.Detail)
}

func downMessage(request *core.Request) lmradapter.Down {
	place, status := request.Place, request.Status
	m := lmradapter.Down{System: place.System, Type: lmradapter.Type(request.Kind), Unit: place.Unit, Talkgroup: place.Talkgroup}
	if n := request.Notice; n != nil {
		m.MCID, m.Priority, m.SDP, status = n.User, lmradapter.Priority(n.Priority), n.SDP, n.Status
		m.Emergency, m.ImminentPeril = n.State == core.Emergency, n.State == core.ImminentPeril
	} else {
		a := request.Alert
		m.AlertID, m.Origin, m.MCID = a.ID, a.Origin, a.User
		m.Name, m.Organization, m.Cause, m.Location = a.Name, a.Organization, a.Cause, a.Location
		m.Press, m.Resend = a.Press, request.Doubt == core.DoubtResend
	}
	if request.Kind != core.KindStatus {
		return m
	}
	switch m.Request = lmradapter.Type(status.Request); {
	case status.Refusal != nil:
		m.State, m.Reason, m.Detail = lmradapter.StateRejected, status.Refusal.Reason, status.Refusal.Detail
	case status.Request == core.KindCall:
		m.State = lmradapter.StateGranted
	default:
		m.State = lmradapter.StateDelivered
	}
	return m
}
