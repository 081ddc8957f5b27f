package gateway

import (
	"context"
	"fmt"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/cluster"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/engine"
	"github.com/lmr-iwf/iwf/internal/operator"
	"github.com/lmr-iwf/iwf/internal/sides"
	"github.com/lmr-iwf/iwf/lmradapter"
)

// host opens and closes the sides for one cluster.Node. It implements cluster.Host.
type host struct {
	sides.Set
	gateway   *Gateway
	engine    *engine.Engine
	responder *operator.Responder
	// listening undoes Listen, and active undoes Activate.
	listening, active teardown
}

func (g *Gateway) newHost(node *cluster.Node) cluster.Host {
	env := sides.Environment{Engine: node.Engine(), Table: g.table, Monitor: g.recorder, Log: g.log}
	natsAdapter := func(systems []string) sides.DefaultAdapter {
		return g.deployment.natsAdapter(node, lmradapter.NATSConfig{Systems: systems, ProbeInterval: g.config.NATS.ProbeInterval})
	}
	set := sides.Set{
		LMR:    sides.NewLMR(env, g.adapters, natsAdapter),
		MC:     sides.NewMC(env, g.config.MC, node),
		Offnet: sides.NewOffnet(env, g.config.Offnet, g.config.MC.Identity, node.MaySend),
	}
	return &host{Set: set, gateway: g, engine: env.Engine, responder: &operator.Responder{
		Node: g.config.NATS.Node, Engine: env.Engine, Recorder: g.recorder, CountAffiliations: set.MC.CountAffiliations, ActiveNode: node.ActiveNode,
	}}
}

func (h *host) Listen() error {
	if err := h.MC.Open(); err != nil {
		return fmt.Errorf("starting SIP (mc.listen): %w", err)
	}
	h.listening.add(h.MC.Close)
	return nil
}

func (h *host) Close() { h.listening.run(h.gateway.log) }

func (h *host) Activate() error {
	h.active.add(h.Offnet.Close)
	h.active.add(h.LMR.Close)
	err := runSteps(context.Background(),
		step{"the off-network bridge", func(context.Context) error { return h.Offnet.Open() }},
		step{"the LMR side", func(context.Context) error { return h.LMR.Open() }},
		step{"the operator's side", h.openToOperator},
	)
	if err != nil {
		return err
	}
	h.engine.Tell(alert.Offnet, core.Hearing{}) // Restoring the core may have taken a while, in which nothing was heard.
	h.MC.ReportLinkUp()
	h.ExpectContacts(h.engine.Core().Contacts())
	h.gateway.reloader.withStableTable(func() { h.MC.Affiliate(h.engine.Core().OwnAffiliations()) })
	return nil
}

func (h *host) openToOperator(context.Context) error {
	g := h.gateway
	if err := g.reloader.attach(h); err != nil {
		return err
	}
	h.active.addFunc(g.reloader.detach)
	g.recorder.Activated(g.config.NATS.Node)
	stop, err := h.responder.ServeStandbys(g.deployment.cluster, g.deployment.name)
	if err == nil {
		h.active.add(stop)
	}
	return err
}

func (h *host) Deactivate() { h.active.run(h.gateway.log) }

func (h *host) SetReady(ready bool) {
	if !ready {
		h.gateway.current.CompareAndSwap(h, nil)
		return
	}
	h.gateway.current.Store(h)
	h.gateway.markReady()
}

func (h *host) Handle(request cluster.Request, standby string, respond func(cluster.Response)) {
	h.MC.Handle(request, standby, respond)
}

func (h *host) ForgetDialog(dialog string) { h.MC.ForgetDialog(dialog) }

func (h *host) Systems() []string { return h.LMR.Systems() }
