package gateway

import (
	"net/http"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/lmradapter"
)

// Option changes how a gateway starts.
type Option func(*Gateway)

// WithDemoRoutes has a handler serve the paths under /api/v1/demo/, which it sees
// whole, behind the same checks as the rest of the API.
func WithDemoRoutes(routes http.Handler) Option { return func(g *Gateway) { g.demoRoutes = routes } }

// WithReload says where a reload finds the settings, and what takes its log level.
// Without it every reload fails.
func WithReload(load func() (*config.Config, error), setLevel func(level string)) Option {
	return func(g *Gateway) { g.reloads.load, g.reloads.setLevel = load, setLevel }
}

// WithAdapter has an adapter serve one system of the mapping, in place of NATS.
func WithAdapter(system string, adapter lmradapter.Adapter) Option {
	return func(g *Gateway) {
		if g.adapters == nil {
			g.adapters = map[string]lmradapter.Adapter{}
		}
		g.adapters[system] = adapter
	}
}
