// Package testbed runs a real gateway in this process, between simulated LMR, MC and
// off-network sides. The demo, the scenario runner and package iwftest are all built on it.
//
// Everything is on loopback and the journal is in a temporary folder, so testbeds can run
// side by side, and beside a gateway that is in service.
package testbed

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/gateway"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/lab/offnetsim"
	"github.com/lmr-iwf/iwf/offnet"
)

// Config describes a testbed. Only Name and Settings are required.
type Config struct {
	// Name is part of the temporary folder's name.
	Name string
	// Settings gives the gateway its mapping, identity, limits, timers and modes. Its addresses,
	// paths and logins are ignored. The off-network bridge runs if it names any interface.
	Settings *config.Config
	// UsualPorts prefers the default ports, such as 8080 for HTTP, so that a person's commands
	// need no flags. Any free port is used in place of one that is taken.
	UsualPorts     bool
	Log            zerolog.Logger
	GatewayOptions []gateway.Option

	// Systems names the LMR systems to simulate, and NATSOptions apply to their connection.
	Systems     []string
	NATSOptions []nats.Option
	// MC describes the simulated MC server. Its addresses, GatewayID and AffiliatedOnly are filled in.
	MC mcsim.Config
	// MCServer, unless it is empty, is the SIP URI of a server that replaces the simulated one.
	MCServer string
	// Device describes the simulated off-network device, and there is none if it has no Groups.
	// Its interface, port and TFE2 are filled in.
	Device offnetsim.Config
}

// Testbed is a set of simulated sides and, if it came from [Start], the gateway between them.
// To test a gateway that runs elsewhere, start each side on a zero Testbed.
type Testbed struct {
	// LMR holds the simulated systems by name. MC and Device are nil if they are not simulated.
	LMR    map[string]*LMR
	MC     *MC
	Device *Device

	config Config
	// settings are those that the gateway runs with.
	settings *config.Config
	// gateway is nil after a restart that failed.
	gateway  *gateway.Gateway
	teardown []func()
}

// Start returns once the gateway takes alerts and every side listens. ctx bounds only the start.
func Start(ctx context.Context, config Config) (*Testbed, error) {
	b := &Testbed{config: config, settings: isolate(config.Settings)}
	for _, start := range []func(context.Context) error{b.makeDataDir, b.setUpMC, b.setUpOffnet, b.setUpGateway, b.setUpLMR} {
		if err := start(ctx); err != nil {
			b.Close()
			return nil, err
		}
	}
	return b, nil
}

// Addresses returns where the gateway listens.
func (b *Testbed) Addresses() gateway.Addresses { return b.gateway.Addresses() }

// RestartGateway stops the gateway and starts it again, with the same addresses and journal.
func (b *Testbed) RestartGateway(ctx context.Context) error {
	if b.gateway == nil {
		return errors.New("the gateway is not running")
	}
	addresses := b.Addresses()
	b.stopGateway()
	b.settings.NATS.Listen = strings.TrimPrefix(addresses.NATS, "nats://")
	b.settings.HTTP.Listen, b.settings.MC.Listen = addresses.HTTP, addresses.SIP
	return b.startGateway(ctx)
}

// Close stops everything, and removes the temporary folder.
func (b *Testbed) Close() {
	// The gateway goes first. As it stops, it waits for answers to what it has sent, and a side
	// that had already gone would make it wait for a time-out.
	b.stopGateway()
	for _, undo := range slices.Backward(b.teardown) {
		undo()
	}
	b.teardown = nil
}

func (b *Testbed) onClose(undo func()) { b.teardown = append(b.teardown, undo) }

func (b *Testbed) makeDataDir(context.Context) error {
	folder, err := os.MkdirTemp("", "iwf-"+b.config.Name+"-")
	if err != nil {
		return err
	}
	b.settings.DataDir = folder
	b.onClose(func() { _ = os.RemoveAll(folder) })
	return nil
}

func (b *Testbed) setUpMC(context.Context) error {
	if b.config.MCServer != "" {
		b.settings.MC.Servers = []string{b.config.MCServer}
		return nil
	}
	port, err := b.fixedPort(usualMCServerPort)
	if err != nil {
		return err
	}
	server := b.config.MC
	server.Listen, server.GatewayID = onLoopback(port), b.settings.MC.Identity
	server.AffiliatedOnly = b.settings.MC.Affiliation != "implicit"
	if err := b.StartMC(server); err != nil {
		return fmt.Errorf("starting the simulated MC server: %w", err)
	}
	b.settings.MC.Servers = []string{"sip:" + b.MC.Addr().String() + ";transport=tcp"}
	return nil
}

func (b *Testbed) setUpOffnet(context.Context) error {
	if b.config.Settings.Offnet.Interface == "" {
		return nil
	}
	// Multicast sockets can share a port, but two testbeds would then hear each other's alerts.
	port, err := b.fixedPort(offnet.DefaultPort)
	if err != nil {
		return err
	}
	bridge := &b.settings.Offnet
	bridge.Interface, bridge.Port, bridge.RelayPort = offnet.Loopback, port, port+1

	device := b.config.Device
	if len(device.Groups) == 0 {
		return nil
	}
	device.Interface, device.Port, device.TFE2 = bridge.Interface, bridge.Port, bridge.TFE2
	if err := b.StartDevice(device); err != nil {
		return fmt.Errorf("starting the simulated off-network device: %w", err)
	}
	return nil
}

func (b *Testbed) setUpGateway(ctx context.Context) error {
	b.settings.NATS.Listen = b.listenAddress(usualNATSPort)
	b.settings.HTTP.Listen = b.listenAddress(usualHTTPPort)
	b.settings.MC.Listen = b.listenAddress(usualSIPPort)
	if err := b.startGateway(ctx); err != nil {
		return err
	}
	if b.MC == nil {
		return nil
	}
	return b.MC.setGateway("sip:" + b.Addresses().SIP)
}

func (b *Testbed) setUpLMR(context.Context) error {
	if len(b.config.Systems) == 0 {
		return nil
	}
	if err := b.StartLMR(b.Addresses().NATS, b.config.Systems, b.config.NATSOptions...); err != nil {
		return fmt.Errorf("starting the simulated LMR system: %w", err)
	}
	return nil
}

func (b *Testbed) startGateway(ctx context.Context) (err error) {
	b.gateway, err = gateway.Start(ctx, b.settings, b.config.Log, b.config.GatewayOptions...)
	return err
}

func (b *Testbed) stopGateway() {
	if b.gateway != nil {
		b.gateway.Close()
		b.gateway = nil
	}
}
