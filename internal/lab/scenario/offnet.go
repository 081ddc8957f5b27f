package scenario

import (
	"context"
	"math"
	"slices"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/offnetsim"
	"github.com/lmr-iwf/iwf/offnet"
)

var offnetVocabulary = vocabulary{
	actions: map[string]action{
		"alert": {
			takes: "location", effect: raisesAlert, instruction: "raise an emergency alert on the device",
			do: func(_ context.Context, s *stage, f fields) error {
				return s.handset.Alert(s.offnetGroup(), f.location())
			},
		},
		"cancel": {
			effect: cancelsAlert, instruction: "cancel the device's alert",
			do: func(_ context.Context, s *stage, _ fields) error { return s.handset.Cancel(s.offnetGroup()) },
		},
		"silent": {instruction: "take the device out of range", do: always(func(s *stage, _ fields) { s.handset.GoSilent(s.offnetGroup()) })},
		"lose":   {needs: "count", instruction: "lose the next datagrams", do: always(func(s *stage, f fields) { s.handset.LoseNext(f.number("count")) })},
		"deaf":   {instruction: "keep the device from hearing", do: always(func(s *stage, _ fields) { s.handset.LoseNext(math.MaxInt) })},
		"up":     {instruction: "let the device hear again", do: always(func(s *stage, _ fields) { s.handset.LoseNext(0) })},
	},
	messages:      "alert cancel alert_ack cancel_ack",
	messageFields: "user by organization location",
	scope:         mcScope,
}

func (s *Scenario) offnetGroup() offnet.Group {
	return offnet.Group{Service: s.group.Service, ID: s.group.ID, Address: s.group.Multicast}
}

func (s *stage) startDevice(networkInterface string, port int) (err error) {
	// An alert's repeats are left out, or an old one could pass for a later alert.
	standing := map[alert.ID]fields{}
	hear := func(event offnet.Event) {
		a, topic := event.Alert, "alert"
		described := fields{named("type", event.Kind), named("user", a.User), named("by", event.Sender), {"organization", a.Organization}}.
			or(inGroup(a.Group.Service, a.Group.ID)...)
		switch event.Kind {
		case offnet.AlertHeard:
			if described = append(described, locationField(a.Location)); slices.Equal(described, standing[a.User]) {
				return
			}
			standing[a.User] = described
		case offnet.CancelHeard:
			delete(standing, a.User)
		case offnet.Silent:
			delete(standing, a.User)
			return
		default:
			topic = "acknowledgement"
		}
		s.inbox.add(alert.Offnet, thread{topic, string(a.User), string(a.Group.ID)}, described)
	}
	s.handset, err = offnetsim.Open(offnetsim.Config{
		Interface: networkInterface, Port: port, User: s.device, Organization: s.organization,
		Groups: []offnet.Group{s.offnetGroup()}, TFE2: s.settings.Offnet.TFE2, Heard: hear,
	})
	if err == nil {
		s.onClose(func() { _ = s.handset.Close() })
	}
	return err
}
