package bus

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/lab/testcert"
)

var (
	asToken  = nats.Token("s3cret-token")
	asCounty = nats.UserInfo("county", "s3cret-county")
	asCity   = nats.UserInfo("city", "s3cret-city")
)

func withLogins(t *testing.T) Config {
	return Config{Listen: anyPort, DataDir: t.TempDir(), Token: "s3cret-token", Users: []User{
		{"county", "county", "s3cret-county"}, {"county", "spare", "s3cret-spare"}, {"city", "city", "s3cret-city"},
	}}
}

func dial(t *testing.T, url string, options ...nats.Option) (*nats.Conn, error) {
	quiet := nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {})
	conn, err := nats.Connect(url, append(options, quiet, nats.Timeout(waitLimit), nats.NoReconnect())...)
	t.Cleanup(conn.Close)
	return conn, err
}

func login(t *testing.T, url string, options ...nats.Option) *nats.Conn {
	t.Helper()
	conn, err := dial(t, url, options...)
	require.NoError(t, err)
	return conn
}

func subscribe(t *testing.T, conn *nats.Conn, subject string) *nats.Subscription {
	t.Helper()
	subscription, err := conn.SubscribeSync(subject)
	require.NoError(t, err)
	require.NoError(t, conn.Flush())
	return subscription
}

func next(t *testing.T, subscription *nats.Subscription) *nats.Msg {
	t.Helper()
	message, err := subscription.NextMsg(waitLimit)
	require.NoError(t, err, subscription.Subject)
	return message
}

// exchange makes a request and has it answered.
func exchange(t *testing.T, requester, responder *nats.Conn, subject string) {
	t.Helper()
	inbox := requester.NewInbox()
	requests, replies := subscribe(t, responder, subject), subscribe(t, requester, inbox)
	require.NoError(t, requester.PublishRequest(subject, inbox, []byte("request")))
	request := next(t, requests)
	require.NoError(t, request.Respond([]byte("reply")))
	require.Equal(t, "reply", string(next(t, replies).Data))
	require.NoError(t, requests.Unsubscribe())
	require.NoError(t, responder.Flush())
}

// requireNothingReceived flushes the connections in order: by then the server has passed on all that they sent.
func requireNothingReceived(t *testing.T, subscription *nats.Subscription, conns ...*nats.Conn) {
	t.Helper()
	for _, conn := range conns {
		require.NoError(t, conn.Flush())
	}
	heard, _, err := subscription.Pending()
	require.NoError(t, err)
	require.Zero(t, heard)
}

func requireDenied(t *testing.T, conn *nats.Conn, publish, subscribeTo []string) {
	t.Helper()
	for _, subject := range publish {
		require.NoError(t, conn.Publish(subject, nil))
		require.NoError(t, conn.Flush())
		require.ErrorContains(t, conn.LastError(), fmt.Sprintf("Violation for Publish to %q", subject))
	}
	for _, subject := range subscribeTo {
		subscribe(t, conn, subject)
		require.ErrorContains(t, conn.LastError(), fmt.Sprintf("Violation for Subscription to %q", subject))
	}
}

var ownSubjects = []string{"iwf.journal.x", "iwf.lease.x", "$JS.API.STREAM.LIST", "$JS.API.STREAM.DELETE.x", "$SYS.REQ.SERVER.PING"}

func TestEachLoginCarriesAlertsBothWays(t *testing.T) {
	bus := open(t, withLogins(t))
	for _, as := range []nats.Option{asCounty, nats.UserInfo("spare", "s3cret-spare"), asToken} {
		system := login(t, bus.URL(), as)
		_, err := system.Request("lmr.county.up", nil, waitLimit)
		require.ErrorIs(t, err, nats.ErrNoResponders)
		_, err = bus.Conn().Request("lmr.county.down", nil, waitLimit)
		require.ErrorIs(t, err, nats.ErrNoResponders, "a system that is away is noticed at once")
		exchange(t, system, bus.Conn(), "lmr.county.up")
		exchange(t, bus.Conn(), system, "lmr.county.down")
	}
}

func TestWrongLoginsAreRefusedAndNoSecretIsLogged(t *testing.T) {
	config, log := withLogins(t), make(logLines, 1000)
	config.Log = zerolog.New(log).Level(zerolog.WarnLevel)
	url := open(t, config).URL()
	for _, as := range []nats.Option{
		nats.Name("anonymous"), nats.Token("s3cret-county"), nats.UserInfo("county", "s3cret-city"), nats.UserInfo("county", ""),
	} {
		_, err := dial(t, url, as)
		require.ErrorIs(t, err, nats.ErrAuthorization)
		assert.NotContains(t, log.waitFor(t, "authentication error"), "s3cret")
	}
	raw, err := net.Dial("tcp", strings.TrimPrefix(url, "nats://"))
	require.NoError(t, err)
	defer func() { _ = raw.Close() }()
	_, err = raw.Write([]byte(`CONECT {"pass":"s3cret-county"}` + "\r\n"))
	require.NoError(t, err)
	assert.NotContains(t, log.waitFor(t, "parser ERROR"), "s3cret")

	config.DataDir, config.Token = t.TempDir(), ""
	_, err = dial(t, open(t, config).URL())
	require.ErrorIs(t, err, nats.ErrAuthorization, "no token is not an empty token")
}

func TestASystemIsKeptToItsOwnSubjects(t *testing.T) {
	bus := open(t, withLogins(t))
	gateway, county, city := bus.Conn(), login(t, bus.URL(), asCounty), login(t, bus.URL(), asCity)
	requireDenied(t, county,
		append([]string{"lmr.city.up", "lmr.city.down", "lmr.county.down", "_INBOX.x"}, ownSubjects...),
		append([]string{"lmr.city.down", "lmr.city.up", "lmr.>", ">", "iwf.events.>"}, ownSubjects...))

	inboxes := subscribe(t, county, "_INBOX.>")
	exchange(t, city, gateway, "lmr.city.up")
	exchange(t, gateway, city, "lmr.city.down")
	requireNothingReceived(t, inboxes, county)

	// Even with the right subject, it cannot answer for another system.
	inbox := gateway.NewInbox()
	requests, replies := subscribe(t, city, "lmr.city.down"), subscribe(t, gateway, inbox)
	require.NoError(t, gateway.PublishRequest("lmr.city.down", inbox, nil))
	require.NoError(t, county.Publish(next(t, requests).Reply, nil))
	requireNothingReceived(t, replies, county, gateway)

	// Nor can it have the gateway's reply sent where it may not publish itself.
	ups := subscribe(t, gateway, "lmr.county.up")
	for _, target := range []string{"lmr.city.down", inbox} {
		require.NoError(t, county.PublishRequest("lmr.county.up", target, nil))
		require.NoError(t, next(t, ups).Respond(nil))
	}
	requireNothingReceived(t, requests, gateway, city)
	requireNothingReceived(t, replies, gateway)
}

func TestTheTokenAndAnonymousClientsReachEverySystemButNotTheJournal(t *testing.T) {
	for name, config := range map[string]Config{"token": withLogins(t), "anonymous": {Listen: anyPort, DataDir: t.TempDir()}} {
		t.Run(name, func(t *testing.T) {
			bus := open(t, config)
			client := login(t, bus.URL(), nats.Token(config.Token))
			requireDenied(t, client, append([]string{"iwf.events.x"}, ownSubjects...), nil)

			everything := subscribe(t, client, ">")
			js, err := jetstream.New(bus.Conn())
			require.NoError(t, err)
			_, err = js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "x", Subjects: []string{"iwf.journal.x"}})
			require.NoError(t, err)
			_, err = js.Publish(t.Context(), "iwf.journal.x", nil)
			require.NoError(t, err)
			requireNothingReceived(t, everything, client)

			ups := subscribe(t, bus.Conn(), "lmr.any.up")
			require.NoError(t, client.PublishRequest("lmr.any.up", "iwf.journal.x", nil))
			require.NoError(t, next(t, ups).Respond(nil))
			ack, err := js.Publish(t.Context(), "iwf.journal.x", nil)
			require.NoError(t, err)
			assert.EqualValues(t, 2, ack.Sequence, "the reply was not stored in the stream")

			require.NoError(t, everything.Unsubscribe())
			require.NoError(t, client.Flush())
			assert.False(t, bus.HasSubscriber("iwf.events.raised"))
			heard := subscribe(t, client, "iwf.events.>")
			assert.True(t, bus.HasSubscriber("iwf.events.raised"))
			require.NoError(t, bus.Conn().Publish("iwf.events.raised", nil))
			next(t, heard)
			exchange(t, bus.Conn(), client, "lmr.any.down")
		})
	}
}

func TestTheTokenCanWatchASystemThatHasItsOwnUser(t *testing.T) {
	bus := open(t, withLogins(t))
	county, watched := login(t, bus.URL(), asCounty), subscribe(t, login(t, bus.URL(), asToken), "lmr.>")
	exchange(t, county, bus.Conn(), "lmr.county.up")
	exchange(t, bus.Conn(), county, "lmr.county.down")
	assert.Equal(t, []string{"lmr.county.up", "lmr.county.down"}, []string{next(t, watched).Subject, next(t, watched).Subject})
}

func TestOneSystemAtItsLimitsKeepsNoOtherOut(t *testing.T) {
	if testing.Short() {
		t.Skip("it opens over a thousand connections")
	}
	config, log := withLogins(t), make(logLines, 1000)
	config.Log = zerolog.New(log).Level(zerolog.WarnLevel)
	bus := open(t, config)
	var county *nats.Conn
	for range maxAccountConnections {
		county = login(t, "", asCounty, nats.InProcessServer(bus.embedded.server))
	}
	_, err := dial(t, bus.URL(), asCounty)
	require.ErrorContains(t, err, server.ErrTooManyAccountConnections.Error())
	log.waitFor(t, "1024 connections for each system")
	exchange(t, login(t, bus.URL(), asCity), bus.Conn(), "lmr.city.up")

	for range maxSubscriptions + 1 {
		_, err := county.Subscribe("lmr.county.down", func(*nats.Msg) {})
		require.NoError(t, err)
	}
	log.waitFor(t, "1024 subscriptions on each connection")
}

func TestACertificateMakesTheEmbeddedServerRequireTLS(t *testing.T) {
	own, config := testcert.New(t, "127.0.0.1"), withLogins(t)
	config.TLS = own.Trusting()
	bus := open(t, config)
	exchange(t, login(t, bus.URL(), asCounty, nats.RootCAs(own.CertFile)), bus.Conn(), "lmr.county.up")
	_, err := dial(t, strings.Replace(bus.URL(), "tls://", "nats://", 1), asCounty)
	require.ErrorIs(t, err, nats.ErrTLS)
}
