// Package gateway starts, stops and reloads a gateway, and wires its parts together.
// The rules about alerts are in package core.
package gateway

import (
	"context"
	"errors"
	"net/http"
	"os"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/internal/cluster"
	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/engine"
	"github.com/lmr-iwf/iwf/internal/operator"
	"github.com/lmr-iwf/iwf/internal/operator/httpapi"
	"github.com/lmr-iwf/iwf/internal/operator/metrics"
	"github.com/lmr-iwf/iwf/internal/sides"
	"github.com/lmr-iwf/iwf/internal/store"
	"github.com/lmr-iwf/iwf/internal/store/bus"
	"github.com/lmr-iwf/iwf/internal/store/journal"
	"github.com/lmr-iwf/iwf/mapping"
)

// Gateway is a running interworking function. It holds what lasts as long as the process.
// What lasts for one term of its node is in a host.
type Gateway struct {
	config     *config.Config
	log        zerolog.Logger
	startedAt  time.Time
	demoRoutes http.Handler
	adapters   sides.Adapters
	reloader   reloader

	// These are set by the steps of the start, and undone by opened.
	metrics    *metrics.Metrics
	http       *httpapi.Server
	bus        *bus.Bus
	deployment deployment
	journal    *journal.Journal
	recorder   *operator.Recorder
	service    operator.Service
	opened     teardown

	// current is nil whenever the gateway takes no alerts.
	current atomic.Pointer[host]
	// ready is closed when it first does.
	ready     chan struct{}
	markReady func()

	stop context.CancelFunc
	// stopped is closed when the node has ended, and err then says why if it was not asked to.
	stopped chan struct{}
	err     error
}

// Addresses are where a gateway listens, once ports have been picked.
type Addresses struct {
	NATS, SIP, HTTP string
}

// Start returns once the gateway takes alerts. ctx bounds only the start.
func Start(ctx context.Context, settings *config.Config, log zerolog.Logger, options ...Option) (*Gateway, error) {
	g, err := newGateway(settings, log, options)
	if err != nil {
		return nil, err
	}
	for _, warning := range settings.Warnings {
		log.Warn().Msg(warning)
	}
	if err := g.open(ctx); err != nil {
		g.opened.run(log)
		return nil, err
	}

	var life context.Context
	life, g.stop = context.WithCancel(context.Background())
	go func() {
		defer close(g.stopped)
		g.err = cluster.Run(life, g.nodeConfig())
	}()
	select {
	case <-g.ready:
		addresses := g.Addresses()
		log.Info().Str("nats", addresses.NATS).Str("sip", addresses.SIP).Str("http", addresses.HTTP).Msg("ready")
		return g, nil
	case <-g.stopped:
	case <-ctx.Done():
	}
	g.Close()
	return nil, errors.Join(g.err, ctx.Err())
}

func newGateway(settings *config.Config, log zerolog.Logger, options []Option) (g *Gateway, err error) {
	chosen := chooseOptions(options)
	g = &Gateway{
		config: new(*settings), log: log, startedAt: time.Now(), demoRoutes: chosen.demoRoutes,
		ready: make(chan struct{}), stopped: make(chan struct{}),
	}
	g.config.Table, g.config.Mapping = nil, mapping.Config{} // A reload would leave them stale, and they may be large.
	g.reloader.load, g.reloader.setLevel = chosen.load, chosen.setLevel
	g.reloader.table.Store(settings.Table)
	g.markReady = sync.OnceFunc(func() { close(g.ready) })
	g.adapters, err = chooseAdapters(settings, g.table, chosen.adapters)
	return g, err
}

func (g *Gateway) nodeConfig() cluster.Config {
	return cluster.Config{
		Gateway: g.deployment.name, Node: g.config.NATS.Node, Cluster: g.deployment.cluster, NewHost: g.newHost, Log: g.log,
		Engine: engine.Config{
			Settings: coreSettings(g.config, g.deployment.shared), Table: g.table,
			Store: store.ForEngine(g.journal), Recorder: g.recorder, Log: g.log,
		},
	}
}

// table returns the mapping in use.
func (g *Gateway) table() *mapping.Table { return g.reloader.table.Load() }

// Run runs a gateway until ctx ends, and then drains it. Each signal on reload sets off a Reload.
func Run(ctx context.Context, settings *config.Config, log zerolog.Logger, reload <-chan os.Signal, options ...Option) error {
	g, err := Start(ctx, settings, log, options...)
	if err != nil {
		if ctx.Err() != nil {
			return nil // Being stopped while starting is no failure.
		}
		return err
	}
	defer g.Close()
	for {
		select {
		case <-reload:
			g.Reload()
		case <-ctx.Done():
			return nil
		case <-g.stopped:
			return g.err
		}
	}
}

// Addresses returns where the gateway listens.
func (g *Gateway) Addresses() Addresses {
	addresses := Addresses{NATS: g.bus.URL(), HTTP: g.http.Addr()}
	if h := g.current.Load(); h != nil {
		addresses.SIP = h.MC.Addr()
	}
	return addresses
}

// Done is closed when the gateway has stopped taking alerts for good, by Close or by a failure.
func (g *Gateway) Done() <-chan struct{} { return g.stopped }

// Err returns that failure, or nil. It may be called only once Done is closed.
func (g *Gateway) Err() error { return g.err }

// Close stops taking alerts, finishes what can be finished quickly, and stops.
// The rest is in the journal for the next start, or for a standby.
func (g *Gateway) Close() {
	g.stop()
	<-g.stopped
	g.opened.run(g.log)
	if g.err == nil {
		g.log.Info().Msg("stopped")
	}
}

// Version is what Go stamped into the binary from the clone's tag or commit.
func Version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
