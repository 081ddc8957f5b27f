package bus

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/gofrs/flock"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"
)

const (
	lockFile  = "iwf.lock"
	readyPoll = 2 * time.Millisecond
	// The handshake crosses no network, so only a starved machine can be slow at it.
	handshakeTimeout = 30 * time.Second
)

// embeddedServer is a running server and the lock on its folder.
type embeddedServer struct {
	server *server.Server
	lock   *flock.Flock
}

func openEmbedded(ctx context.Context, config Config) (*Bus, error) {
	options, err := serverOptions(config)
	if err != nil {
		return nil, err
	}
	lock, err := lockFolder(config.DataDir)
	if err != nil {
		return nil, err
	}
	embedded := &embeddedServer{lock: lock}
	conn, err := embedded.start(ctx, options, config.Log)
	if err != nil {
		embedded.stop()
		return nil, fmt.Errorf("start the embedded NATS server on %s with its data in %s: %w", config.Listen, config.DataDir, err)
	}
	return &Bus{conn: conn, embedded: embedded, url: embedded.server.ClientURL()}, nil
}

func serverOptions(config Config) (*server.Options, error) {
	host, portText, err := net.SplitHostPort(config.Listen)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if err != nil || portErr != nil {
		return nil, fmt.Errorf("the NATS listen address %q is not of the form host:port", config.Listen)
	}
	options := &server.Options{
		Host:      host,
		Port:      int(port),
		JetStream: true,
		StoreDir:  config.DataDir,
		// By default a write is acknowledged up to two minutes before it is on disk.
		SyncAlways: true,
		// Or the server would take SIGTERM and exit in the middle of the gateway's shutdown.
		NoSigs: true,
	}
	if port == 0 { // To the server, 0 means 4222.
		options.Port = server.RANDOM_PORT
	}
	return options, nil
}

// lockFolder keeps a second process out, which the server itself does not.
func lockFolder(folder string) (*flock.Flock, error) {
	if folder == "" {
		return nil, errors.New("the embedded NATS server needs a data folder")
	}
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return nil, fmt.Errorf("create the data folder %s: %w", folder, err)
	}
	lock := flock.New(filepath.Join(folder, lockFile))
	switch locked, err := lock.TryLock(); {
	case err != nil:
		return nil, fmt.Errorf("lock the data folder %s: %w", folder, err)
	case !locked:
		return nil, fmt.Errorf("the data folder %s is in use by another iwf process: stop that one, or choose another data_dir", folder)
	}
	return lock, nil
}

func (e *embeddedServer) start(ctx context.Context, options *server.Options, log zerolog.Logger) (_ *nats.Conn, err error) {
	if e.server, err = server.NewServer(options); err != nil {
		return nil, err
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	e.server.SetLogger(serverLog{log: log, fail: fail}, false, false)
	e.server.Start()
	for ctx.Err() == nil && e.server.Addr() == nil {
		time.Sleep(readyPoll)
	}
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	return nats.Connect("", append(clientOptions(log), nats.InProcessServer(e.server), nats.Timeout(handshakeTimeout))...)
}

func (e *embeddedServer) stop() {
	if e.server != nil {
		e.server.Shutdown()
		e.server.WaitForShutdown()
	}
	_ = e.lock.Unlock() // The lock ends with the process at the latest.
}

// serverLog passes on the server's log. The stock logger would exit the process
// on a fatal error; this one fails the start.
type serverLog struct {
	log  zerolog.Logger
	fail context.CancelCauseFunc
}

func (l serverLog) Tracef(format string, args ...any)  { l.write(zerolog.TraceLevel, format, args...) }
func (l serverLog) Debugf(format string, args ...any)  { l.write(zerolog.TraceLevel, format, args...) }
func (l serverLog) Noticef(format string, args ...any) { l.write(zerolog.DebugLevel, format, args...) }
func (l serverLog) Warnf(format string, args ...any)   { l.write(zerolog.WarnLevel, format, args...) }
func (l serverLog) Errorf(format string, args ...any)  { l.write(zerolog.ErrorLevel, format, args...) }

func (l serverLog) Fatalf(format string, args ...any) {
	l.Errorf(format, args...)
	l.fail(fmt.Errorf(format, args...))
}

// write puts the text in a field, where it is escaped: it may quote what a client sent.
func (l serverLog) write(level zerolog.Level, format string, args ...any) {
	l.log.WithLevel(level).Str("detail", fmt.Sprintf(format, args...)).Msg("embedded NATS server")
}
