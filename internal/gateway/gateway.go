// Package gateway runs the core between the three sides and the journal. It
// translates and wires; the rules are all in package core.
package gateway

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/internal/bus"
	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/httpapi"
	"github.com/lmr-iwf/iwf/internal/journal"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mcside"
	"github.com/lmr-iwf/iwf/offnet"
)

// Gateway is a running interworking function.
type Gateway struct {
	config *config.Config
	log    zerolog.Logger

	http    *httpapi.Server
	bus     *bus.Bus
	journal *journal.Journal
	engine  *engine
	lmr     lmradapter.Adapter
	mc      *mcside.Endpoint
	// offnet is nil when the bridge is off.
	offnet *offnet.Bridge

	ready atomic.Bool
	// teardown undoes each step of the start, and runs backwards.
	teardown []func() error
}

// Addresses are where a gateway listens, once ports have been picked.
type Addresses struct {
	NATS, SIP, HTTP string
}

// Start returns once the gateway takes alerts. ctx bounds only the start.
func Start(ctx context.Context, settings *config.Config, log zerolog.Logger) (*Gateway, error) {
	g := &Gateway{config: settings, log: log}
	for _, warning := range settings.Warnings {
		log.Warn().Msg(warning)
	}
	for _, step := range []struct {
		name  string
		start func(context.Context) error
	}{
		{"HTTP (http.listen)", g.startHTTP},
		{"NATS", g.startBus},
		{"the journal", g.startJournal},
		{"SIP (mc.listen)", g.startMC},
		{"the off-network bridge", g.startOffnet},
		{"the LMR side", g.startLMR},
		{"the core", g.startEngine},
	} {
		if err := step.start(ctx); err != nil {
			g.Close()
			return nil, fmt.Errorf("starting %s: %w", step.name, err)
		}
	}
	g.ready.Store(true)
	addresses := g.Addresses()
	log.Info().Str("nats", addresses.NATS).Str("sip", addresses.SIP).Str("http", addresses.HTTP).Msg("ready")
	return g, nil
}

// Run runs a gateway until ctx ends, and then drains it.
func Run(ctx context.Context, settings *config.Config, log zerolog.Logger) error {
	g, err := Start(ctx, settings, log)
	if err != nil {
		if ctx.Err() != nil {
			return nil //nolint:nilerr // Being stopped while starting is no failure.
		}
		return err
	}
	defer g.Close()
	select {
	case <-ctx.Done():
		return nil
	case <-g.engine.stopped:
		return g.engine.err
	}
}

// Addresses returns where the gateway listens.
func (g *Gateway) Addresses() Addresses {
	return Addresses{NATS: g.bus.URL(), SIP: g.mc.Addr().String(), HTTP: g.http.Addr()}
}

// Close stops taking alerts, finishes what can be finished quickly, and stops.
// The rest is in the journal for the next start.
func (g *Gateway) Close() {
	wasReady := g.ready.Swap(false)
	for _, undo := range slices.Backward(g.teardown) {
		if err := undo(); err != nil {
			g.log.Warn().Err(err).Msg("trouble while stopping")
		}
	}
	g.teardown = nil
	if wasReady {
		g.log.Info().Msg("stopped")
	}
}

func (g *Gateway) onClose(undo func() error) { g.teardown = append(g.teardown, undo) }

func (g *Gateway) startHTTP(context.Context) (err error) {
	if g.http, err = httpapi.Listen(g.config.HTTP.Listen, g.readiness); err == nil {
		g.onClose(g.http.Close)
	}
	return err
}

func (g *Gateway) readiness() httpapi.Readiness {
	if !g.ready.Load() {
		return httpapi.Readiness{}
	}
	return httpapi.Readiness{Ready: true, Degraded: g.engine.storeTrouble.Load()}
}

func (g *Gateway) startBus(ctx context.Context) (err error) {
	g.bus, err = bus.Open(ctx, bus.Config{
		Listen: g.config.NATS.Listen, URLs: g.config.NATS.URLs, DataDir: g.config.DataDir, Log: g.log,
	})
	if err == nil {
		g.onClose(func() error { g.bus.Close(); return nil })
	}
	return err
}

// name tells this gateway's state from that of others on a shared server. The
// embedded one holds no other, and there a new identity must not hide the open alerts.
func (g *Gateway) name() string {
	if g.bus.Embedded() {
		return "embedded"
	}
	return string(g.config.MC.Identity)
}

func (g *Gateway) startJournal(ctx context.Context) (err error) {
	g.journal, err = journal.Open(ctx, g.bus.Conn(), journal.Options{Name: g.name(), Replicas: g.config.NATS.Replicas, Log: g.log})
	if err != nil {
		return err
	}
	g.engine, err = g.restoreEngine(ctx)
	return err
}

func (g *Gateway) startEngine(context.Context) error {
	g.expectContacts(g.engine.core.Contacts())
	g.affiliate(g.engine.core.Published())
	go g.engine.run()
	g.onClose(func() error { g.engine.drain(); return nil })
	return nil
}
