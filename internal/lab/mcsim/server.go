// Package mcsim is a simulated MC server with simulated users, for the demo and for
// tests. It plays the controlling function of TS 24.379 10.1.1 and 12.1.3 for all three
// services, and the participating function for the groups that the gateway controls,
// on the same SIP endpoint as the gateway uses.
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
	// Barred users may not raise or cancel an alert, call, or change a group's state.
	Barred []alert.ID
	// Members are the simulated MC users, who belong to every group.
	Members []alert.ID
	// Copies are the LMR users who each get a notification of their own, as with
	// affiliation per user. If it is empty, one goes to GatewayID.
	Copies []alert.ID
	// AffiliatedOnly sends the copies to those who are affiliated to the group, in place
	// of Copies. As with a real server, LMR users then get copies of each other's alerts.
	AffiliatedOnly bool
	// Echo notifies the gateway of its own alerts and cancels too.
	Echo     bool
	Receipts Receipts
	// RefuseGroupCancels holds until the method of that name says otherwise.
	RefuseGroupCancels bool
	// Refusal, if it has a status, answers every message, call and affiliation until Refuse says otherwise.
	Refusal mcside.Response

	// Received is told of each message from the gateway, one at a time and in order,
	// just before it is answered. It must not block for long, or call Alert or Cancel.
	Received func(Event)
	// Affiliation is told likewise of each PUBLISH, and of each new subscription.
	Affiliation func(mcside.AffiliationRequest, mcside.Response)
	// Called is told likewise of each call, after Received has had its flags, and of each end of one.
	Called func(CallEvent)
	Log    zerolog.Logger
}

// Event is a message from the gateway, and what the server made of it.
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
	// endpoint is replaced by Forget.
	endpoint atomic.Pointer[mcside.Endpoint]
	lifetime context.Context
	end      context.CancelFunc
	senders  sync.WaitGroup
	// addressed is closed once it is known where the gateway is.
	addressed     chan struct{}
	markAddressed func()

	mu      sync.Mutex
	gateway string
	open    map[alertKey]Alert
	// affiliated is for the groups that the server controls, and participating for the gateway's.
	affiliated    map[alertKey]bool
	participating participating
	refusal       mcside.Response
	receipts      Receipts
	loss          loss

	calls              map[string]*call
	callStatus         int
	inProgress         map[groupKey]mcside.Priority
	refuseGroupCancels bool

	// latest is closed when the last thing queued about a user's alerts has been sent.
	latest map[alert.ID]chan struct{}
}

// alertKey is a user in a group.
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
	if config.Gateway == "" && len(config.Trusted) == 0 {
		config.Trusted = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("::1/128")}
	}
	s := &Server{
		config: config, receipts: config.Receipts, refusal: config.Refusal, gateway: config.Gateway, addressed: make(chan struct{}),
		open: map[alertKey]Alert{}, affiliated: map[alertKey]bool{}, participating: newParticipating(), latest: map[alert.ID]chan struct{}{},
		calls: map[string]*call{}, inProgress: map[groupKey]mcside.Priority{}, refuseGroupCancels: config.RefuseGroupCancels,
	}
	s.markAddressed = sync.OnceFunc(func() { close(s.addressed) })
	s.lifetime, s.end = context.WithCancel(context.Background())
	if err := s.listen(cmp.Or(config.Listen, "127.0.0.1:0")); err != nil {
		s.end()
		return nil, err
	}
	if config.Gateway != "" {
		s.markAddressed()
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
		Message: s.receive, Call: s.receiveCall, CallEnded: s.callEnded,
		Affiliation: s.receiveAffiliation, MembershipChanged: s.membershipChanged,
		Refused: func(refusal *alert.Refusal) {
			s.config.Log.Warn().Str("reason", string(refusal.Reason)).Msg(refusal.Detail)
		},
	})
	if err == nil {
		s.endpoint.Store(endpoint)
	}
	return err
}

// Addr returns the address that the server listens on, for UDP and TCP.
func (s *Server) Addr() netip.AddrPort { return s.endpoint.Load().Addr() }

// SetGateway says where to send. Receipts that are due wait for the first call.
func (s *Server) SetGateway(uri string) error {
	if err := s.endpoint.Load().SetServers([]string{uri}); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.gateway = uri
	s.markAddressed()
	return nil
}

func (s *Server) checkAddressed() error {
	select {
	case <-s.addressed:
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
		s.participating.setAnswer(member, 0) // Or the endpoint would wait for the answers.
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
	err := s.closeEndpoint()
	s.senders.Wait()
	return err
}
