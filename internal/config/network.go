package config

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/parse"
	"github.com/lmr-iwf/iwf/mcside"
)

// Auth holds the credentials with which the gateway answers digest challenges (RFC 3261 22).
type Auth struct {
	Username     string `mapstructure:"username"`
	Password     Secret `mapstructure:"password"`
	PasswordFile string `mapstructure:"password_file" is:"path"`
}

// Register holds the settings of registration and service authorisation.
type Register struct {
	Enabled bool `mapstructure:"enabled" default:"false"`
	// Registrar is the Request-URI of a REGISTER. If it is empty, the domain of the identity is used.
	Registrar alert.ID      `mapstructure:"registrar"`
	Expires   time.Duration `mapstructure:"expires" default:"10m" min:"1s" max:"8760h"`
	// TokenFile holds the access token. The loader does not keep its content, because the token is renewed
	// while the gateway runs.
	TokenFile string `mapstructure:"token_file" is:"path"`
}

const hostPortPattern = `(?:\[([^\]]*:[^\]]*)\]|([^:;]+))(?::([0-9]+))?`

var (
	advertisedAddress = regexp.MustCompile(`^` + hostPortPattern + `$`)
	sipServer         = regexp.MustCompile(`^(?i)sips?:` + hostPortPattern + `(?:;lr)?(?:;transport=\w+)?(?:;lr)?$`)
)

// findHost returns the host in text, and whether both host and port are valid. The pattern must have the
// groups of hostPortPattern.
func findHost(pattern *regexp.Regexp, text string) (host string, ok bool) {
	parts := pattern.FindStringSubmatch(text)
	if parts == nil {
		return "", false
	}
	host, port := parts[1]+parts[2], parts[3]
	return host, parse.IsPeer(host, port)
}

// checkSIPServer leaves the rules about transports to package mcside, which will use the entry. A setting
// is held to a narrower form than that package takes, so that a mistyped host or parameter is not ignored.
func checkSIPServer(text, _ string) (string, error) {
	const form = "sip:host[:port][;transport=udp|tcp|tls] or sips:host[:port]"
	if strings.Contains(text, "@") { // What precedes it may be a password.
		return "", fmt.Errorf("an entry is not of the form %s: it has a user part, and credentials go in mc.auth", form)
	}
	_, wellFormed := findHost(sipServer, text)
	if !wellFormed || mcside.CheckServer(text) != nil {
		return "", fmt.Errorf("%.80q is not of the form %s", text, form)
	}
	return text, nil
}

func usesTLS(server string) bool {
	server = strings.ToLower(server)
	return strings.HasPrefix(server, "sips:") || strings.Contains(server, ";transport=tls")
}

func checkHost(text, _ string) (string, error) {
	if !parse.IsHost(text) {
		return "", fmt.Errorf("%.80q is not a host name or an IP address", text)
	}
	return text, nil
}

func checkAdvertised(text, _ string) (string, error) {
	host, ok := findHost(advertisedAddress, text)
	if address, err := netip.ParseAddr(host); !ok || err == nil && address.IsUnspecified() {
		return "", fmt.Errorf("%.80q is not a host[:port] that peers can reach, such as iwf.example.org or [2001:db8::7]:5060", text)
	}
	return text, nil
}

// checkDNSServer adds the usual port if there is none.
func checkDNSServer(text, _ string) (string, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		return net.JoinHostPort(address.String(), "53"), nil
	}
	if address, err := netip.ParseAddrPort(text); err != nil || address.Port() == 0 {
		return "", fmt.Errorf("%.80q is not an IP address with an optional port, such as 192.0.2.53 or [2001:db8::53]:5353", text)
	}
	return text, nil
}

func (l *loader) checkNetwork(mc MC) {
	if l.noMistakeIn("mc.servers", "mc.outbound_proxy") {
		l.checkNextHops(mc)
	}
	l.checkTLS(mc.TLS)
	if l.noMistakeIn("mc.auth.password", "mc.auth.password_file", "mc.auth.username") && mc.Auth.Username != "" && !mc.Auth.Password.IsSet() {
		l.problems.Add(l.positionOf("mc.auth.username"), "mc.auth.username needs mc.auth.password or mc.auth.password_file")
	}
	l.checkRegister(mc)
}

func (l *loader) checkNextHops(mc MC) {
	nextHops := mc.Servers
	switch {
	case mc.OutboundProxy != "":
		nextHops = []string{mc.OutboundProxy}
		if !usesTLS(mc.OutboundProxy) && slices.ContainsFunc(mc.Servers, usesTLS) {
			l.problems.Add(l.positionOf("mc.outbound_proxy"), "mc.outbound_proxy must use TLS, since one of mc.servers does")
		}
	case len(nextHops) == 0:
		l.reportMissing("mc.servers")
	}
	if !slices.ContainsFunc(nextHops, usesTLS) {
		return
	}
	position := l.positionOf("mc.outbound_proxy", "mc.servers")
	if slices.ContainsFunc(nextHops, func(nextHop string) bool { return !usesTLS(nextHop) }) {
		l.warnings.Add(position, "only some of mc.servers use TLS, so alerts may go to the others in clear text")
	}
	if mc.TLS.Listen == "" && l.noMistakeIn("mc.tls.listen") {
		l.warnings.Add(position, "mc.tls.listen is not set, so the MC system can reach the gateway over TLS only on a connection that the gateway opened")
	}
}

func (l *loader) checkRegister(mc MC) {
	register := mc.Register
	if !register.Enabled {
		if register.TokenFile != "" && l.noMistakeIn("mc.register.enabled") {
			l.warnings.Add(l.positionOf("mc.register.token_file"), "mc.register.token_file is not used, since mc.register.enabled is false")
		}
		return
	}
	if register.Registrar != "" && (register.Registrar.Host() == "" || strings.Contains(string(register.Registrar), "@")) {
		l.problems.Add(l.positionOf("mc.register.registrar"), "mc.register.registrar must be a SIP URI with no user part, such as sip:ims.example.org")
	}
	if mc.Identity != "" && mc.Identity.Host() == "" {
		l.problems.Add(l.positionOf("mc.register.enabled"), "mc.identity must be a sip: or sips: URI to be registered")
	}
	// Only a warning: whatever fetches the token may start after the gateway.
	if register.TokenFile != "" {
		if _, err := ReadSecret(register.TokenFile); err != nil {
			l.warnings.Add(l.positionOf("mc.register.token_file"), "mc.register.token_file: %v", err)
		}
	}
}
