package mcside

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"sync"

	"github.com/emiago/sipgo/sip"
	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/mcside/internal/affiliation"
	"github.com/lmr-iwf/iwf/mcside/internal/background"
	"github.com/lmr-iwf/iwf/mcside/internal/dialogs"
	"github.com/lmr-iwf/iwf/mcside/internal/hops"
	"github.com/lmr-iwf/iwf/mcside/internal/registration"
	"github.com/lmr-iwf/iwf/mcside/internal/sipmsg"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

// ErrClosed is what sending returns once Close has been called.
var ErrClosed = sipstack.ErrClosed

// Endpoint sends and receives the SIP requests of emergency alerts and calls. It is
// safe for concurrent use.
type Endpoint struct {
	config   Config
	handlers Handlers
	// log is rate-limited, because a peer can cause every line.
	log       zerolog.Logger
	responder sipmsg.Responder
	// deliveryMu is held while a request is passed to the handlers, so that requests from
	// different sockets reach them one at a time.
	deliveryMu sync.Mutex

	stack *sipstack.Stack
	hops  *hops.Pool
	calls *dialogs.Table
	// registration is nil for an endpoint that does not register.
	registration      *registration.Client
	affiliationClient *affiliation.Client
	affiliationServer *affiliation.Server

	// tasks holds the goroutines of all the parts above, except those of the stack and the registration.
	tasks *background.Group
	close func() error
}

// Listen opens an endpoint. Handlers may be called before it returns.
func Listen(config Config, handlers Handlers) (*Endpoint, error) {
	if config.Listen == "" {
		return nil, errors.New("there is no address to listen on for SIP")
	}
	identity, err := sipmsg.ParseID(config.Identity)
	if err != nil {
		return nil, fmt.Errorf("own identity: %w", err)
	}
	if err := config.ResourcePriority.check(); err != nil {
		return nil, err
	}
	config.Timeout = cmp.Or(max(config.Timeout, 0), defaultTimeout)
	config.AffiliationRefresh = cmp.Or(max(config.AffiliationRefresh, 0), defaultAffiliationRefresh)
	e := &Endpoint{
		config: config, handlers: handlers, log: sipstack.RateLimited(config.Log), tasks: background.New(),
		responder: sipmsg.Responder{Host: config.Identity.Host(), BareFlags: config.BareFlags},
	}
	if err := e.start(identity); err != nil {
		return nil, err
	}
	return e, nil
}

// start makes the endpoint's parts, each after those that it needs. It leaves nothing running if it fails.
func (e *Endpoint) start(identity sip.Uri) (err error) {
	e.hops, err = e.newPool(identity)
	if err != nil {
		return err
	}
	e.registration, err = e.newRegistration()
	if err != nil {
		return err
	}
	e.calls = e.newCallTable(identity)
	e.stack, err = e.newStack()
	if err != nil {
		return err
	}
	e.hops.Attach(e.stack)
	e.affiliationClient, e.affiliationServer = e.startAffiliationClient(identity), e.newAffiliationServer()
	if err := e.hops.SetServers(e.config.Servers); err != nil {
		e.tasks.Stop()
		return errors.Join(err, e.stack.Close())
	}
	e.close = sync.OnceValue(func() error {
		e.registration.Close() // It comes first, since it needs the hops to unregister.
		e.tasks.Stop()
		return e.stack.Close()
	})
	e.stack.Start()
	e.registration.Start()
	return nil
}

func (e *Endpoint) newPool(identity sip.Uri) (*hops.Pool, error) {
	c := e.config
	return hops.New(hops.Config{
		Identity: identity, Advertise: c.Advertise, OutboundProxy: c.OutboundProxy, Trusted: c.Trusted, DNSServer: c.DNSServer,
		Timeout: c.Timeout, ProbeInterval: c.ProbeInterval, Username: cmp.Or(c.Username, identity.User), Password: c.Password,
		Log: e.log, MaySend: c.MaySend, Stopwatch: c.stopwatch,
		LinkChanged: e.handlers.linkChanged,
		StateMayBeLost: func() {
			e.registration.Renew()
			e.affiliationClient.RenewAll()
		},
	}, e.tasks)
}

// newRegistration returns nil if the endpoint does not register.
func (e *Endpoint) newRegistration() (*registration.Client, error) {
	r := e.config.Registration
	if r == nil {
		return nil, nil
	}
	return registration.New(registration.Config{
		Identity: e.config.Identity, Registrar: r.Registrar, Expires: r.Expires, Services: r.Services, Token: r.Token,
		Timeout: e.config.Timeout, Log: e.log,
		StatusChanged: e.handlers.linkChanged,
		Restored:      func() { e.affiliationClient.RenewAll() },
	}, e.hops)
}

func (e *Endpoint) newCallTable(identity sip.Uri) *dialogs.Table {
	priority := e.config.ResourcePriority
	return dialogs.NewTable(dialogs.Config{
		Identity: identity, Responder: e.responder, TakesCalls: e.handlers.Call != nil, Limits: e.config.callLimits, Log: e.log,
		ResourcePriority: dialogs.ResourcePriority{
			dialogs.Emergency: priority.Emergency, dialogs.ImminentPeril: priority.ImminentPeril, dialogs.Normal: priority.Normal,
		},
		Dropped: func(id string) {
			e.deliveryMu.Lock()
			defer e.deliveryMu.Unlock()
			e.handlers.callEnded(id)
		},
	}, e.hops, e.tasks)
}

func (e *Endpoint) newStack() (*sipstack.Stack, error) {
	c := e.config
	return sipstack.New(sipstack.Config{
		Listen: c.Listen, ListenTLS: c.ListenTLS, TLS: c.TLS, Timeout: c.Timeout, Log: c.Log,
		Trusts: e.hops.Trusts, Response: e.hops.ResponseReceived, Disconnected: e.hops.Disconnected, Reconnected: e.hops.Reconnected,
		Request: e.receive, Ack: e.calls.ReceiveAck, Refused: e.handlers.refused, RefusedRequest: e.reportRefusedRequest,
	})
}

// Addr returns the address that the endpoint listens on.
func (e *Endpoint) Addr() netip.AddrPort { return e.stack.Addr() }

// TLSAddr returns the address of ListenTLS, or the zero value if there is none.
func (e *Endpoint) TLSAddr() netip.AddrPort { return e.stack.TLSAddr() }

// SetServers replaces Config.Servers. It lets two endpoints on port 0 learn of each other.
// It waits up to the time-out for names to be looked up. After that they are tried in the background.
func (e *Endpoint) SetServers(servers []string) error { return e.hops.SetServers(servers) }

// Close takes up to 2 s to remove any registration. Then it refuses new work with 503,
// gives pending responses up to the time-out to go out, and closes the sockets. No
// request reaches a handler after it has returned. Calls are forgotten, not hung up.
func (e *Endpoint) Close() error { return e.close() }
