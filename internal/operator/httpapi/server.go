// Package httpapi serves the gateway's HTTP routes. openapi.yaml describes them.
package httpapi

import (
	"context"
	_ "embed"
	"fmt"
	"log"
	"net"
	"net/http"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/net/netutil"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/operator/api"
)

const (
	// requestTimeout bounds a request, or each write of one that streams.
	requestTimeout = 30 * time.Second
	maxBodyBytes   = 16 << 10
)

//go:embed openapi.yaml
var openAPI []byte

// Readiness says whether the gateway takes alerts.
type Readiness struct {
	Ready bool
	// Standby is set on a node that hands its requests to the active one.
	Standby bool
	// Degraded is why alerts are being relayed without the journal, or nil.
	Degraded *alert.Refusal
}

// Gateway is what the routes serve. An error that is no *api.Error is answered with 503.
type Gateway interface {
	Readiness() Readiness
	// Started reports whether the methods below may be called yet.
	Started() bool
	Alerts(context.Context, api.Query) (api.Page, error)
	Alert(ctx context.Context, id string) (api.AlertDetail, error)
	Cancel(ctx context.Context, id string, cancel api.Cancel) (api.Cancelled, error)
	Resend(ctx context.Context, id string, resend api.Resend) (api.Acted, error)
	Close(ctx context.Context, id string, action api.Action) (api.Acted, error)
	Dismiss(ctx context.Context, id string, action api.Action) (api.Acted, error)
	// CancelAll is given no deadline. It must fail if it stops making progress.
	CancelAll(context.Context, api.BulkCancel) (api.BulkCancelled, error)
	EndGroup(context.Context, api.GroupEnd) (api.GroupEnded, error)
	Status(context.Context) (api.Status, error)
	// Watch returns a channel of events as JSON, which it closes if the reader falls behind.
	Watch() (events <-chan []byte, stop func(), err error)
	Export(ctx context.Context, period api.Period, visit func(*api.Event) error) error
	Reload() api.Reload
}

// Config says what to serve, and to whom.
type Config struct {
	Listen string
	// Token, unless empty, is required for every route but the health checks and the console's files.
	Token   string
	Gateway Gateway
	Metrics http.Handler
	// Console serves every path that is not the API's. It may be nil.
	Console http.Handler
	// Demo serves the paths that begin with /api/v1/demo/, with that prefix left on. It may be nil.
	Demo http.Handler
	Log  zerolog.Logger
}

// Server is a listening HTTP server.
type Server struct {
	server   *http.Server
	listener net.Listener
}

// maxConnections keeps HTTP clients from using up the descriptors that alerts need.
const maxConnections = 512

// Listen starts serving.
func Listen(config Config) (*Server, error) {
	listener, err := net.Listen("tcp", config.Listen)
	if err != nil {
		return nil, err
	}
	s := &Server{listener: listener, server: &http.Server{
		Handler:           config.handler(),
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       requestTimeout,
		WriteTimeout:      requestTimeout + 5*time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    64 << 10,
		ErrorLog:          log.New(serverLog{config.Log}, "", 0),
	}}
	go func() { _ = s.server.Serve(netutil.LimitListener(listener, maxConnections)) }() // It ends only with Close.
	return s, nil
}

// Addr returns the bound host:port.
func (s *Server) Addr() string { return s.listener.Addr().String() }

// Close stops the server at once.
func (s *Server) Close() error { return s.server.Close() }

type serverLog struct{ log zerolog.Logger }

func (l serverLog) Write(text []byte) (int, error) {
	l.log.Warn().Bytes("detail", text).Msg("HTTP server")
	return len(text), nil
}

// route is one operation of openapi.yaml.
type route struct {
	method, path string
	handler      http.Handler
}

func (c Config) routes() []route {
	h := handlers{c.Gateway}
	return []route{
		{http.MethodGet, "/healthz", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })},
		{http.MethodGet, "/readyz", http.HandlerFunc(h.ready)},
		{http.MethodGet, "/metrics", c.guard(c.Metrics)},
		{http.MethodGet, "/api/v1/openapi.yaml", c.guard(http.HandlerFunc(serveOpenAPI))},
		{http.MethodGet, "/api/v1/alerts", c.operation(jsonHandler(h.alerts))},
		{http.MethodGet, "/api/v1/alerts/{id}", c.operation(jsonHandler(h.alert))},
		{http.MethodPost, "/api/v1/alerts/{id}/cancel", c.operation(jsonHandler(h.cancel))},
		{http.MethodPost, "/api/v1/alerts/{id}/resend", c.operation(jsonHandler(h.resend))},
		{http.MethodPost, "/api/v1/alerts/{id}/close", c.operation(jsonHandler(h.close))},
		{http.MethodPost, "/api/v1/alerts/{id}/dismiss", c.operation(jsonHandler(h.dismiss))},
		{http.MethodPost, "/api/v1/alerts/cancel", c.operation(h.cancelAll)},
		{http.MethodPost, "/api/v1/groups/end", c.operation(jsonHandler(h.endGroup))},
		{http.MethodGet, "/api/v1/status", c.operation(jsonHandler(h.status))},
		{http.MethodGet, "/api/v1/events", c.operation(h.events)},
		{http.MethodGet, "/api/v1/export", c.operation(h.export)},
		{http.MethodPost, "/api/v1/reload", c.operation(h.reload)},
	}
}

func (c Config) handler() http.Handler {
	// A request that matches no route goes to a second mux, which answers 404 or 405. One mux cannot do
	// both, because "/alerts/cancel" for any method would conflict with "GET /alerts/{id}".
	mux, fallback := http.NewServeMux(), http.NewServeMux()
	mux.Handle("/", fallback)
	for _, r := range c.routes() {
		mux.Handle(r.method+" "+r.path, r.handler)
		fallback.HandleFunc(r.path, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Allow", r.method)
			writeError(w, refuse(http.StatusMethodNotAllowed, "%s takes only %s", r.path, r.method))
		})
	}
	fallback.Handle("/api/", c.guard(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		writeError(w, refuse(http.StatusNotFound, "there is no such route: see /api/v1/openapi.yaml"))
	})))
	if c.Demo != nil {
		fallback.Handle("/api/v1/demo/", c.guard(c.Demo))
	}
	if c.Console != nil {
		fallback.Handle("/", withCheck(c.checkHost, c.Console))
	}
	return withSecurityHeaders(mux)
}

// operation guards a handler that needs a started gateway, and sends the error if the handler returns one.
func (c Config) operation(handle func(http.ResponseWriter, *http.Request) error) http.Handler {
	return c.guard(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !c.Gateway.Started() {
			writeError(w, refuse(http.StatusServiceUnavailable, "the gateway is still starting"))
			return
		}
		if err := handle(w, r); err != nil {
			writeError(w, err)
		}
	}))
}

func serveOpenAPI(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/yaml")
	_, _ = w.Write(openAPI)
}
