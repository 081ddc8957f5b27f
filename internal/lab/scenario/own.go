package scenario

import (
	"context"
	"slices"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/lab/testbed"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// setUpOwn starts a gateway in this process, for this scenario alone, and simulates every side.
func (s *runner) setUpOwn(ctx context.Context) error {
	setUp := testbed.Config{
		Name: "scenario", Settings: s.ownSettings(), Log: s.options.Log.With().Str("scenario", s.title()).Logger(),
		Systems: []string{s.system}, NATSOptions: s.natsOptions(), MC: s.mcConfig(),
	}
	// The group's other systems only acknowledge what they are sent, so that its alerts can close.
	for _, linked := range s.settings.Table.Talkgroups(s.group, s.device) {
		if !slices.Contains(setUp.Systems, linked.System) {
			setUp.Systems = append(setUp.Systems, linked.System)
		}
	}
	if s.bridged() {
		setUp.Device = s.deviceConfig()
	}
	bed, err := testbed.Start(ctx, setUp)
	if err != nil {
		return err
	}
	s.bed, s.api = bed, api.Client{URL: api.LocalURL(bed.Addresses().HTTP)}
	return nil
}

// ownSettings returns the settings for the scenario's own gateway. That always has the
// default rules for a new press and for a returning MC server.
func (s *runner) ownSettings() *config.Config {
	settings, defaults := *s.settings, config.Default()
	settings.NATS.Node, settings.Alerts, settings.MC.Resend = "scenario", defaults.Alerts, defaults.MC.Resend
	return &settings
}
