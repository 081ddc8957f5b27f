package gateway

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/radio"
	"github.com/lmr-iwf/iwf/internal/sides"
	"github.com/lmr-iwf/iwf/lmradapter"
	"github.com/lmr-iwf/iwf/mapping"
)

// Option changes how a gateway starts.
type Option func(*options)

type options struct {
	demoRoutes http.Handler
	load       func() (*config.Config, error)
	setLevel   func(level string)
	adapters   sides.Adapters
}

// WithDemoRoutes has a handler serve the paths under /api/v1/demo/, which it sees
// whole, behind the same checks as the rest of the API.
func WithDemoRoutes(routes http.Handler) Option { return func(o *options) { o.demoRoutes = routes } }

// WithReload says where a reload finds the settings, and what takes its log level.
// Without it every reload fails.
func WithReload(load func() (*config.Config, error), setLevel func(level string)) Option {
	return func(o *options) { o.load, o.setLevel = load, setLevel }
}

// WithAdapter has an adapter serve one system of the mapping, in place of NATS or a built-in adapter.
func WithAdapter(system string, adapter lmradapter.Adapter) Option {
	return func(o *options) { o.adapters[system] = adapter }
}

func chooseOptions(given []Option) options {
	chosen := options{
		load:     func() (*config.Config, error) { return nil, errors.New("this gateway was not started from a file") },
		adapters: sides.Adapters{},
	}
	for _, option := range given {
		option(&chosen)
	}
	return chosen
}

// chooseAdapters returns the built-in adapters that the settings ask for, and the caller's own.
func chooseAdapters(settings *config.Config, table func() *mapping.Table, own sides.Adapters) (sides.Adapters, error) {
	var problems []error
	for _, system := range slices.Sorted(maps.Keys(own)) {
		_, mapped := settings.Table.System(system)
		if !mapped {
			problems = append(problems, fmt.Errorf("an adapter was given for the system %.40q, which is not in mapping.systems", system))
		} else if own[system] == nil {
			problems = append(problems, fmt.Errorf("the adapter for the system %q is nil", system))
		}
	}
	adapters := radio.Adapters(settings, table)
	maps.Copy(adapters, own)
	return adapters, errors.Join(problems...)
}
