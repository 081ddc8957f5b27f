package gateway

import (
	"context"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/mapping"
	"github.com/lmr-iwf/iwf/offnet"
)

var offnetLink = core.Place{Side: alert.Offnet}

func (g *Gateway) startOffnet(context.Context) (err error) {
	settings := g.config.Offnet
	if settings.Interface == "" {
		return nil
	}
	g.offnet, err = offnet.Open(offnet.Config{
		Interface:           settings.Interface,
		Port:                settings.Port,
		RelayPort:           settings.RelayPort,
		Identity:            g.config.MC.Identity,
		TFE1:                settings.TFE1,
		TFE2:                settings.TFE2,
		OmitLocation:        settings.Location == "omit",
		MCVideoCancelSender: settings.MCVideoCancelSender,
	}, bridgedGroups(g.config.Table), offnet.Handlers{
		Event:       g.fromOffnet,
		Dropped:     func(refusal *alert.Refusal) { g.turnedAway(offnetLink, refusal) },
		LinkChanged: func(up bool, detail string) { g.linkChanged(offnetLink, settings.Interface, up, detail) },
	})
	if err == nil {
		g.onClose(g.offnet.Close)
	}
	return err
}

func bridgedGroups(table *mapping.Table) []offnet.Group {
	var groups []offnet.Group
	for _, group := range table.Groups() {
		if group.Multicast.IsValid() {
			groups = append(groups, offnet.Group{Service: group.Service, ID: group.ID, Address: group.Multicast})
		}
	}
	return groups
}

func (g *Gateway) fromOffnet(event offnet.Event, accept func()) {
	a, group := event.Alert, event.Alert.Group
	answer := func(answer core.Answer) {
		if answer.Refusal == nil {
			accept()
		}
	}
	switch event.Kind {
	case offnet.AlertHeard:
		g.ask(offnetLink, core.KindAlert, answer, func(to core.Replier) core.Event {
			return core.UserAlert{
				Side: alert.Offnet, Relayed: event.Relayed, Service: group.Service, Group: group.ID, User: a.User,
				Organization: a.Organization, Location: a.Location, Reply: to,
			}
		})
	case offnet.CancelHeard:
		g.ask(offnetLink, core.KindCancel, answer, func(to core.Replier) core.Event {
			return core.UserCancel{
				Side: alert.Offnet, Relayed: event.Relayed, Service: group.Service, Group: group.ID, User: a.User, By: event.Sender, Reply: to,
			}
		})
	case offnet.AlertAcknowledged:
		g.tell(core.Acknowledgement{Service: group.Service, Group: group.ID, User: a.User, By: event.Sender})
	case offnet.Silent:
		g.tell(core.Silence{Service: group.Service, Group: group.ID, User: a.User})
	}
}

// expectContacts starts TFE1 for the off-network users of a restored core.
func (g *Gateway) expectContacts(contacts []core.Contact) {
	for _, contact := range contacts {
		switch a := offnetAlert(contact.Alert, contact.Place); {
		case g.offnet == nil:
			g.tell(core.Silence{Service: a.Group.Service, Group: a.Group.ID, User: a.User})
		case contact.Relayed:
			g.offnet.ExpectRelayed(a)
		default:
			g.offnet.Expect(a)
		}
	}
}

func (g *Gateway) sendOffnet(request *core.Request) core.Outcome {
	if g.offnet == nil {
		return failed(alert.Unsupported, "the off-network bridge has been turned off")
	}
	send := g.offnet.Raise
	if request.Kind == core.KindCancel {
		send = g.offnet.Cancel
	}
	if err := send(offnetAlert(request.Alert, request.Place)); err != nil {
		return failed(alert.Unreachable, "%v", err)
	}
	return core.Outcome{}
}

func offnetAlert(a core.Facts, place core.Place) offnet.Alert {
	return offnet.Alert{
		Group:        offnet.Group{Service: a.Service, ID: a.Group, Address: place.Multicast},
		User:         a.User,
		Organization: a.Organization,
		Location:     a.Location,
	}
}
