// Package mcsim is a simulated MC server with simulated users, for the demo and for
// tests. It serves all three services, and is built on the same SIP code as the gateway.
//
// For a group that is homed in the MC system, it is the controlling function (TS 24.379 10.1.1
// and 12.1.3), and methods such as [Server.Alert] notify the gateway. For a group that is homed in an
// LMR system, it is the participating function, and methods such as [Server.RequestAlert] ask the gateway.
package mcsim

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside"
)

// Event is a message from the gateway, and how the server dealt with it.
type Event struct {
	Message mcside.Message
	// Response has no status if the recipient is unreachable.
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
	config Config
	// endpoint is replaced at each restart.
	endpoint atomic.Pointer[mcside.Endpoint]
	lifetime context.Context
	stop     context.CancelFunc
	senders  sync.WaitGroup
	// gatewayKnown is closed once the gateway's address has been set.
	gatewayKnown     chan struct{}
	markGatewayKnown func()

	mu      sync.Mutex
	gateway string
	open    map[userInGroup]Alert
	// affiliated holds the gateway's users who are affiliated to the groups that the server controls.
	affiliated    map[userInGroup]bool
	participating participating
	refusal       mcside.Response
	receipts      Receipts
	loss          loss

	calls              map[string]*call
	callStatus         int
	inProgress         map[groupKey]mcside.Priority
	refuseGroupCancels bool

	// lastSent holds, for each user with messages queued, a channel that is closed when the last
	// of them has been sent.
	lastSent map[alert.ID]chan struct{}
}

// userInGroup identifies an alert or an affiliation.
type userInGroup struct {
	service     alert.Service
	group, user alert.ID
}

// Start starts a server.
func Start(config Config) (*Server, error) {
	config.GatewayID = cmp.Or(config.GatewayID, DefaultGatewayID)
	if len(config.Copies) == 0 {
		config.Copies = []alert.ID{config.GatewayID}
	}
	if config.Gateway == "" && len(config.Trusted) == 0 {
		config.Trusted = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("::1/128")}
	}
	s := &Server{
		config: config, receipts: config.Receipts, refusal: config.Refusal, gateway: config.Gateway, gatewayKnown: make(chan struct{}),
		open: map[userInGroup]Alert{}, affiliated: map[userInGroup]bool{}, participating: newParticipating(), lastSent: map[alert.ID]chan struct{}{},
		calls: map[string]*call{}, inProgress: map[groupKey]mcside.Priority{}, refuseGroupCancels: config.RefuseGroupCancels,
	}
	s.markGatewayKnown = sync.OnceFunc(func() { close(s.gatewayKnown) })
	s.lifetime, s.stop = context.WithCancel(context.Background())
	if err := s.listen(cmp.Or(config.Listen, "127.0.0.1:0")); err != nil {
		s.stop()
		return nil, err
	}
	if config.Gateway != "" {
		s.markGatewayKnown()
	}
	return s, nil
}

func (s *Server) listen(address string) error {
	settings := mcside.Config{
		Listen: address, Identity: cmp.Or(s.config.Identity, "sip:server@mc.example.org"),
		Trusted: s.config.Trusted, Timeout: s.config.Timeout, Log: s.config.Log,
	}
	// The handlers take the lock first, so none runs before the endpoint is stored.
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.gateway != "" {
		settings.Servers = []string{s.gateway}
	}
	endpoint, err := mcside.Listen(settings, mcside.Handlers{
		Message: s.receive, Call: s.receiveCall, CallEnded: s.receiveCallEnd,
		Affiliation: s.receiveAffiliation, MembershipChanged: s.membershipChanged,
		Refused: func(refusal *alert.Refusal) {
			s.config.Log.Warn().Str("reason", string(refusal.Reason)).Msg(refusal.Detail)
		},
	})
	if err != nil {
		return err
	}
	s.endpoint.Store(endpoint)
	return nil
}

// Addr returns the address that the server listens on, for UDP and TCP.
func (s *Server) Addr() netip.AddrPort { return s.endpoint.Load().Addr() }

// SetGateway sets the gateway's SIP URI. Until it is known, receipts are held back.
func (s *Server) SetGateway(uri string) error {
	if err := s.endpoint.Load().SetServers([]string{uri}); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.gateway = uri
	s.markGatewayKnown()
	return nil
}

func (s *Server) checkGatewayKnown() error {
	select {
	case <-s.gatewayKnown:
		return nil
	default:
		return errors.New("the gateway's address has not been set")
	}
}

// Forget restarts the server on the same address. It loses its connections, alerts, calls,
// group states, affiliations and subscriptions, and tells nobody.
func (s *Server) Forget() error { return s.Restart(func() {}) }

// Restart is Forget with an outage, which lasts until whileDown returns. A test can wait
// there until the gateway has seen the server go.
func (s *Server) Restart(whileDown func()) error {
	if err := s.closeEndpoint(); err != nil {
		return err
	}
	whileDown()
	s.mu.Lock()
	clear(s.open)
	clear(s.affiliated)
	clear(s.inProgress)
	s.participating = newParticipating()
	s.mu.Unlock()
	return s.listen(s.Addr().String())
}

func (s *Server) closeEndpoint() error {
	s.mu.Lock()
	for member := range s.participating.answers {
		s.participating.setAnswer(member, 0) // The endpoint would not close with a request unanswered.
	}
	s.loss.set(0)
	s.dropCalls()
	s.mu.Unlock()
	return s.endpoint.Load().Close()
}

// Refuse answers every message, call and affiliation with this status and Warning text from now on.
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

// Open returns the alerts that have not been cancelled, sorted by user, group and service.
func (s *Server) Open() []Alert {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.SortedFunc(maps.Values(s.open), func(a, b Alert) int {
		return cmp.Or(cmp.Compare(a.User, b.User), cmp.Compare(a.Group, b.Group), cmp.Compare(a.Service, b.Service))
	})
}

// Close stops the server. Receipts that have not been sent are dropped.
func (s *Server) Close() error {
	s.stop()
	err := s.closeEndpoint()
	s.senders.Wait()
	return err
}
