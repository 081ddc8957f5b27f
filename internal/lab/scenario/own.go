package scenario

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/gateway"
	"github.com/lmr-iwf/iwf/internal/lab/mcsim"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/lmradapter/lmrsim"
	"github.com/lmr-iwf/iwf/offnet"
)

const anyLoopbackPort = "127.0.0.1:0"

// ownGateway is a gateway that runs in this process, for one scenario.
type ownGateway struct {
	settings *config.Config
	log      zerolog.Logger
	// running is nil if a start has failed.
	running *gateway.Gateway
}

// isolated copies the settings that shape behaviour. It lists what to take, not what to
// leave, so that no address, path or login that is added later can lead to a real peer.
func isolated(from *config.Config) *config.Config {
	to := config.Default()
	to.Table, to.Limits, to.NATS.Node = from.Table, from.Limits, "scenario"
	to.NATS.Listen, to.HTTP.Listen = anyLoopbackPort, anyLoopbackPort
	to.MC = config.MC{
		Listen: anyLoopbackPort, Identity: from.MC.Identity, PSI: from.MC.PSI,
		NoLocation: from.MC.NoLocation, XMLStyle: from.MC.XMLStyle, ResourcePriority: from.MC.ResourcePriority,
		Timeout: from.MC.Timeout, ReceiptTimeout: from.MC.ReceiptTimeout, ProbeInterval: from.MC.ProbeInterval,
		Affiliation: from.MC.Affiliation, AffiliationRefresh: from.MC.AffiliationRefresh, TLS: to.MC.TLS,
	}
	to.Offnet = config.Offnet{
		TFE1: from.Offnet.TFE1, TFE2: from.Offnet.TFE2, OnSilence: from.Offnet.OnSilence,
		Location: from.Offnet.Location, MCVideoCancelSender: from.Offnet.MCVideoCancelSender,
	}
	return to
}

func (s *stage) setUpOwn(ctx context.Context) (err error) {
	settings := isolated(s.settings)
	if settings.DataDir, err = os.MkdirTemp("", "iwf-scenario-"); err != nil {
		return err
	}
	s.onClose(func() { _ = os.RemoveAll(settings.DataDir) })

	if err := s.startMC(mcsim.Config{AffiliatedOnly: settings.MC.Affiliation != "implicit"}); err != nil {
		return fmt.Errorf("starting the simulated MC server: %w", err)
	}
	settings.MC.Servers = []string{"sip:" + s.mc.Addr().String() + ";transport=tcp"}
	if s.settings.Offnet.Interface != "" {
		if err := s.bridgeOnLoopback(&settings.Offnet); err != nil {
			return fmt.Errorf("starting the simulated off-network device: %w", err)
		}
	}

	s.own = &ownGateway{settings: settings, log: s.options.Log.With().Str("scenario", s.title()).Logger()}
	if err := s.own.start(ctx); err != nil {
		return err
	}
	s.onClose(s.own.stop)
	addresses := s.own.running.Addresses()
	s.api = api.Client{URL: api.LocalURL(addresses.HTTP)}
	s.mc.config.Gateway = "sip:" + addresses.SIP
	if err := errors.Join(s.mc.SetGateway(s.mc.config.Gateway), s.startLMR(addresses.NATS)); err != nil {
		return err
	}
	// The group's other systems only acknowledge, so that its alerts can close.
	for _, linked := range settings.Table.Talkgroups(s.group, s.device) {
		if linked.System != s.system && err == nil {
			_, err = lmrsim.Start(s.lmr.conn, linked.System)
		}
	}
	return err
}

func (s *stage) bridgeOnLoopback(settings *config.Offnet) error {
	ports, err := freeUDPPorts(2)
	if err != nil {
		return err
	}
	settings.Interface, settings.Port, settings.RelayPort = offnet.Loopback, ports[0], ports[1]
	if !s.bridged() {
		return nil
	}
	return s.startDevice(settings.Interface, settings.Port)
}

func freeUDPPorts(count int) (ports []int, err error) {
	for range count {
		conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			return nil, err
		}
		defer func() { _ = conn.Close() }() // Only at the end, so that they differ.
		ports = append(ports, conn.LocalAddr().(*net.UDPAddr).Port)
	}
	return ports, nil
}

func (g *ownGateway) start(ctx context.Context) (err error) {
	g.running, err = gateway.Start(ctx, g.settings, g.log)
	return err
}

func (g *ownGateway) stop() {
	if g.running != nil {
		g.running.Close()
	}
}

// restart keeps the addresses and the journal.
func (g *ownGateway) restart(ctx context.Context) error {
	addresses := g.running.Addresses()
	g.stop()
	g.settings.NATS.Listen, g.settings.HTTP.Listen, g.settings.MC.Listen = strings.TrimPrefix(addresses.NATS, "nats://"), addresses.HTTP, addresses.SIP
	return g.start(ctx)
}
