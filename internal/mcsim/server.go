// Package mcsim is a simulated MC server with simulated users, for the demo and for
// tests. It plays the controlling function of TS 24.379 12.1.3 for all three
// services, on the same SIP endpoint as the gateway uses.
package mcsim

import (
	"cmp"
	"context"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

// DefaultGatewayID is the gateway's identity in the example settings.
const DefaultGatewayID alert.ID = "sip:iwf@lmr.example.org"

// Receipts says which requests get a receipt.
type Receipts int

// Real servers have been seen to do each of these.
const (
	AllReceipts Receipts = iota
	NoCancelReceipts
	NoReceipts
)

// Config holds a server's settings. The zero value serves any group on a free loopback port.
type Config struct {
	// Listen is 127.0.0.1:0 by default.
	Listen string
	// Identity is sip:server@mc.example.org by default.
	Identity alert.ID
	// Gateway is where to send, such as "sip:127.0.0.1:5060". SetGateway can give it later.
	Gateway string
	// GatewayID is the Request-URI of what is sent, DefaultGatewayID by default.
	GatewayID alert.ID
	// Trusted is the gateway's address by default, or loopback if Gateway is empty.
	Trusted []netip.Prefix
	// Timeout is how long the gateway has to answer, 3 s by default.
	Timeout time.Duration

	// Groups are the groups that exist. If it is empty, all do.
	Groups []alert.ID
	// Barred users may neither raise nor cancel an alert.
	Barred []alert.ID
	// Members are the simulated MC users, who belong to every group.
	Members []alert.ID
	// Copies are the LMR users who each get a notification of their own, as with
	// affiliation per user. If it is empty, one goes to GatewayID.
	Copies []alert.ID
	// Echo notifies the gateway of its own alerts and cancels too.
	Echo     bool
	Receipts Receipts
	// Refusal, if it has a status, answers every message until Refuse says otherwise.
	Refusal mcside.Response

	// Received is told of each message from the gateway, one at a time and in order,
	// just before it is answered. It must not block for long, or call Alert or Cancel.
	Received func(Event)
	Log      zerolog.Logger
}

// Event is a message from the gateway, and what the server made of it.
type Event struct {
	Message  mcside.Message
	Response mcside.Response
	// Notified are the simulated members who were told.
	Notified []alert.ID
}

// Alert is one user's alert in one group.
type Alert struct {
	// Service is MCPTT by default.
	Service      alert.Service
	Group        alert.ID
	User         alert.ID
	Organization string
	// Location is nil when it is not available.
	Location *alert.Location
}

// Server is a running simulation. It is safe for concurrent use.
type Server struct {
	config   Config
	endpoint *mcside.Endpoint
	lifetime context.Context
	end      context.CancelFunc
	senders  sync.WaitGroup
	// addressed is closed once it is known where the gateway is.
	addressed     chan struct{}
	markAddressed func()

	mu       sync.Mutex
	open     map[alertKey]Alert
	refusal  mcside.Response
	receipts Receipts
	// latest is closed when the last thing queued about a user's alerts has been sent.
	latest map[alert.ID]chan struct{}
}

type alertKey struct {
	service     alert.Service
	group, user alert.ID
}

// Start starts a server.
func Start(config Config) (*Server, error) {
	config.GatewayID = cmp.Or(config.GatewayID, DefaultGatewayID)
	if len(config.Copies) == 0 {
		config.Copies = []alert.ID{config.GatewayID}
	}
	s := &Server{
		config: config, receipts: config.Receipts, refusal: config.Refusal, addressed: make(chan struct{}),
		open: map[alertKey]Alert{}, latest: map[alert.ID]chan struct{}{},
	}
	s.markAddressed = sync.OnceFunc(func() { close(s.addressed) })
	settings := mcside.Config{
		Listen: cmp.Or(config.Listen, "127.0.0.1:0"), Identity: cmp.Or(config.Identity, "sip:server@mc.example.org"),
		Trusted: config.Trusted, Timeout: config.Timeout, Log: config.Log,
	}
	if config.Gateway != "" {
		settings.Servers = []string{config.Gateway}
	} else if len(settings.Trusted) == 0 {
		settings.Trusted = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("::1/128")}
	}
	s.lifetime, s.end = context.WithCancel(context.Background())
	var err error
	s.endpoint, err = mcside.Listen(settings, mcside.Handlers{Message: s.receive, Refused: func(refusal *alert.Refusal) {
		config.Log.Warn().Str("reason", string(refusal.Reason)).Msg(refusal.Detail)
	}})
	if err != nil {
		s.end()
		return nil, err
	}
	if config.Gateway != "" {
		s.markAddressed()
	}
	return s, nil
}

// Addr returns the address that the server listens on, for UDP and TCP.
func (s *Server) Addr() netip.AddrPort { return s.endpoint.Addr() }

// SetGateway says where to send. Receipts that are due wait for the first call.
func (s *Server) SetGateway(uri string) error {
	if err := s.endpoint.SetServers([]string{uri}); err != nil {
		return err
	}
	s.markAddressed()
	return nil
}

// Refuse answers every message with this status and Warning text from now on.
// Status 0 goes back to normal.
func (s *Server) Refuse(status int, warning string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.refusal = mcside.Response{Status: status, Warning: warning}
}

// SetReceipts changes which requests get a receipt.
func (s *Server) SetReceipts(receipts Receipts) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.receipts = receipts
}

// Open returns the alerts that stand, sorted by user, group and service.
func (s *Server) Open() []Alert {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.SortedFunc(maps.Values(s.open), func(a, b Alert) int {
		return cmp.Or(cmp.Compare(a.User, b.User), cmp.Compare(a.Group, b.Group), cmp.Compare(a.Service, b.Service))
	})
}

// Close stops the server. Receipts that have not been sent are dropped.
func (s *Server) Close() error {
	s.end()
	err := s.endpoint.Close()
	s.senders.Wait()
	return err
}
