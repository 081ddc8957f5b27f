package sides

import (
	"fmt"
	"hash/fnv"

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/mcside"
)

// endpointConfig turns the settings into the SIP endpoint's, and reads the TLS files.
func endpointConfig(settings config.MC, log zerolog.Logger) (mcside.Config, error) {
	security, err := settings.TLS.Load()
	if err != nil {
		return mcside.Config{}, err
	}
	return mcside.Config{
		Listen:              settings.Listen,
		Identity:            settings.Identity,
		Servers:             settings.Servers,
		Trusted:             settings.Trusted,
		OmitUnknownLocation: settings.NoLocation == "omit",
		BareFlags:           settings.XMLStyle == "bare",
		AffiliationRefresh:  settings.AffiliationRefresh,
		Timeout:             settings.Timeout,
		ProbeInterval:       settings.ProbeInterval,
		DNSServer:           settings.DNSServer,
		OutboundProxy:       settings.OutboundProxy,
		Advertise:           settings.Advertise,
		TLS:                 security,
		ListenTLS:           settings.TLS.Listen,
		Username:            settings.Auth.Username,
		Password:            settings.Auth.Password.Reveal(),
		Registration:        mcRegistration(settings),
		ResourcePriority:    mcside.ResourcePriority(settings.ResourcePriority),
		Log:                 log,
	}, nil
}

func mcRegistration(settings config.MC) *mcside.Registration {
	register := settings.Register
	if !register.Enabled {
		return nil
	}
	registration := &mcside.Registration{Registrar: register.Registrar, Expires: register.Expires, Services: map[alert.Service]alert.ID{}}
	for _, service := range alert.Services() {
		if psi := settings.PSI.For(service); psi != "" {
			registration.Services[service] = psi
		}
	}
	if register.TokenFile != "" {
		registration.Token = func() (string, error) {
			token, err := config.ReadSecret(register.TokenFile)
			return token.Reveal(), err
		}
	}
	return registration
}

// MCSettingsHash changes with any setting that could bring a receipt which was missing.
// It leaves out those that differ between nodes, so that a takeover resends nothing.
// The result is stored: a setting that is added here may count only when it is not at its default.
func MCSettingsHash(s config.MC) uint64 {
	hash := fnv.New64a()
	fmt.Fprintln(hash, s.Identity, s.Servers, s.PSI.MCPTT, s.PSI.MCVideo, s.PSI.MCData, s.NoLocation, s.Trusted, s.ReceiptTimeout,
		s.Affiliation, s.XMLStyle, s.OutboundProxy, s.Auth.Username, s.Register.Enabled, s.Register.Registrar)
	return hash.Sum64()
}
