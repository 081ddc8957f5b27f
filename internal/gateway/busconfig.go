package gateway

import (
	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/internal/config"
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
