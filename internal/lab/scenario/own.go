package scenario

import (
	"context"
	"slices"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/lab/testbed"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// setUpOwn starts a gateway in this process, for this scenario alone, and simulates every side.
func (r *runner) setUpOwn(ctx context.Context) error {
	setUp := testbed.Config{
		Name: "scenario", Settings: r.ownSettings(), Log: r.options.Log.With().Str("scenario", r.title()).Logger(),
		Systems: []string{r.system}, NATSOptions: r.natsOptions(), MC: r.mcConfig(),
	}
	// The group's other systems only acknowledge what they are sent, so that its alerts can close.
	for _, linked := range r.settings.Table.Talkgroups(r.group, r.device) {
		if !slices.Contains(setUp.Systems, linked.System) {
			setUp.Systems = append(setUp.Systems, linked.System)
		}
	}
	if r.bridged() {
		setUp.Device = r.deviceConfig()
	}
	bed, err := testbed.Start(ctx, setUp)
	if err != nil {
		return err
	}
	r.bed, r.api = bed, api.Client{URL: api.LocalURL(bed.Addresses().HTTP)}
	return nil
}

// ownSettings returns the settings for the scenario's own gateway. That always has the
// default rules for a new press and for a returning MC server.
func (r *runner) ownSettings() *config.Config {
	settings, defaults := *r.settings, config.Default()
	settings.NATS.Node, settings.Alerts, settings.MC.Resend = "scenario", defaults.Alerts, defaults.MC.Resend
	return &settings
}
