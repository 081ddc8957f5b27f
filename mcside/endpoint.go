package mcside

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

const defaultTimeout = 3 * time.Second

// ErrClosed is what Send returns once Close has been called.
var ErrClosed = sipstack.ErrClosed

// Config holds an endpoint's settings.
type Config struct {
	// Listen is the host and port for UDP and TCP alike. Port 0 picks a free one.
	Listen string
	// Identity goes in From and P-Asserted-Identity.
	Identity alert.ID
	// Servers are the next hops in order of preference, such as "sip:10.0.0.7:5060;transport=tcp".
	Servers []string
	// Trusted are the addresses whose requests are heard. If empty, those of Servers are.
	Trusted []netip.Prefix
	// OmitUnknownLocation sends no location part in place of an empty report.
	OmitUnknownLocation bool
	// BareFlags writes flags without their wrapper, which the schemas do not allow but some servers need.
	BareFlags bool
	// AffiliationRefresh is the longest time between renewals of an affiliation. The default is 5 minutes.
	AffiliationRefresh time.Duration
	// Timeout is how long each hop has to answer. The default is 3 s.
	Timeout time.Duration
	Log     zerolog.Logger
}

// Handlers are told what an endpoint hears. Any may be nil. While one runs its
// socket is not read, so none may block for long, or call Send or Close.
type Handlers struct {
	// Message gets alerts, cancels and receipts one at a time, in the order of their
	// arrival. It must see that respond is called, which any goroutine may do at any
	// time without blocking. After 32 s the endpoint answers 504 by itself.
	Message func(message Message, respond func(Response))
	// Affiliation gets what users ask of the groups that this endpoint controls, in turn
	// with Message. On acceptance, respond takes the groups that the user is then affiliated to.
	Affiliation func(request AffiliationRequest, respond func(Response, []alert.ID))
	// MembershipChanged is told how each of this endpoint's own affiliations fares.
	MembershipChanged func(membership Membership, state MembershipState, detail string)
	// Refused is told of input that the endpoint turns away without asking Message.
	Refused func(*alert.Refusal)
	// LinkChanged is told when a hop is first found to be up or down, and of each change.
	LinkChanged func(hop string, up bool, detail string)
}

// Endpoint sends and receives the SIP requests of emergency alerts. It is safe for
// concurrent use.
type Endpoint struct {
	config   Config
	handlers Handlers
	// log is rate-limited, as a peer can cause every line.
	log      zerolog.Logger
	identity sip.Uri
	stack    *sipstack.Stack
	hops     atomic.Pointer[[]*hop]
	// delivering makes requests from different sockets take turns.
	delivering sync.Mutex

	affiliations affiliations

	// lifetime ends with Close, which then waits for background.
	lifetime   context.Context
	background sync.WaitGroup
	close      func() error
}

// Listen opens an endpoint. Handlers may be called before it returns.
func Listen(config Config, handlers Handlers) (*Endpoint, error) {
	if config.Listen == "" {
		return nil, errors.New("there is no address to listen on for SIP")
	}
	config.Timeout = cmp.Or(max(config.Timeout, 0), defaultTimeout)
	identity, err := parseURI(config.Identity)
	if err != nil {
		return nil, fmt.Errorf("own identity: %w", err)
	}
	lifetime, end := context.WithCancel(context.Background())
	e := &Endpoint{config: config, handlers: handlers, log: sipstack.RateLimited(config.Log), identity: identity, lifetime: lifetime}
	if err = e.SetServers(config.Servers); err == nil {
		e.stack, err = sipstack.New(sipstack.Config{
			Listen: config.Listen, Timeout: config.Timeout, Log: config.Log,
			Trusts: e.trusts, Request: e.receive, Heard: e.heard, Refused: e.refused,
		})
	}
	if err != nil {
		end()
		return nil, err
	}
	e.background.Go(e.keepResolving)
	e.close = sync.OnceValue(func() error {
		end()
		e.background.Wait()
		return e.stack.Close()
	})
	e.stack.Start()
	return e, nil
}

// Addr returns the address that the endpoint listens on.
func (e *Endpoint) Addr() netip.AddrPort { return e.stack.Addr() }

// Close refuses new work with 503, gives pending responses up to the time-out to
// go out, and closes the sockets. No request reaches a handler after it has returned.
func (e *Endpoint) Close() error { return e.close() }

// SetServers replaces the next hops. It lets two endpoints on port 0 learn of each other.
func (e *Endpoint) SetServers(servers []string) error {
	hops := make([]*hop, len(servers))
	for i, server := range servers {
		var err error
		if hops[i], err = parseHop(server); err != nil {
			return err
		}
	}
	e.resolveAll(hops)
	e.hops.Store(&hops)
	return nil
}

func (e *Endpoint) trusts(address netip.Addr) bool {
	address = address.WithZone("")
	if len(e.config.Trusted) > 0 {
		return slices.ContainsFunc(e.config.Trusted, func(prefix netip.Prefix) bool { return prefix.Contains(address) })
	}
	return slices.ContainsFunc(*e.hops.Load(), func(h *hop) bool { return h.isAt(address) })
}

func (e *Endpoint) refused(refusal *alert.Refusal) {
	if e.handlers.Refused != nil {
		e.handlers.Refused(refusal)
	}
}

// parseURI checks an ID anew, since any string converts to one and this one goes in a header.
func parseURI(id alert.ID) (sip.Uri, error) {
	var uri sip.Uri
	checked, err := alert.ParseID(string(id))
	if err != nil {
		return uri, err
	}
	if err := sip.ParseUri(string(checked), &uri); err != nil {
		return uri, fmt.Errorf("%q is not a SIP URI: %w", id, err)
	}
	return uri, nil
}
