// Package bus gives the gateway its NATS connection: to a server inside the
// process, or to an external server or cluster.
//
// The embedded server keeps LMR systems apart from each other and from the journal
// (access.go), and recovers from a full disk and from damaged files (store.go, repair.go).
package bus

import (
	"context"
	"crypto/tls"
	"errors"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"
	"golang.org/x/time/rate"
)

const (
	// With pingInterval and maxPingsOut, a silent connection is closed after three seconds. The client's default is four minutes.
	pingInterval  = time.Second
	maxPingsOut   = 2
	reconnectWait = 250 * time.Millisecond
	// writeTimeout bounds how long a server that has stopped reading can block a sender.
	writeTimeout = 5 * time.Second
	flushTimeout = time.Second
)

// Config says which NATS server to use.
type Config struct {
	// Listen is the host:port of the embedded server. Port 0 picks a free one.
	Listen string
	// DataDir is the folder where the embedded server stores its streams.
	DataDir string
	// URLs selects an external server or cluster. Listen and DataDir are then not used.
	URLs []string
	// Token is what the embedded server requires of its clients, or what is sent to an external one.
	Token string
	// Users may log in at the embedded server. With no user and no token, anyone may.
	Users []User
	// CredentialsFile holds a JWT and its seed, for an external server.
	CredentialsFile string
	// TLS, unless nil, is required of the embedded server's clients, or of the external server.
	TLS *tls.Config
	Log zerolog.Logger
}

// User is a login that can act as one LMR system and do nothing else.
type User struct{ System, Name, Password string }

// Bus is a NATS connection that never stops reconnecting, and the embedded server if there is one.
type Bus struct {
	conn     *nats.Conn
	embedded *embeddedServer
	url      string
}

// Open starts the embedded server, or waits for an external one until ctx ends.
func Open(ctx context.Context, config Config) (*Bus, error) {
	if len(config.URLs) > 0 {
		return openExternal(ctx, config)
	}
	return openEmbedded(ctx, config)
}

// Conn returns the connection. While it is down, sending fails at once.
func (b *Bus) Conn() *nats.Conn { return b.conn }

// Embedded reports whether the server runs inside this process.
func (b *Bus) Embedded() bool { return b.embedded != nil }

// HasSubscriber reports whether a subject may have a subscriber. Only the embedded server can be asked, so with an
// external one it is always true.
func (b *Bus) HasSubscriber(subject string) bool {
	return b.embedded == nil || b.embedded.server.GlobalAccount().SubscriptionInterest(subject)
}

// URL returns the address that the embedded server has bound, or the external
// URLs, joined by commas and without their credentials.
func (b *Bus) URL() string { return b.url }

// Close sends off what has been published, closes the connection and stops the embedded server.
func (b *Bus) Close() {
	_ = b.conn.FlushTimeout(flushTimeout) // If the link is down there is nothing more to try.
	b.conn.Close()
	if b.embedded != nil {
		b.embedded.stop()
	}
}

func clientOptions(log zerolog.Logger) []nats.Option {
	// The same error comes with each attempt to connect or to write, so its logging is limited.
	logLimiter := rate.NewLimiter(logLinesPerSecond, logBurst)
	return []nats.Option{
		nats.Name("iwf"),
		nats.MaxReconnects(-1),
		nats.IgnoreAuthErrorAbort(),
		nats.ReconnectWait(reconnectWait),
		nats.FlusherTimeout(writeTimeout),
		nats.ReconnectOnFlusherError(), // A write that timed out may have left half a message.
		// A buffer would report success for messages that may never leave, or leave when stale.
		nats.ReconnectBufSize(-1),
		nats.NoCallbacksAfterClientClose(),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			log.Warn().Err(err).Msg("NATS connection lost")
		}),
		nats.ReconnectHandler(func(conn *nats.Conn) {
			log.Info().Str("server", conn.ConnectedAddr()).Msg("NATS connection restored")
		}),
		nats.ClosedHandler(func(conn *nats.Conn) {
			log.Error().Err(conn.LastError()).Msg("NATS connection closed for good")
		}),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			if !errors.Is(err, nats.ErrSlowConsumer) && logLimiter.Allow() { // Subscribers count their own drops.
				logConnectionError(log, err, "NATS reported an error")
			}
		}),
	}
}

// logConnectionError logs a refused login, permission or certificate as an error with advice, since
// waiting will not cure it. Any other error is a warning with the given message.
func logConnectionError(log zerolog.Logger, err error, otherwise string) {
	switch {
	case errors.Is(err, nats.ErrAuthorization), errors.Is(err, nats.ErrAuthExpired), errors.Is(err, nats.ErrAuthRevoked):
		log.Error().Err(err).Msg("NATS refused the gateway's login: check nats.token, nats.credentials_file or the user in nats.urls")
	case errors.Is(err, nats.ErrPermissionViolation):
		log.Error().Err(err).Msg("the gateway's NATS user lacks a permission: docs/security.md lists those it needs")
	case errors.Is(err, nats.ErrSecureConnWanted), errors.Is(err, nats.ErrTLS), strings.Contains(err.Error(), "tls: "): // A TLS alert from the peer has no exported error type.
		log.Error().Err(err).Msg("TLS with NATS failed: check nats.tls.ca, nats.tls.cert and nats.tls.key")
	default:
		log.Warn().Err(err).Msg(otherwise)
	}
}
