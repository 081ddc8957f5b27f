package scenario

import (
	"context"
	"math"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/lab/offnetsim"
	"github.com/lmr-iwf/iwf/internal/lab/testbed"
	"github.com/lmr-iwf/iwf/offnet"
)

var offnetVocabulary = vocabulary{
	actions: map[string]action{
		"alert": {
			takes: "location", effect: raisesAlert, instruction: "raise an emergency alert on the device",
			do: func(_ context.Context, s *runner, f fields) error {
				return s.bed.Device.Alert(s.offnetGroup(), f.location())
			},
		},
		"cancel": {
			effect: cancelsAlert, instruction: "cancel the device's alert",
			do: func(_ context.Context, s *runner, _ fields) error { return s.bed.Device.Cancel(s.offnetGroup()) },
		},
		"silent": {instruction: "take the device out of range", do: infallible(func(s *runner, _ fields) { s.bed.Device.GoSilent(s.offnetGroup()) })},
		"lose":   {needs: "count", instruction: "lose the next datagrams", do: infallible(func(s *runner, f fields) { s.bed.Device.LoseNext(f.number("count")) })},
		"deaf":   {instruction: "keep the device from hearing", do: infallible(func(s *runner, _ fields) { s.bed.Device.LoseNext(math.MaxInt) })},
		"up":     {instruction: "let the device hear again", do: infallible(func(s *runner, _ fields) { s.bed.Device.LoseNext(0) })},
	},
	messages:      "alert cancel alert_ack cancel_ack",
	messageFields: "user by organization location",
	scope:         mcScope,
}

func (s *Scenario) offnetGroup() offnet.Group { return testbed.OffnetGroup(s.group) }

// deviceConfig describes the simulated device, apart from its interface and port. It skips an
// alert's repeats, or an old one could pass for a later alert.
func (s *runner) deviceConfig() offnetsim.Config {
	return offnetsim.Config{
		User: s.device, Organization: s.organization, Groups: []offnet.Group{s.offnetGroup()},
		TFE2: s.settings.Offnet.TFE2, Heard: s.onDeviceEvent, SkipRepeats: true,
	}
}

func (s *runner) onDeviceEvent(event offnet.Event) {
	a, topic := event.Alert, "alert"
	described := fields{named("type", event.Kind), named("user", a.User), named("by", event.Sender), {"organization", a.Organization}}.
		or(inGroup(a.Group.Service, a.Group.ID)...)
	switch event.Kind {
	case offnet.AlertHeard:
		described = append(described, locationField(a.Location))
	case offnet.AlertAcknowledged, offnet.CancelAcknowledged:
		topic = "acknowledgement"
	case offnet.Silent:
		return // A timer has expired, and no message has arrived.
	}
	s.inbox.add(alert.Offnet, orderKey{topic, string(a.User), string(a.Group.ID)}, described)
}
