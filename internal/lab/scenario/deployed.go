package scenario

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"

	"github.com/nats-io/nats.go"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/operator/api"
	"github.com/lmr-iwf/iwf/internal/store/bus"
)

// Deployment says how to reach a running gateway. A field that is empty is taken from the scenario's settings.
type Deployment struct {
	// URL and Token are those of the HTTP API.
	URL, Token string
	// NATS is a URL, which may hold a login. Credentials and Authorities are files.
	NATS, Credentials, Authorities string
	// SIP is the gateway's address as a SIP URI, and MCListen the simulated server's host and port.
	SIP, MCListen string
	// Interface is the network interface of the simulated off-network device.
	Interface string
	// Real lists the sides that are not simulated.
	Real []alert.Side
}

// setUpDeployed simulates the sides that are not real, around a gateway that is already running.
func (r *runner) setUpDeployed(ctx context.Context) error {
	d, settings := r.options.Deployed, r.settings
	r.api = api.Client{URL: cmp.Or(d.URL, api.LocalURL(settings.HTTP.Listen)), Token: cmp.Or(d.Token, settings.HTTP.Token.Reveal())}
	if err := r.checkNoRealEmergency(ctx); err != nil {
		return err
	}
	if !r.isReal(alert.MC) {
		config := r.mcConfig()
		config.Listen = cmp.Or(d.MCListen, nextHop(settings.MC.OutboundProxy, settings.MC.Servers))
		config.Gateway = cmp.Or(d.SIP, "sip:"+localAddress(settings.MC.Listen))
		if err := r.bed.StartMC(config); err != nil {
			return fmt.Errorf("starting the simulated MC server on %s: %w\nGive its address with --mc-listen, or use --real mc", config.Listen, err)
		}
	}
	if !r.isReal(alert.Offnet) && r.bridged() {
		config := r.deviceConfig()
		config.Interface, config.Port = cmp.Or(d.Interface, settings.Offnet.Interface), settings.Offnet.Port
		if err := r.bed.StartDevice(config); err != nil {
			return fmt.Errorf("starting the simulated off-network device: %w\nName its interface with --interface, or use --real offnet", err)
		}
	}
	if !r.isReal(alert.LMR) {
		if err := r.connectLMR(); err != nil {
			return fmt.Errorf("connecting the simulated LMR system: %w\nSee --nats, --creds and --ca, or use --real lmr", err)
		}
	}
	return nil
}

// localAddress returns the address at which this host reaches one of its listeners.
func localAddress(listen string) string { return strings.TrimPrefix(api.LocalURL(listen), "http://") }

// nextHop returns the host and port that the gateway sends to first.
func nextHop(proxy string, servers []string) string {
	if proxy == "" {
		proxy = servers[0]
	}
	_, address, _ := strings.Cut(proxy, ":")
	address, _, _ = strings.Cut(address, ";")
	if _, _, err := net.SplitHostPort(address); err != nil {
		return address + ":5060"
	}
	return address
}

// connectLMR starts the simulated LMR system, with the login that the flags or the settings give.
func (r *runner) connectLMR() error {
	d, settings := r.options.Deployed, r.settings.NATS
	var login []nats.Option
	authorities := cmp.Or(d.Authorities, settings.TLS.CA)
	switch {
	case len(settings.URLs) == 0:
		authorities = cmp.Or(authorities, settings.TLS.Cert) // The embedded server presents this certificate, which may be self-signed.
	case settings.TLS.Cert != "":
		login = append(login, nats.ClientCert(settings.TLS.Cert, settings.TLS.Key))
	}
	if authorities != "" {
		login = append(login, nats.RootCAs(authorities))
	}
	address := cmp.Or(d.NATS, strings.Join(settings.URLs, ","), "nats://"+localAddress(settings.Listen))
	credentials := cmp.Or(d.Credentials, settings.CredentialsFile)
	if credentials != "" {
		if err := bus.CheckCredentials(credentials); err != nil {
			return err
		}
		login = append(login, nats.UserCredentials(credentials))
	} else if !strings.Contains(address, "@") {
		login = append(login, r.loginFromSettings())
	}
	err := r.bed.StartLMR(address, []string{r.system}, append(login, r.natsOptions()...)...)
	if _, unparsed := errors.AsType[*url.Error](err); unparsed { // The error quotes the URL, password and all.
		return errors.New("the address is not of the form nats://[user:password@]host[:port]")
	}
	return err
}

func (r *runner) loginFromSettings() nats.Option {
	for _, user := range r.settings.NATS.Users {
		if user.System == r.system {
			return nats.UserInfo(user.User, user.Password.Reveal())
		}
	}
	return nats.Token(r.settings.NATS.Token.Reveal())
}
