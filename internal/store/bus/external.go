package bus

import (
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nkeys"
	"golang.org/x/time/rate"

	"github.com/lmr-iwf/iwf/internal/support/parse"
	"github.com/lmr-iwf/iwf/internal/support/sleep"
)

const (
	waitingLogInterval = 5 * time.Second
	// jwtStart is {" in base64.
	jwtStart = "eyJ"
)

func openExternal(ctx context.Context, config Config) (*Bus, error) {
	shown, err := withoutCredentials(config.URLs)
	if err != nil {
		return nil, err
	}
	log := config.Log.With().Str("url", shown).Logger()
	options := append(clientOptions(log), nats.PingInterval(pingInterval), nats.MaxPingsOutstanding(maxPingsOut))
	options = append(options, nats.Token(config.Token))
	if config.CredentialsFile != "" {
		if err := CheckCredentials(config.CredentialsFile); err != nil {
			return nil, fmt.Errorf("nats.credentials_file: %w", err)
		}
		options = append(options, nats.UserCredentials(config.CredentialsFile))
	}
	if config.TLS != nil {
		options = append(options, nats.Secure(config.TLS))
	}
	sometimes := rate.Sometimes{Interval: waitingLogInterval}
	for {
		conn, err := nats.Connect(strings.Join(config.URLs, ","), options...)
		if err == nil {
			log.Info().Str("server", conn.ConnectedAddr()).Msg("connected to NATS")
			return &Bus{conn: conn, url: shown}, nil
		}
		sometimes.Do(func() { logConnectionError(log, err, "waiting for NATS") })
		if waited := sleep.For(ctx, reconnectWait); !waited {
			return nil, fmt.Errorf("connect to NATS at %s: %w (gave up: %w)", shown, err, ctx.Err())
		}
	}
}

// CheckCredentials refuses a file that does not hold a NATS user's JWT and seed. The client would send the
// whole of such a file to the server, in place of the JWT.
func CheckCredentials(path string) error {
	content, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	token, _ := nkeys.ParseDecoratedJWT(content)
	if _, err := nkeys.ParseDecoratedUserNKey(content); err != nil || !strings.HasPrefix(token, jwtStart) {
		return fmt.Errorf("%s does not hold a user's JWT and seed", path)
	}
	return nil
}

// withoutCredentials checks the URLs and joins them for showing. Its error does not
// quote a bad URL, which may hold a password.
func withoutCredentials(urls []string) (string, error) {
	var shown []string
	for i, text := range urls {
		text = strings.TrimSuffix(strings.TrimSpace(text), "/")
		if strings.Contains(text, ",") { // The client would split it there, even inside a password.
			return "", fmt.Errorf("NATS URL number %d holds a comma: list URLs one by one, and write a comma in a password as %%2C", i+1)
		}
		if !strings.Contains(text, "://") {
			text = "nats://" + text
		}
		// An unescaped / or ? in a password ends the host early, and leaves the @ after it.
		parsed, ok := parse.NATSURL(text)
		if !ok || strings.Contains(text, "@") && parsed.User == nil {
			return "", fmt.Errorf("NATS URL number %d is not of the form nats://[user:password@]host[:port]", i+1)
		}
		shown = append(shown, parsed.Scheme+"://"+parsed.Host)
	}
	return strings.Join(shown, ","), nil
}
