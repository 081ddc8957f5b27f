package testbed

import (
	"fmt"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/support/ports"
)

// The ports of config.example.yaml, which the "iwf sim" commands also assume.
const (
	usualNATSPort     = 4222
	usualSIPPort      = 5060
	usualMCServerPort = 5070
	usualHTTPPort     = 8080
)

// isolate copies the settings that shape behaviour, and leaves the rest at their defaults. It
// lists what to take, not what to leave, so that an address, path or login that is added to
// the settings later cannot lead a test alert to a real peer.
func isolate(from *config.Config) *config.Config {
	to := config.Default()
	to.Table, to.Alerts, to.Limits, to.NATS.Node = from.Table, from.Alerts, from.Limits, from.NATS.Node
	to.MC = config.MC{
		Identity: from.MC.Identity, PSI: from.MC.PSI,
		NoLocation: from.MC.NoLocation, XMLStyle: from.MC.XMLStyle, ResourcePriority: from.MC.ResourcePriority,
		Timeout: from.MC.Timeout, ReceiptTimeout: from.MC.ReceiptTimeout, ProbeInterval: from.MC.ProbeInterval,
		Resend: from.MC.Resend, Affiliation: from.MC.Affiliation, AffiliationRefresh: from.MC.AffiliationRefresh,
		TLS: to.MC.TLS,
	}
	to.Offnet = config.Offnet{
		TFE1: from.Offnet.TFE1, TFE2: from.Offnet.TFE2, OnSilence: from.Offnet.OnSilence,
		Location: from.Offnet.Location, MCVideoCancelSender: from.Offnet.MCVideoCancelSender,
	}
	return to
}

// fixedPort returns a port for a simulator, which must find it still free after an outage.
func (b *Testbed) fixedPort(usual int) (int, error) {
	if b.config.UsualPorts && ports.IsFreeOnLoopback(usual) {
		return usual, nil
	}
	return ports.Free()
}

// listenAddress returns an address for one of the gateway's listeners. The gateway takes a while
// to start, and with port 0 no other process can take the port in that time.
func (b *Testbed) listenAddress(usual int) string {
	if b.config.UsualPorts && ports.IsFreeOnLoopback(usual) {
		return onLoopback(usual)
	}
	return onLoopback(0)
}

func onLoopback(port int) string { return fmt.Sprint("127.0.0.1:", port) }
