package gateway

import (
	"cmp"
	"context"
	"errors"
	"time"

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

func (g *Gateway) sendMC(ctx context.Context, request *core.Request) (failure *alert.Refusal, retryAfter time.Duration) {
	m := g.mcMessage(request)
	if m.Target == "" {
		return alert.Refuse(alert.UnknownGroup, "mc.psi.%s is no longer set", m.Service), 0
	}
	response, err := g.mc.Send(ctx, m, request.Attempt)
	if unsendable, ok := errors.AsType[*alert.Refusal](err); ok {
		return unsendable, 0
	}
	switch {
	case err != nil:
		return alert.Refuse(alert.Unreachable, "%v", err), 0
	case response.OK():
		return nil, 0
	case response.Temporary():
		return alert.Refuse(alert.Unavailable, "%s", response), response.RetryAfter
	case request.MayBeOver && response.Status == 404:
		return nil, 0 // That is how some servers say that no such alert is open.
	}
	return alert.Refuse(alert.Refused, "%s", response), 0
}

func (g *Gateway) mcMessage(request *core.Request) mcside.Message {
	a := request.Alert
	m := mcside.Message{
		Service:   a.Service,
		Target:    g.psi(a.Service, request.Place.PSI),
		Recipient: request.Place.Member,
		Group:     a.Group,
		User:      request.Sender,
		ClientID:  request.ClientID,
	}
	switch request.Kind {
	case core.KindAlert:
		m.Kind, m.Organization, m.Location = mcside.Alert, a.Organization, a.Location
	case core.KindCancel:
		m.Kind = mcside.Cancel
		if request.Sender != a.User {
			m.OriginatedBy = a.User
		}
	case core.KindReceipt:
		m.Kind, m.Raised = mcside.Receipt, request.Status.Request == core.KindAlert
	}
	return m
}
