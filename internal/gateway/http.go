package gateway

import (
	"context"

	"github.com/lmr-iwf/iwf/internal/operator"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/operator/console"
	"github.com/lmr-iwf/iwf/internal/operator/httpapi"
	"github.com/lmr-iwf/iwf/internal/operator/metrics"
	"github.com/lmr-iwf/iwf/internal/support/logging"
)

func (g *Gateway) startHTTP(context.Context) (err error) {
	routes := httpGateway{&g.service, g}
	g.metrics = metrics.New(routes.gauges)
	g.http, err = httpapi.Listen(httpapi.Config{
		Listen:  g.config.HTTP.Listen,
		Token:   g.config.HTTP.Token.Reveal(),
		Gateway: routes,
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

// httpGateway implements httpapi.Gateway. Its Service is filled in by a later step of the
// start, and may be used once Started is true.
type httpGateway struct {
	*operator.Service
	gateway *Gateway
}

func (h httpGateway) Started() bool {
	select {
	case <-h.gateway.ready:
		return true
	default:
		return false
	}
}

func (h httpGateway) Readiness() httpapi.Readiness {
	current := h.gateway.current.Load()
	switch {
	case current == nil:
		return httpapi.Readiness{}
	case current.engine.Restored():
		return httpapi.Readiness{Ready: true, Degraded: current.engine.StoreTrouble()}
	}
	// A standby takes alerts only to forward them.
	return httpapi.Readiness{Ready: h.Transport.AwaitConnection(), Standby: true}
}

func (h httpGateway) Reload() api.Reload { return h.gateway.Reload() }

func (h httpGateway) gauges() metrics.State {
	if !h.Started() {
		return metrics.State{Version: Version()}
	}
	state := h.Gauges()
	state.Ready = h.Readiness().Ready
	return state
}
