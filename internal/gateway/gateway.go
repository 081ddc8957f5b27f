// Package gateway runs the core between the three sides and the journal. It
// translates and wires; the rules are all in package core.
package gateway

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/operator/console"
	"github.com/lmr-iwf/iwf/internal/operator/httpapi"
	"github.com/lmr-iwf/iwf/internal/operator/metrics"
	"github.com/lmr-iwf/iwf/internal/store/bus"
	"github.com/lmr-iwf/iwf/internal/store/history"
	"github.com/lmr-iwf/iwf/internal/store/journal"
	"github.com/lmr-iwf/iwf/internal/support/logging"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mapping"
)

// Gateway is a running interworking function. It holds what lasts as long as the
// process; the rest belongs to its current node.
type Gateway struct {
	config *config.Config
	table  atomic.Pointer[mapping.Table]
	log    zerolog.Logger

	startedAt    time.Time
	demoRoutes   http.Handler
	adapters     map[string]lmradapter.Adapter
	reloads      reloads
	links        linkHealth
	affiliations affiliationStates
	metrics      *metrics.Metrics
	history      *history.History
	recorder     *recorder

	http    *httpapi.Server
	bus     *bus.Bus
	journal *journal.Journal
	opened  teardown

	// current is nil whenever the gateway takes no alerts.
	current atomic.Pointer[node]
	// ready is closed when it first does.
	ready     chan struct{}
	markReady func()

	stop context.CancelFunc
	// stopped is closed when the last node has ended, and err then says why if it was not asked to.
	stopped chan struct{}
	err     error
}

// Addresses are where a gateway listens, once ports have been picked.
type Addresses struct {
	NATS, SIP, HTTP string
}

// Start returns once the gateway takes alerts. ctx bounds only the start.
func Start(ctx context.Context, settings *config.Config, log zerolog.Logger, options ...Option) (*Gateway, error) {
	g := &Gateway{config: new(*settings), log: log, startedAt: time.Now(), ready: make(chan struct{}), stopped: make(chan struct{})}
	g.config.Table, g.config.Mapping = nil, mapping.Config{} // A reload would leave them stale, and they may be large.
	g.reloads.load = func() (*config.Config, error) { return nil, errors.New("this gateway was not started from a file") }
	for _, option := range options {
		option(g)
	}
	g.metrics = metrics.New(g.scrape)
	g.useTable(settings.Table)
	g.markReady = sync.OnceFunc(func() { close(g.ready) })
	for _, warning := range settings.Warnings {
		log.Warn().Msg(warning)
	}
	err := runSteps(ctx,
		step{"HTTP (http.listen)", g.startHTTP}, step{"NATS", g.startBus}, step{"the journal", g.openJournal},
		step{"under this mc.identity", g.checkForOrphans}, step{"the history", g.openHistory},
	)
	if err != nil {
		g.opened.run(log)
		return nil, err
	}

	var life context.Context
	life, g.stop = context.WithCancel(context.Background())
	go g.supervise(life)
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

// supervise runs one node after another. A deposed node is not mended but replaced,
// so that none of its timers, calls or repeats can outlive it.
func (g *Gateway) supervise(ctx context.Context) {
	defer close(g.stopped)
	var handovers []core.Handover
	for ctx.Err() == nil && g.err == nil {
		err := (&node{Gateway: g}).run(ctx, handovers)
		if deposed, ok := errors.AsType[*deposedError](err); ok {
			g.log.Warn().Err(deposed.cause).Int("unstored_alerts", countUnstored(deposed.handovers)).Msg("deposed")
			handovers = deposed.handovers
		} else if ctx.Err() == nil {
			g.err = err
		}
	}
}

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
	if n := g.current.Load(); n != nil {
		addresses.SIP = n.mc.Addr().String()
	}
	return addresses
}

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

func (g *Gateway) startHTTP(context.Context) (err error) {
	g.http, err = httpapi.Listen(httpapi.Config{
		Listen:  g.config.HTTP.Listen,
		Token:   g.config.HTTP.Token.Reveal(),
		Gateway: operator{g},
		Metrics: g.metrics.Handler(),
		Console: console.Handler(),
		Demo:    g.demoRoutes,
		Log:     logging.Limited(g.log),
	})
	if err == nil {
		g.opened.add(g.http.Close)
	}
	return err
}

func (g *Gateway) readiness() httpapi.Readiness {
	n := g.current.Load()
	if n == nil {
		return httpapi.Readiness{}
	}
	if e := n.engine.Load(); e != nil {
		return httpapi.Readiness{Ready: true, Degraded: e.storeTrouble.Load()}
	}
	// A standby takes alerts only to hand them on.
	return httpapi.Readiness{Ready: g.bus.Conn().IsConnected(), Standby: true}
}

func (g *Gateway) startBus(ctx context.Context) error {
	settings, err := busConfig(g.config, logging.Limited(g.log))
	if err != nil {
		return err
	}
	if g.bus, err = bus.Open(ctx, settings); err == nil {
		g.opened.add(func() error { g.bus.Close(); return nil })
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

func (g *Gateway) openJournal(ctx context.Context) (err error) {
	g.journal, err = journal.Open(ctx, g.bus.Conn(), journal.Options{Name: g.name(), Replicas: g.config.NATS.Replicas, Log: g.log})
	return err
}

func (g *Gateway) openHistory(context.Context) (err error) {
	limits := g.config.History
	options := history.Options{Name: g.name(), Replicas: g.config.NATS.Replicas, Retention: limits.Retention, MaxBytes: limits.MaxBytes, Log: g.log}
	if g.bus.Embedded() {
		options.Folder, options.Heard = g.config.DataDir, g.bus.Heard
	}
	if g.history, err = history.Open(g.bus.Conn(), options); err == nil {
		g.opened.add(g.history.Close)
		g.startRecorder()
	}
	return err
}

// step is one named part of a start.
type step struct {
	name  string
	start func(context.Context) error
}

func runSteps(ctx context.Context, steps ...step) error {
	for _, step := range steps {
		if err := step.start(ctx); err != nil {
			return fmt.Errorf("starting %s: %w", step.name, err)
		}
	}
	return nil
}

// teardown undoes the steps of a start, last first.
type teardown []func() error

func (t *teardown) add(undo func() error) { *t = append(*t, undo) }

func (t *teardown) run(log zerolog.Logger) {
	for _, undo := range slices.Backward(*t) {
		if err := undo(); err != nil {
			log.Warn().Err(err).Msg("trouble while stopping")
		}
	}
	*t = nil
}
