package gateway

import (
	"context"

	"github.com/lmr-iwf/iwf/internal/operator"
	"github.com/lmr-iwf/iwf/internal/store"
	"github.com/lmr-iwf/iwf/internal/store/bus"
	"github.com/lmr-iwf/iwf/internal/store/history"
	"github.com/lmr-iwf/iwf/internal/store/journal"
	"github.com/lmr-iwf/iwf/internal/support/logging"
)

// open starts what a node needs, whether it is active or a standby. HTTP comes first, so
// that the health checks are answered during a slow start.
func (g *Gateway) open(ctx context.Context) error {
	return runSteps(ctx,
		step{"HTTP (http.listen)", g.startHTTP},
		step{"NATS", g.startBus},
		step{"the journal", g.openJournal},
		step{"under this mc.identity", g.checkForOrphans},
		step{"the history", g.openHistory},
	)
}

func (g *Gateway) startBus(ctx context.Context) error {
	settings, err := busConfig(g.config, logging.Limited(g.log))
	if err != nil {
		return err
	}
	g.bus, err = bus.Open(ctx, settings)
	if err != nil {
		return err
	}
	g.opened.addFunc(g.bus.Close)
	if g.bus.Embedded() {
		g.deployment = g.onEmbeddedNATS()
	} else {
		g.deployment = g.onExternalNATS()
	}
	return nil
}

func (g *Gateway) openJournal(ctx context.Context) (err error) {
	g.journal, err = journal.Open(ctx, g.bus.Conn(), journal.Options{Name: g.deployment.name, Replicas: g.config.NATS.Replicas, Log: g.log})
	return err
}

func (g *Gateway) checkForOrphans(ctx context.Context) error {
	if !g.deployment.shared {
		return nil
	}
	search := store.SearchForOrphans(g.journal, g.table(), g.log)
	g.opened.addFunc(search.Close)
	return search.CheckFirstStart(ctx, g.bus.Conn())
}

// openHistory also starts the operator's side, which writes to it and reads from it.
func (g *Gateway) openHistory(context.Context) error {
	options := g.deployment.history
	options.Name, options.Replicas, options.Log = g.deployment.name, g.config.NATS.Replicas, g.log
	options.Retention, options.MaxBytes = g.config.History.Retention, g.config.History.MaxBytes
	events, err := history.Open(g.bus.Conn(), options)
	if err != nil {
		return err
	}
	g.opened.add(events.Close)
	g.recorder = operator.StartRecorder(operator.RecorderConfig{
		History: events, Metrics: g.metrics, Log: g.log, Table: g.table, Adapters: g.adapters, HasOffnet: g.config.Offnet.Interface != "",
	})
	g.opened.addFunc(g.recorder.Close)
	g.service = operator.Service{
		Gateway: g.deployment.name, Node: g.config.NATS.Node, Version: Version(), StartedAt: g.startedAt, Demo: g.demoRoutes != nil,
		Recorder: g.recorder, Transport: g.deployment.cluster, Local: g.localResponder,
	}
	return nil
}

func (g *Gateway) localResponder() *operator.Responder {
	if h := g.current.Load(); h != nil {
		return h.responder
	}
	return nil
}
