package mcside

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/rs/zerolog"
	"golang.org/x/time/rate"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/mcside/internal/sipstack"
)

const defaultTimeout = 3 * time.Second

// ErrClosed is what sending returns once Close has been called.
var ErrClosed = sipstack.ErrClosed

// Config holds an endpoint's settings.
type Config struct {
	// Listen is the host and port for UDP and TCP alike. Port 0 picks a free one.
	Listen string
	// Identity goes in From and P-Asserted-Identity.
	Identity alert.ID
	// Servers are the next hops in order of preference, such as "sip:10.0.0.7:5060;transport=tcp"
	// or "sips:mc.example.org". A name with no port is looked up by SRV first.
	Servers []string
	// Trusted are the addresses whose requests are heard. If empty, those of Servers and OutboundProxy are.
	Trusted []netip.Prefix
	// OmitUnknownLocation sends no location part in place of an empty report.
	OmitUnknownLocation bool
	// BareFlags writes flags without their wrapper, which the schemas do not allow but some servers need.
	BareFlags bool
	// AffiliationRefresh is the longest time between renewals of an affiliation. The default is 5 minutes.
	AffiliationRefresh time.Duration
	// Timeout is how long each hop has to answer. The default is 3 s.
	Timeout time.Duration
	// ProbeInterval is the time between OPTIONS requests to a hop that is up. Zero turns them off.
	ProbeInterval time.Duration
	// DNSServer is the address and port of a name server to use in place of the system's.
	DNSServer string
	// OutboundProxy, written like one of Servers, gets every request first. With it, Servers may be empty.
	OutboundProxy string
	// Advertise is the host[:port] for Via and Contact, if peers cannot reach the sockets' own.
	Advertise string
	// TLS serves both for dialling and for ListenTLS. Without a ServerName, a server's
	// certificate must bear the host that Servers gives for it.
	TLS *tls.Config
	// ListenTLS is the host and port on which to accept TLS, if any.
	ListenTLS string
	// Username and Password answer digest challenges. The default name is the user part of Identity.
	Username, Password string
	// Registration is nil for an endpoint that does not register.
	Registration *Registration
	// ResourcePriority is for the INVITEs that are sent.
	ResourcePriority ResourcePriority
	// MaySend, if set, is asked just before a request is written to a socket, even as a
	// retransmission. If it says no the attempt fails, and no hop is blamed. Probes and
	// registration go regardless. It must not block.
	MaySend func() bool
	Log     zerolog.Logger

	// stopwatch, which only tests set, says how long a request has waited for a hop.
	stopwatch func(branch string, to netip.AddrPort) time.Duration
}

// Handlers are told what an endpoint hears. Any may be nil. While one runs its
// socket is not read, so none may block for long, send anything, or call Close.
type Handlers struct {
	// Message gets messages of every kind one at a time, in the order of their
	// arrival. It must see that respond is called, which any goroutine may do at any
	// time without blocking. After 32 s the endpoint answers 504 by itself.
	Message func(message Message, respond func(Response))
	// MessageWithID takes the place of Message, if it is set. The ID stands for the request that
	// brought the message, and is the same when that comes again, by any path and at any
	// endpoint (RFC 3261 8.2.2.2). It is empty if the request lacks the headers for one.
	MessageWithID func(message Message, requestID string, respond func(Response))
	// Call gets each group call that has SDP, after Message has had its flags, and gets it
	// again under the same ID when the peer offers other SDP. answer is like respond, and
	// accepts only with SDP.
	Call func(call Call, answer func(response Response, sdp string))
	// CallEnded is told of a call, made, taken or still unanswered, that ends other than by
	// Hangup, Close or a refusal from Call. It may be told before Invite has returned.
	CallEnded func(id string)
	// Affiliation gets what users ask of the groups that this endpoint controls, in turn
	// with Message. On acceptance, respond takes the groups that the user is then affiliated to.
	Affiliation func(request AffiliationRequest, respond func(Response, []alert.ID))
	// MembershipChanged is told how each of this endpoint's own affiliations fares.
	MembershipChanged func(membership Membership, state MembershipState, detail string)
	// Refused is told of input that the endpoint turns away without asking Message.
	Refused func(*alert.Refusal)
	// TurnedAway is told in place of Refused when that input is a trusted sender's MESSAGE,
	// INVITE or UPDATE that is, or may well be, an emergency alert. The message is an Alert with
	// whatever could be read, so any other field may be empty, even Service.
	TurnedAway func(message Message, refusal *alert.Refusal)
	// LinkChanged is told when one of Servers is first found to be up or down, and of each
	// change. A server is up while any of its addresses is. It is told likewise of the
	// "registration", and of each service's authorisation, such as "mcptt authorisation".
	LinkChanged func(hop string, up bool, detail string)
}

// Endpoint sends and receives the SIP requests of emergency alerts and calls. It is
// safe for concurrent use.
type Endpoint struct {
	config   Config
	handlers Handlers
	// log is rate-limited, as a peer can cause every line.
	log      zerolog.Logger
	identity sip.Uri
	stack    *sipstack.Stack
	// delivering makes requests from different sockets take turns.
	delivering sync.Mutex

	// advertised has only a host and a port, and either may be empty.
	advertised sip.Uri
	// proxy is nil without an outbound proxy.
	proxy    *site
	resolver *net.Resolver
	servers  atomic.Pointer[serverList]
	// changing keeps reports of the hops' states in the order of their changes. It guards preferred.
	changing   sync.Mutex
	preferred  *hop
	reconnects *rate.Limiter

	registrant   *registrant
	affiliations affiliations
	calls        calls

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
	e := &Endpoint{
		config: config, handlers: handlers, log: sipstack.RateLimited(config.Log),
		resolver: newResolver(config.DNSServer), reconnects: rate.NewLimiter(rate.Every(reconnectInterval), reconnectBurst),
		calls: newCalls(),
	}
	err := e.readSettings()
	if err != nil {
		return nil, err
	}
	e.stack, err = sipstack.New(sipstack.Config{
		Listen: config.Listen, ListenTLS: config.ListenTLS, TLS: config.TLS, Timeout: config.Timeout, Log: config.Log,
		Trusts: e.trusts, Request: e.receive, Acknowledged: e.calls.acknowledged,
		Heard: e.heard, Disconnected: e.disconnected, Reconnected: e.reconnected,
		Refused: e.refused, RefusedRequest: e.refusedRequest,
	})
	if err != nil {
		return nil, err
	}
	var end context.CancelFunc
	e.lifetime, end = context.WithCancel(context.Background())
	if err := e.SetServers(config.Servers); err != nil {
		end()
		return nil, errors.Join(err, e.stack.Close())
	}
	e.close = sync.OnceValue(func() error {
		e.registrant.close()
		end()
		e.calls.close()
		e.background.Wait()
		return e.stack.Close()
	})
	e.roles() // Now, as a request that started them later could race with Close.
	e.stack.Start()
	e.registrant.start()
	return e, nil
}

func (e *Endpoint) readSettings() (err error) {
	if e.identity, err = parseURI(e.config.Identity); err != nil {
		return fmt.Errorf("own identity: %w", err)
	}
	e.config.Username = cmp.Or(e.config.Username, e.identity.User)
	if e.advertised, err = parseAdvertised(e.config.Advertise); err != nil {
		return err
	}
	if err := e.config.ResourcePriority.check(); err != nil {
		return err
	}
	if e.config.OutboundProxy != "" {
		proxy, err := parseSite(e.config.OutboundProxy)
		if err != nil {
			return fmt.Errorf("outbound proxy: %w", err)
		}
		e.proxy = &proxy
	}
	if e.config.Registration != nil {
		e.registrant, err = newRegistrant(e, *e.config.Registration)
	}
	return err
}

// Addr returns the address that the endpoint listens on.
func (e *Endpoint) Addr() netip.AddrPort { return e.stack.Addr() }

// TLSAddr returns the address of ListenTLS, or the zero value if there is none.
func (e *Endpoint) TLSAddr() netip.AddrPort { return e.stack.TLSAddr() }

// Close takes up to 2 s to remove any registration. Then it refuses new work with 503,
// gives pending responses up to the time-out to go out, and closes the sockets. No
// request reaches a handler after it has returned. Calls are forgotten, not hung up.
func (e *Endpoint) Close() error { return e.close() }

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
