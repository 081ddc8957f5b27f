// Package iwf runs the gateway inside your own Go program, with your own LMR adapters.
//
// The gateway carries emergency alerts between land mobile radio (LMR) systems, 3GPP
// mission-critical (MC) systems and off-network MC devices. [Start] runs what the command
// "iwf run" does, from the same settings file, but leaves signals to your program.
//
// To write an adapter, see [github.com/lmr-iwf/iwf/lmradapter]. To use a gateway in a test,
// see [github.com/lmr-iwf/iwf/iwftest].
package iwf

import (
	"context"
	"errors"
	"io"
	"os"
	"sync"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/gateway"
	"github.com/lmr-iwf/iwf/internal/support/logging"
	"github.com/lmr-iwf/iwf/lmradapter"
)

// Gateway is a running gateway. It is safe for concurrent use.
type Gateway struct {
	running *gateway.Gateway
	log     *logging.Log
	closing sync.Once
}

// Addresses are where a gateway listens. A port that the settings give as 0 is the one that was picked.
type Addresses struct {
	// NATS is the URL of the NATS server that LMR systems connect to.
	NATS string
	// SIP is the host:port for the MC system, over UDP and TCP. It is empty while the
	// gateway takes no alerts.
	SIP string
	// HTTP is the host:port of the console, the API and the metrics.
	HTTP string
}

// Option changes how [Start] starts a gateway.
type Option func(*startOptions)

type startOptions struct {
	log     io.Writer
	gateway []gateway.Option
}

// WithAdapter has your adapter serve one LMR system, in place of NATS or a built-in adapter.
// The system must be in mapping.systems. The gateway starts and closes the adapter.
func WithAdapter(system string, adapter lmradapter.Adapter) Option {
	return func(o *startOptions) { o.gateway = append(o.gateway, gateway.WithAdapter(system, adapter)) }
}

// WithLog sends the log to w, in place of standard error. The settings give its level and
// format. One goroutine does all the writing, and a slow w never delays an alert.
func WithLog(w io.Writer) Option {
	return func(o *startOptions) { o.log = w }
}

// Start starts a gateway, and returns once it takes alerts. The context bounds only the
// start: the gateway runs until [Gateway.Close].
//
// The settings come from configFile and from the IWF_ variables of the environment, and are read
// again when the HTTP API is asked to reload. If they hold mistakes, the error lists them all.
func Start(ctx context.Context, configFile string, options ...Option) (*Gateway, error) {
	chosen := startOptions{log: os.Stderr}
	for _, option := range options {
		option(&chosen)
	}
	if chosen.log == nil {
		return nil, errors.New("WithLog was given no writer: use io.Discard for no log")
	}
	load := func() (*config.Config, error) { return config.Load(configFile) }
	settings, err := load()
	if err != nil {
		return nil, err
	}
	log := logging.Open(logging.Settings(settings.Log), chosen.log)
	running, err := gateway.Start(ctx, settings, log.Logger, append(chosen.gateway, gateway.WithReload(load, log.SetLevel))...)
	if err != nil {
		log.Close()
		return nil, err
	}
	return &Gateway{running: running, log: log}, nil
}

// Addresses returns where the gateway listens.
func (g *Gateway) Addresses() Addresses { return Addresses(g.running.Addresses()) }

// Done returns a channel that is closed when the gateway no longer takes alerts, and never will
// again. If you have not called [Gateway.Close] it has failed, as when an adapter cannot start
// at a takeover. Call Close then, which returns the cause.
func (g *Gateway) Done() <-chan struct{} { return g.running.Done() }

// Close stops taking alerts, finishes what is under way and closes the adapters. It cancels
// no alert: whatever is open or undelivered is taken up again at the next start, or by a standby.
// It may be called more than once, and each call returns only when the gateway has stopped.
// Its error is the failure that had stopped the gateway, if there was one.
func (g *Gateway) Close() error {
	g.closing.Do(func() {
		g.running.Close()
		g.log.Close()
	})
	return g.running.Err()
}
