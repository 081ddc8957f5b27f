// Package httpapi serves the gateway's HTTP routes.
package httpapi

import (
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/lmr-iwf/iwf/alert"
)

// Readiness says whether the gateway takes alerts.
type Readiness struct {
	Ready bool
	// Standby is set on a node that hands its requests to the active one.
	Standby bool
	// Degraded is why alerts are being relayed without the journal, or nil.
	Degraded *alert.Refusal
}

// Server is a listening HTTP server.
type Server struct {
	server   *http.Server
	listener net.Listener
}

// Listen starts serving on a host:port.
func Listen(address string, readiness func() Readiness) (*Server, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	routes := http.NewServeMux()
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	routes.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		switch state := readiness(); {
		case !state.Ready:
			http.Error(w, "not ready", http.StatusServiceUnavailable)
		case state.Degraded != nil:
			fmt.Fprintln(w, "degraded: journal", state.Degraded)
		case state.Standby:
			fmt.Fprintln(w, "standby")
		default:
			fmt.Fprintln(w, "ready")
		}
	})
	s := &Server{&http.Server{Handler: routes, ReadHeaderTimeout: 10 * time.Second}, listener}
	go func() { _ = s.server.Serve(listener) }() // It ends only with Close.
	return s, nil
}

// Addr returns the bound host:port.
func (s *Server) Addr() string { return s.listener.Addr().String() }

// Close stops the server at once.
func (s *Server) Close() error { return s.server.Close() }
