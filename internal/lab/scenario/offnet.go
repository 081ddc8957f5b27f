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
			do: func(_ context.Context, r *runner, f fields) error {
				return r.bed.Device.Alert(r.offnetGroup(), f.location())
			},
		},
		"cancel": {
			effect: cancelsAlert, instruction: "cancel the device's alert",
			do: func(_ context.Context, r *runner, _ fields) error { return r.bed.Device.Cancel(r.offnetGroup()) },
		},
		"silent": {instruction: "take the device out of range", do: infallible(func(r *runner, _ fields) { r.bed.Device.GoSilent(r.offnetGroup()) })},
		"lose":   {needs: "count", instruction: "lose the next datagrams", do: infallible(func(r *runner, f fields) { r.bed.Device.LoseNext(f.number("count")) })},
		"deaf":   {instruction: "keep the device from hearing", do: infallible(func(r *runner, _ fields) { r.bed.Device.LoseNext(math.MaxInt) })},
		"up":     {instruction: "let the device hear again", do: infallible(func(r *runner, _ fields) { r.bed.Device.LoseNext(0) })},
	},
	messages:      "alert cancel alert_ack cancel_ack",
	messageFields: "user by organization location",
	scope:         mcScope,
}

func (s *Scenario) offnetGroup() offnet.Group { return testbed.OffnetGroup(s.group) }

// deviceConfig describes the simulated device, apart from its interface and port. It skips an
// alert's repeats, or an old one could pass for a later alert.
func (r *runner) deviceConfig() offnetsim.Config {
	return offnetsim.Config{
		User: r.device, Organization: r.organization, Groups: []offnet.Group{r.offnetGroup()},
		TFE2: r.settings.Offnet.TFE2, Heard: r.onDeviceEvent, SkipRepeats: true,
	}
}

func (r *runner) onDeviceEvent(event offnet.Event) {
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
	r.inbox.add(alert.Offnet, orderKey{topic, string(a.User), string(a.Group.ID)}, described)
}
