package bus

import (
	"context"
	"crypto/tls"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"
	"github.com/rs/zerolog"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/lab/testcert"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func startExternal(t *testing.T, options *server.Options) (url string) {
	options.Host, options.Port, options.NoSigs = "127.0.0.1", server.RANDOM_PORT, true
	options.AuthTimeout, options.TLSTimeout = waitLimit.Seconds(), waitLimit.Seconds()
	started := must(server.NewServer(options))
	started.Start()
	t.Cleanup(func() {
		started.Shutdown()
		started.WaitForShutdown()
	})
	require.True(t, started.ReadyForConnections(waitLimit))
	return "nats://" + started.Addr().String()
}

func fileWith(t *testing.T, content []byte) string {
	path := filepath.Join(t.TempDir(), "iwf.creds")
	require.NoError(t, os.WriteFile(path, content, 0o600))
	return path
}

// newOperator returns a server's options, and a credentials file that only that server takes.
func newOperator(t *testing.T) (*server.Options, string) {
	operator, account, user := must(nkeys.CreateOperator()), must(nkeys.CreateAccount()), must(nkeys.CreateUser())
	resolver := &server.MemAccResolver{}
	require.NoError(t, resolver.Store(must(account.PublicKey()), must(jwt.NewAccountClaims(must(account.PublicKey())).Encode(operator))))
	credentials := must(jwt.FormatUserConfig(must(jwt.NewUserClaims(must(user.PublicKey())).Encode(account)), must(user.Seed())))
	return &server.Options{TrustedKeys: []string{must(operator.PublicKey())}, AccountResolver: resolver}, fileWith(t, credentials)
}

func TestLoginsAtAnExternalServer(t *testing.T) {
	byToken := []string{startExternal(t, &server.Options{Authorization: "s3cret"})}
	byUser := startExternal(t, &server.Options{Username: "iwf", Password: "s3cret/1"})
	withUser := func(login string) []string { return []string{strings.Replace(byUser, "//", "//"+login+"@", 1)} }
	operator, credentials := newOperator(t)
	_, foreign := newOperator(t)
	byJWT := []string{startExternal(t, operator)}
	own, theirs := testcert.New(t, "iwf.example.org"), testcert.New(t, "127.0.0.1")
	security := theirs.Trusting(own)
	security.ClientAuth = tls.RequireAndVerifyClientCert
	byTLS := []string{startExternal(t, &server.Options{TLSConfig: security, TLSVerify: true})}

	const refused, badTLS = "NATS refused the gateway's login", "TLS with NATS failed"
	for name, test := range map[string]struct {
		right, wrong Config
		logged       string
	}{
		"token":              {Config{URLs: byToken, Token: "s3cret"}, Config{URLs: byToken, Token: "s3cret2"}, refused},
		"user":               {Config{URLs: withUser("iwf:s3cret%2F1")}, Config{URLs: withUser("iwf:s3cret")}, refused},
		"credentials file":   {Config{URLs: byJWT, CredentialsFile: credentials}, Config{URLs: byJWT, CredentialsFile: foreign}, refused},
		"authority":          {Config{URLs: byTLS, TLS: own.Trusting(theirs)}, Config{URLs: byTLS, TLS: own.Trusting(own)}, badTLS},
		"client certificate": {Config{URLs: byTLS, TLS: own.Trusting(theirs)}, Config{URLs: byTLS, TLS: theirs.Trusting(theirs)}, badTLS},
		"no TLS on offer":    {Config{URLs: byToken, Token: "s3cret"}, Config{URLs: byToken, Token: "s3cret", TLS: own.Trusting()}, badTLS},
	} {
		t.Run(name, func(t *testing.T) {
			require.NoError(t, open(t, test.right).Conn().Flush())

			ctx, cancel := context.WithCancel(t.Context())
			cancel() // One attempt is made even so.
			var log strings.Builder
			test.wrong.Log = zerolog.New(&log)
			_, err := Open(ctx, test.wrong)
			require.Error(t, err)
			assert.Contains(t, log.String(), test.logged)
			assert.NotContains(t, log.String()+err.Error(), "s3cret")
		})
	}

	_, err := Open(t.Context(), Config{URLs: byJWT, CredentialsFile: fileWith(t, []byte("s3cret"))})
	require.ErrorContains(t, err, "does not hold a user's JWT and seed")
}
