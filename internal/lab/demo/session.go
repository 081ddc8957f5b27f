package demo

import (
	"context"
	_ "embed"

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/gateway"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/lab/offnetsim"
	"github.com/lmr-iwf/iwf/internal/lab/testbed"
	"github.com/lmr-iwf/iwf/offnet"
)

//go:embed demo.yaml
var settingsFile []byte

// system is the name of the one LMR system in demo.yaml.
const system = "county"

// session is one run of the demo: its testbed, and what the simulated sides have received.
type session struct {
	*testbed.Testbed
	settings *config.Config
	// groups holds the one group that each service has.
	groups map[alert.Service]offnet.Group

	panel    panel
	arrivals chan arrival
}

// startSession returns a session that must be closed. It reports what the radios receive until ctx ends.
func startSession(ctx context.Context, log zerolog.Logger) (*session, error) {
	settings, err := config.Parse("demo.yaml", settingsFile, nil)
	if err != nil {
		return nil, err
	}
	s := &session{settings: settings, groups: map[alert.Service]offnet.Group{}, arrivals: make(chan arrival, 1024)}
	groups := testbed.OffnetGroups(settings.Table)
	for _, group := range groups {
		s.groups[group.Service] = group
	}
	s.Testbed, err = testbed.Start(ctx, testbed.Config{
		Name: "demo", Settings: settings, UsualPorts: true, Log: log,
		GatewayOptions: []gateway.Option{gateway.WithDemoRoutes(s.panel.routes())},
		Systems:        []string{system},
		MC:             mcsim.Config{Members: []alert.ID{dispatcher}, Received: s.onServerMessage, Called: s.onServerCall},
		Device:         offnetsim.Config{User: rescuer, Organization: "Mountain Rescue", Groups: groups, Heard: s.onDeviceEvent, SkipRepeats: true},
	})
	if err != nil {
		return nil, err
	}
	go s.watchRadios(ctx)
	return s, nil
}
