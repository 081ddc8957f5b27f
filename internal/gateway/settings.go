package gateway

import (
	"time"

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/internal/config"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/sides"
	"github.com/lmr-iwf/iwf/internal/store/bus"
)

// busConfig turns the settings into the NATS connection's, and reads the TLS files.
func busConfig(settings *config.Config, log zerolog.Logger) (bus.Config, error) {
	security, err := settings.NATS.TLS.Load()
	if err != nil {
		return bus.Config{}, err
	}
	var users []bus.User
	for _, row := range settings.NATS.Users {
		users = append(users, bus.User{System: row.System, Name: row.User, Password: row.Password.Reveal()})
	}
	return bus.Config{
		Listen:          settings.NATS.Listen,
		DataDir:         settings.DataDir,
		URLs:            settings.NATS.URLs,
		Token:           settings.NATS.Token.Reveal(),
		Users:           users,
		CredentialsFile: settings.NATS.CredentialsFile,
		TLS:             security,
		Log:             log,
	}, nil
}

// natsElectionTime outlasts the time that JetStream takes to replace a dead leader.
const natsElectionTime = 10 * time.Second

func coreSettings(settings *config.Config, clustered bool) core.Settings {
	var electionTime time.Duration
	if settings.NATS.Replicas > 1 {
		electionTime = natsElectionTime
	}
	return core.Settings{
		ElectionTime:     electionTime,
		Identity:         settings.MC.Identity,
		Offnet:           settings.Offnet.Interface != "",
		CancelOnSilence:  settings.Offnet.OnSilence == "cancel",
		ReceiptTimeout:   settings.MC.ReceiptTimeout,
		MaxAlerts:        settings.Limits.OpenAlerts,
		MaxOffnetSenders: settings.Limits.OffnetSenders,
		NewPressAfter:    settings.Alerts.NewPressAfter,
		TFE2:             settings.Offnet.TFE2,
		NeverResend:      settings.MC.Resend == "never",
		MCSettingsHash:   sides.MCSettingsHash(settings.MC),
		Clustered:        clustered,
	}
}
