package bus

import (
	"context"
	"fmt"
	"time"

	"github.com/gofrs/flock"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"golang.org/x/time/rate"

	"github.com/lmr-iwf/iwf/internal/support/parse"
	"github.com/lmr-iwf/iwf/internal/support/sleep"
)

const (
	readyPoll = 2 * time.Millisecond
	// handshakeTimeout is generous. The handshake crosses no network, so only an overloaded machine is
	// slow at it.
	handshakeTimeout = 30 * time.Second
	// loginTimeout is how long a client may take over TLS, and again over its login.
	loginTimeout = 10 * time.Second
)

// embeddedServer is a running server, its store and the lock on its folder.
type embeddedServer struct {
	server *server.Server
	store  *store
	lock   *flock.Flock
}

func openEmbedded(ctx context.Context, config Config) (*Bus, error) {
	options, err := serverOptions(config)
	if err != nil {
		return nil, err
	}
	lock, err := lockFolder(config.DataDir, config.Log)
	if err != nil {
		return nil, err
	}
	embedded := &embeddedServer{lock: lock}
	conn, err := embedded.start(ctx, options, config)
	if err != nil {
		embedded.stop()
		return nil, err
	}
	return &Bus{conn: conn, embedded: embedded, url: embedded.server.ClientURL()}, nil
}

// serverOptions leaves JetStream off: the store turns it on, once it has checked the files.
func serverOptions(config Config) (*server.Options, error) {
	host, port, ok := parse.ListenAddress(config.Listen)
	if !ok {
		return nil, fmt.Errorf("the NATS listen address %q is not of the form host:port", config.Listen)
	}
	options := &server.Options{
		Host:        host,
		Port:        port,
		TLSConfig:   config.TLS,
		TLSTimeout:  loginTimeout.Seconds(),
		AuthTimeout: loginTimeout.Seconds(),
		// By default a write is acknowledged up to two minutes before it is on disk.
		SyncAlways: true,
		// Otherwise the server would catch SIGTERM and exit in the middle of the gateway's shutdown.
		NoSigs: true,
	}
	if port == 0 { // To the server, 0 means 4222.
		options.Port = server.RANDOM_PORT
	}
	return options, nil
}

func (e *embeddedServer) start(ctx context.Context, options *server.Options, config Config) (*nats.Conn, error) {
	ownToken, err := e.listen(ctx, options, config)
	if err != nil {
		return nil, fmt.Errorf("start the embedded NATS server on %s: %w", config.Listen, err)
	}
	if err := e.store.open(); err != nil {
		return nil, err
	}
	return nats.Connect("", append(clientOptions(config.Log),
		nats.InProcessServer(e.store.pipes), nats.Token(ownToken), nats.Timeout(handshakeTimeout))...)
}

func (e *embeddedServer) listen(ctx context.Context, options *server.Options, config Config) (ownToken string, err error) {
	access, err := newAccess(config, options)
	if err != nil {
		return "", err
	}
	e.server, err = server.NewServer(options)
	if err != nil {
		return "", err
	}
	e.store = newStore(e.server, config.DataDir, config.Log)
	if err := access.linkAccounts(e.server); err != nil {
		return "", err
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	e.server.SetLogger(serverLog{
		log: config.Log, logLimiter: rate.NewLimiter(logLinesPerSecond, logBurst), fail: fail, writeFailed: e.store.writeFailed,
	}, false, false)
	e.server.Start()
	for ctx.Err() == nil && e.server.Addr() == nil {
		sleep.For(ctx, readyPoll)
	}
	return access.ownToken, context.Cause(ctx)
}

func (e *embeddedServer) stop() {
	if e.server != nil {
		e.store.close()
		e.server.Shutdown()
		e.server.WaitForShutdown()
	}
	_ = e.lock.Unlock() // The lock ends with the process at the latest.
}
