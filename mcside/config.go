package mcside

import (
	"crypto/tls"
	"fmt"
	"net/netip"
	"time"

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/parse"
	"github.com/lmr-iwf/iwf/mcside/internal/dialogs"
	"github.com/lmr-iwf/iwf/mcside/internal/hops"
)

const (
	defaultTimeout            = 3 * time.Second
	defaultAffiliationRefresh = 5 * time.Minute
)

// Config holds an endpoint's settings. Only Listen and Identity are required.
type Config struct {
	// Listen is the host and port for UDP and TCP alike. Port 0 picks a free one.
	Listen string
	// Identity goes in From and P-Asserted-Identity.
	Identity alert.ID
	// Servers are the next hops in order of preference, such as "sip:10.0.0.7:5060;transport=tcp"
	// or "sips:mc.example.org". A name with no port is looked up by SRV first.
	Servers []string
	// Trusted are the addresses whose requests are accepted. If it is empty, those of Servers and OutboundProxy are.
	Trusted []netip.Prefix
	// OmitUnknownLocation leaves out the location part of an alert that has no position.
	// Otherwise that part is sent with an empty report.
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
	// TLS is used both for dialling and for ListenTLS. If it has no ServerName, a server's
	// certificate must bear the host that Servers gives for it.
	TLS *tls.Config
	// ListenTLS is the host and port on which to accept TLS, if any.
	ListenTLS string
	// Username and Password answer digest challenges. The default name is the user part of Identity.
	Username, Password string
	// Registration is nil for an endpoint that does not register.
	Registration *Registration
	// ResourcePriority is for the INVITEs that the endpoint sends.
	ResourcePriority ResourcePriority
	// MaySend, if set, is asked just before a request is written to a socket, even as a
	// retransmission. If it returns false the attempt fails, and no hop is marked down. It is
	// not asked about probes or registration. It must not block.
	MaySend func() bool
	Log     zerolog.Logger

	// Only tests set the fields below. stopwatch replaces the clock in saying how long a request
	// has waited for a hop, and callLimits lowers the limits on calls.
	stopwatch  func(branch string, to netip.AddrPort) time.Duration
	callLimits dialogs.Limits
}

// CheckServer reports what is wrong with an entry of Config.Servers, without using the network.
func CheckServer(server string) error { return hops.CheckServer(server) }

// Registration says how an endpoint registers its identity (TS 24.379 7.2).
type Registration struct {
	// Registrar is the Request-URI. The default is the domain of the identity.
	Registrar alert.ID
	// Expires is the lifetime to ask for. The default is 10 minutes.
	Expires time.Duration
	// Services holds the public service identity of each service in use.
	Services map[alert.Service]alert.ID
	// Token returns the access token for service authorisation, or is nil if there is
	// none. It is called every second, and a changed token is published again.
	Token func() (string, error)
}

// ResourcePriority holds the Resource-Priority header (RFC 8101) of each kind of call,
// such as "mcpttp.15". An empty one is left out.
type ResourcePriority struct{ Emergency, ImminentPeril, Normal string }

func (r ResourcePriority) check() error {
	for _, value := range []string{r.Emergency, r.ImminentPeril, r.Normal} {
		if value != "" && !parse.IsResourcePriority(value) {
			return fmt.Errorf("the resource priority %q is not of the form namespace.level, such as mcpttp.15", value)
		}
	}
	return nil
}
