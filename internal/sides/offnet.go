package sides

import (
	"fmt"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/mapping"
	"github.com/lmr-iwf/iwf/offnet"
)

// Offnet is the side of the off-network devices. Only the active node opens it.
type Offnet struct {
	Environment
	settings config.Offnet
	identity alert.ID
	maySend  func() bool
	// bridge is nil until Open, and stays so if no interface is set.
	bridge *offnet.Bridge
}

// NewOffnet returns a side that is not listening yet. The bridge asks maySend before each repeat.
func NewOffnet(env Environment, settings config.Offnet, identity alert.ID, maySend func() bool) *Offnet {
	return &Offnet{Environment: env, settings: settings, identity: identity, maySend: maySend}
}

// Open joins the multicast addresses of the mapping.
func (s *Offnet) Open() (err error) {
	settings := s.settings
	if settings.Interface == "" {
		return nil
	}
	s.bridge, err = offnet.Open(offnet.Config{
		Interface:           settings.Interface,
		Port:                settings.Port,
		RelayPort:           settings.RelayPort,
		Identity:            s.identity,
		TFE1:                settings.TFE1,
		TFE2:                settings.TFE2,
		OmitLocation:        settings.Location == "omit",
		MCVideoCancelSender: settings.MCVideoCancelSender,
	}, bridgedGroups(s.Table()), offnet.Handlers{
		Event:      s.receive,
		MaySend:    s.maySend,
		Dropped:    func(refusal *alert.Refusal) { s.Engine.Reject(core.OffnetLink, refusal) },
		TurnedAway: s.turnedAway,
		Hearing:    func() { s.Engine.Tell(alert.Offnet, core.Hearing{}) },
		LinkChanged: func(up bool, detail string) {
			s.reportLink(core.OffnetLink, settings.Interface, up, detail)
			if up {
				s.Engine.Tell(alert.Offnet, core.LinkUp{Party: core.OffnetLink})
			}
		},
	})
	return err
}

// Close may be called without Open.
func (s *Offnet) Close() error {
	if s.bridge == nil {
		return nil
	}
	return s.bridge.Close()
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

// Remap joins the addresses of a new mapping. It also stays on the address of each open off-network alert, to hear its cancel.
func (s *Offnet) Remap(table *mapping.Table, sources []core.CancelSource) error {
	if s.bridge == nil {
		return nil
	}
	groups := bridgedGroups(table)
	for _, source := range sources {
		if source.Party.Multicast.IsValid() {
			groups = append(groups, offnet.Group{Service: source.Service, ID: source.Group, Address: source.Party.Multicast})
		}
	}
	if err := s.bridge.SetGroups(groups); err != nil {
		return fmt.Errorf("joining the multicast addresses: %w", err)
	}
	return nil
}

func (s *Offnet) receive(event offnet.Event, accept func()) {
	a, group := event.Alert, event.Alert.Group
	answer := func(answer core.Answer) {
		if answer.Refusal == nil {
			accept()
		}
	}
	switch event.Kind {
	case offnet.AlertHeard:
		s.Engine.Ask(core.OffnetLink, core.KindAlert, answer, func(to core.Replier) core.Event {
			return core.UserAlert{
				Side: alert.Offnet, Relayed: event.Relayed, Service: group.Service, Group: group.ID, User: a.User,
				Organization: a.Organization, Location: a.Location, Reply: to,
			}
		})
	case offnet.CancelHeard:
		s.Engine.Ask(core.OffnetLink, core.KindCancel, answer, func(to core.Replier) core.Event {
			return core.UserCancel{
				Side: alert.Offnet, Relayed: event.Relayed, Service: group.Service, Group: group.ID, User: a.User, By: event.Sender, Reply: to,
			}
		})
	case offnet.AlertAcknowledged:
		s.Engine.Tell(alert.Offnet, core.Acknowledgement{Service: group.Service, Group: group.ID, User: a.User, By: event.Sender})
	case offnet.Silent:
		s.Engine.Tell(alert.Offnet, core.Silence{Service: group.Service, Group: group.ID, User: a.User})
	}
}

func (s *Offnet) turnedAway(event offnet.Event, refusal *alert.Refusal) {
	a := event.Alert
	in := core.Incoming{From: core.OffnetLink, Service: a.Group.Service, Group: a.Group.ID, User: a.User, Organization: a.Organization, Location: a.Location}
	if event.Kind == offnet.AlertHeard {
		s.Engine.Tell(alert.Offnet, core.UnusableAlert{Incoming: in, Refusal: refusal})
		return
	}
	s.Engine.Reject(core.OffnetLink, refusal)
	if event.Sender == a.User {
		s.Engine.Tell(alert.Offnet, core.UnusableCancel{Incoming: in})
	}
}

func (s *Offnet) expect(contacts []core.Contact) {
	for _, contact := range contacts {
		switch a := offnetAlert(contact.Alert, contact.Party); {
		case s.bridge == nil:
			s.Engine.Tell(alert.Offnet, core.Silence{Service: a.Group.Service, Group: a.Group.ID, User: a.User})
		case contact.Relayed:
			s.bridge.ExpectRelayed(a)
		default:
			s.bridge.Expect(a)
		}
	}
}

func (s *Offnet) send(request *core.Request) core.Outcome {
	if s.bridge == nil {
		return failed(alert.Unsupported, "the off-network bridge has been turned off")
	}
	send := s.bridge.Raise
	if request.Kind == core.KindCancel {
		send = s.bridge.Cancel
	}
	err := send(offnetAlert(request.Alert, request.Party))
	s.expect(request.StillExpected)
	if err != nil {
		return failed(alert.Unreachable, "%v", err)
	}
	return core.Outcome{}
}

func offnetAlert(a core.Facts, party core.Party) offnet.Alert {
	return offnet.Alert{
		Group:        offnet.Group{Service: a.Service, ID: a.Group, Address: party.Multicast},
		User:         a.User,
		Organization: a.Organization,
		Location:     a.Location,
	}
}
