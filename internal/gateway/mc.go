package gateway

import (
	"cmp"
	"context"
	"errors"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/mcside"
)

var mcLink = core.Place{Side: alert.MC}

func (g *Gateway) startMC(context.Context) error {
	settings, err := mcConfig(g.config.MC, g.log)
	if err != nil {
		return err
	}
	g.mc, err = mcside.Listen(settings, mcside.Handlers{
		Affiliation:       g.affiliationFromMC,
		MembershipChanged: g.membershipChanged,
		Message:           g.fromMC,
		Refused:           func(refusal *alert.Refusal) { g.turnedAway(mcLink, refusal) },
		LinkChanged:       func(hop string, up bool, detail string) { g.linkChanged(mcLink, hop, up, detail) },
	})
	if err == nil {
		g.onClose(g.mc.Close)
	}
	return err
}

func (g *Gateway) fromMC(m mcside.Message, respond func(mcside.Response)) {
	answer := func(answer core.Answer) { respond(mcside.ResponseTo(answer.Refusal, m.Kind)) }
	switch m.Kind {
	case mcside.Alert:
		g.ask(mcLink, core.KindAlert, answer, func(to core.Replier) core.Event {
			return core.UserAlert{
				Side: alert.MC, Service: m.Service, Group: m.Group, User: m.User, ClientID: m.ClientID,
				Organization: m.Organization, Location: m.Location, Reply: to,
			}
		})
	case mcside.Cancel:
		g.ask(mcLink, core.KindCancel, answer, func(to core.Replier) core.Event {
			return core.UserCancel{
				Side: alert.MC, Service: m.Service, Group: m.Group, User: cmp.Or(m.OriginatedBy, m.User), By: m.User,
				Recipient: m.Recipient, ClientID: m.ClientID, Reply: to,
			}
		})
	case mcside.Receipt:
		g.tell(core.Receipt{Service: m.Service, ClientID: m.ClientID, Recipient: m.Recipient, Group: m.Group, Raised: m.Raised})
		answer(core.Answer{})
	}
}

func (g *Gateway) sendMC(ctx context.Context, request *core.Request) core.Outcome {
	m := g.mcMessage(request)
	if m.Target == "" {
		return failed(alert.UnknownGroup, "mc.psi.%s is no longer set", m.Service)
	}
	response, err := g.mc.Send(ctx, m, request.Attempt)
	if request.MayBeOver && response.Status == 404 {
		return core.Outcome{} // That is how some servers say that no such alert is open.
	}
	return mcOutcome(response, err)
}

func mcOutcome(response mcside.Response, err error) core.Outcome {
	if unsendable, ok := errors.AsType[*alert.Refusal](err); ok {
		return core.Outcome{Failure: unsendable}
	}
	switch {
	case err != nil:
		return failed(alert.Unreachable, "%v", err)
	case response.OK():
		return core.Outcome{}
	case response.Temporary():
		return core.Outcome{Failure: alert.Refuse(alert.Unavailable, "%s", response), RetryAfter: response.RetryAfter}
	}
	return failed(alert.Refused, "%s", response)
}

func (g *Gateway) mcMessage(request *core.Request) mcside.Message {
	place, a := request.Place, request.Alert
	if n := request.Notice; n != nil {
		return mcside.Message{
			Kind: mcside.Receipt, Service: n.Service, Target: g.psi(n.Service, place.PSI), Recipient: place.Member,
			Group: n.Group, ClientID: n.ClientID, Raised: n.Status.Request == core.KindAlert,
		}
	}
	m := mcside.Message{
		Kind: mcside.Cancel, Service: a.Service, Target: g.psi(a.Service, place.PSI), Recipient: place.Member,
		Group: a.Group, User: request.Sender, ClientID: request.ClientID,
	}
	if request.Kind == core.KindAlert {
		m.Kind, m.Organization, m.Location = mcside.Alert, a.Organization, a.Location
	} else if request.Sender != a.User {
		m.OriginatedBy = a.User
	}
	return m
}
