package gateway

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/lmradapter"
)

// lmrTimeout is how long an LMR system has to reply.
const lmrTimeout = 2 * time.Second

func lmrLink(system string) core.Place { return core.Place{Side: alert.LMR, System: system} }

func (g *Gateway) systems() []string {
	var names []string
	for _, system := range g.config.Table.Systems() {
		names = append(names, system.Name)
	}
	return names
}

func (g *Gateway) startLMR(context.Context) error {
	// On an external server, a system that is unknown here may be another gateway's.
	g.lmr = lmradapter.NewNATS(g.bus.Conn(), lmradapter.NATSConfig{Systems: g.systems(), AnswerUnknown: g.bus.Embedded()})
	err := g.lmr.Start(lmradapter.Gateway{
		Receive: g.fromLMR,
		Refused: func(system string, refusal *alert.Refusal) { g.turnedAway(lmrLink(system), refusal) },
		LinkChanged: func(link lmradapter.Link) {
			g.linkChanged(lmrLink(link.System), "", link.Up, link.Detail)
		},
	})
	if err == nil {
		g.onClose(g.lmr.Close)
	}
	return err
}

func (g *Gateway) fromLMR(m lmradapter.Up, reply func(lmradapter.Reply)) {
	link := lmrLink(m.System)
	answer := func(answer core.Answer) { reply(lmrReply(answer)) }
	switch m.Type {
	case lmradapter.TypeAlert:
		g.ask(link, core.KindAlert, answer, func(to core.Replier) core.Event {
			return core.RadioAlert{System: m.System, Unit: m.Unit, Talkgroup: m.Talkgroup, Cause: m.Cause, Location: m.Location, Reply: to}
		})
	case lmradapter.TypeCancel:
		g.ask(link, core.KindCancel, answer, func(to core.Replier) core.Event {
			return core.RadioCancel{System: m.System, Unit: m.Unit, AlertID: m.AlertID, By: m.By, Reply: to}
		})
	default:
		refusal := alert.Refuse(alert.Malformed, "the gateway takes no message of type %q", m.Type)
		g.turnedAway(link, refusal)
		answer(core.Answer{Refusal: refusal})
	}
}

func lmrReply(answer core.Answer) lmradapter.Reply {
	if refusal := answer.Refusal; refusal != nil && refusal.Reason != alert.Echo {
		return lmradapter.Reply{Status: lmradapter.Rejected, Reason: refusal.Reason, Detail: refusal.Detail}
	}
	return lmradapter.Reply{Status: lmradapter.Accepted, AlertID: answer.AlertID}
}

func (g *Gateway) sendLMR(ctx context.Context, request *core.Request) *alert.Refusal {
	if !slices.Contains(g.systems(), request.Place.System) {
		return alert.Refuse(alert.UnknownSystem, "system %s is no longer in the mapping", request.Place.System)
	}
	ctx, cancel := context.WithTimeout(ctx, lmrTimeout)
	defer cancel()
	reply, err := g.lmr.Send(ctx, downMessage(request))
	switch {
	case err != nil:
		return alert.Refuse(alert.Unreachable, "%v", err)
	case reply.Status != lmradapter.Rejected:
		return nil
	case reply.Reason == alert.Overloaded:
		return &alert.Refusal{Reason: alert.Overloaded, Detail: reply.Detail}
	}
	return alert.Refuse(alert.Refused, "%s: %s", cmp.Or(reply.Reason, "no reason given"), reply.Detail)
}

func downMessage(request *core.Request) lmradapter.Down {
	a, place := request.Alert, request.Place
	m := lmradapter.Down{System: place.System, AlertID: a.ID, Unit: place.Unit, Talkgroup: place.Talkgroup}
	switch request.Kind {
	case core.KindAlert:
		m.Type, m.Origin, m.MCID = lmradapter.TypeAlert, a.Origin, a.User
		m.Name, m.Organization, m.Cause, m.Location = a.Name, a.Organization, a.Cause, a.Location
	case core.KindCancel:
		m.Type, m.MCID = lmradapter.TypeCancel, a.User
	case core.KindStatus:
		m.Type, m.Request, m.State = lmradapter.TypeStatus, lmradapter.Type(request.Status.Request), lmradapter.StateDelivered
		if refusal := request.Status.Refusal; refusal != nil {
			m.State, m.Reason, m.Detail = lmradapter.StateRejected, refusal.Reason, refusal.Detail
		}
	}
	return m
}
