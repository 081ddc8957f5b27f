package gateway

import (
	"fmt"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/mapping"
	"github.com/lmr-iwf/iwf/offnet"
)

var offnetLink = core.Place{Side: alert.Offnet}

func (n *node) startOffnet(active *teardown) (err error) {
	settings := n.config.Offnet
	if settings.Interface == "" {
		return nil
	}
	n.offnet, err = offnet.Open(offnet.Config{
		Interface:           settings.Interface,
		Port:                settings.Port,
		RelayPort:           settings.RelayPort,
		Identity:            n.config.MC.Identity,
		TFE1:                settings.TFE1,
		TFE2:                settings.TFE2,
		OmitLocation:        settings.Location == "omit",
		MCVideoCancelSender: settings.MCVideoCancelSender,
	}, bridgedGroups(n.table.Load()), offnet.Handlers{
		Event:      n.fromOffnet,
		MaySend:    n.maySend,
		Dropped:    func(refusal *alert.Refusal) { n.rejected(offnetLink, refusal) },
		TurnedAway: n.unusableOffnet,
		Hearing:    func() { n.tell(core.Hearing{}) },
		LinkChanged: func(up bool, detail string) {
			n.linkChanged(offnetLink, settings.Interface, up, detail)
			if up {
				n.tell(core.LinkUp{Place: offnetLink})
			}
		},
	})
	if err == nil {
		active.add(n.offnet.Close)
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

// joinGroups also stays on the address of each open off-network alert, to hear its cancel.
func (n *node) joinGroups(table *mapping.Table, sources []core.Source) error {
	if n.offnet == nil {
		return nil
	}
	groups := bridgedGroups(table)
	for _, source := range sources {
		if source.Place.Multicast.IsValid() {
			groups = append(groups, offnet.Group{Service: source.Service, ID: source.Group, Address: source.Place.Multicast})
		}
	}
	if err := n.offnet.SetGroups(groups); err != nil {
		return fmt.Errorf("joining the multicast addresses: %w", err)
	}
	return nil
}

func (n *node) fromOffnet(event offnet.Event, accept func()) {
	a, group := event.Alert, event.Alert.Group
	answer := func(answer core.Answer) {
		if answer.Refusal == nil {
			accept()
		}
	}
	switch event.Kind {
	case offnet.AlertHeard:
		n.ask(offnetLink, core.KindAlert, answer, func(to core.Replier) core.Event {
			return core.UserAlert{
				Side: alert.Offnet, Relayed: event.Relayed, Service: group.Service, Group: group.ID, User: a.User,
				Organization: a.Organization, Location: a.Location, Reply: to,
			}
		})
	case offnet.CancelHeard:
		n.ask(offnetLink, core.KindCancel, answer, func(to core.Replier) core.Event {
			return core.UserCancel{
				Side: alert.Offnet, Relayed: event.Relayed, Service: group.Service, Group: group.ID, User: a.User, By: event.Sender, Reply: to,
			}
		})
	case offnet.AlertAcknowledged:
		n.tell(core.Acknowledgement{Service: group.Service, Group: group.ID, User: a.User, By: event.Sender})
	case offnet.Silent:
		n.tell(core.Silence{Service: group.Service, Group: group.ID, User: a.User})
	}
}

func (n *node) unusableOffnet(event offnet.Event, refusal *alert.Refusal) {
	a := event.Alert
	in := core.Incoming{From: offnetLink, Service: a.Group.Service, Group: a.Group.ID, User: a.User, Organization: a.Organization, Location: a.Location}
	if event.Kind == offnet.AlertHeard {
		n.tell(core.UnusableAlert{Incoming: in, Refusal: refusal})
		return
	}
	n.rejected(offnetLink, refusal)
	if event.Sender == a.User {
		n.tell(core.UnusableCancel{Incoming: in})
	}
}

// expectContacts starts TFE1 for off-network users whom the bridge does not have in its list.
func (n *node) expectContacts(contacts []core.Contact) {
	for _, contact := range contacts {
		switch a := offnetAlert(contact.Alert, contact.Place); {
		case n.offnet == nil:
			n.tell(core.Silence{Service: a.Group.Service, Group: a.Group.ID, User: a.User})
		case contact.Relayed:
			n.offnet.ExpectRelayed(a)
		default:
			n.offnet.Expect(a)
		}
	}
}

func (n *node) sendOffnet(request *core.Request) core.Outcome {
	if n.offnet == nil {
		return failed(alert.Unsupported, "the off-network bridge has been turned off")
	}
	send := n.offnet.Raise
	if request.Kind == core.KindCancel {
		send = n.offnet.Cancel
	}
	err := send(offnetAlert(request.Alert, request.Place))
	n.expectContacts(request.StillExpected)
	if err != nil {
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
