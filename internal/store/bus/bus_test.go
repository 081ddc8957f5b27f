package bus

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

const (
	anyPort   = "127.0.0.1:0"
	waitLimit = 30 * time.Second
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func open(t *testing.T, config Config) *Bus {
	t.Helper()
	bus, err := Open(t.Context(), config)
	require.NoError(t, err)
	t.Cleanup(bus.Close)
	return bus
}

// logLines is a log that a test can wait on.
type logLines chan string

func (l logLines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func (l logLines) waitFor(t *testing.T, text string) string {
	t.Helper()
	for {
		select {
		case line := <-l:
			if strings.Contains(line, text) {
				return line
			}
		case <-time.After(waitLimit):
			require.FailNow(t, "never logged", text)
		}
	}
}

func listen(t *testing.T) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", anyPort)
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

func TestEmbeddedServerServesOthersAndSyncsEveryWrite(t *testing.T) {
	bus := open(t, Config{Listen: anyPort, DataDir: filepath.Join(t.TempDir(), "not", "there", "yet")})
	assert.True(t, bus.Embedded())
	assert.True(t, bus.embedded.server.JetStreamConfig().SyncAlways)
	assert.NotContains(t, []string{"nats://127.0.0.1:0", "nats://127.0.0.1:4222"}, bus.URL())

	_, err := bus.Conn().Subscribe("lmr.county.up", func(m *nats.Msg) { _ = m.Respond([]byte("pong")) })
	require.NoError(t, err)
	require.NoError(t, bus.Conn().Flush())
	other := open(t, Config{URLs: []string{bus.URL()}})
	assert.False(t, other.Embedded())
	reply, err := other.Conn().Request("lmr.county.up", nil, waitLimit)
	require.NoError(t, err)
	assert.Equal(t, "pong", string(reply.Data))
}

func TestStreamsSurviveARestart(t *testing.T) {
	config := Config{Listen: anyPort, DataDir: t.TempDir()}
	first := open(t, config)
	js, err := jetstream.New(first.Conn())
	require.NoError(t, err)
	_, err = js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "kept"})
	require.NoError(t, err)
	first.Close()

	js, err = jetstream.New(open(t, config).Conn())
	require.NoError(t, err)
	_, err = js.Stream(t.Context(), "kept")
	assert.NoError(t, err)
}

func TestOpenSaysWhatIsWrong(t *testing.T) {
	busyFolder := t.TempDir()
	open(t, Config{Listen: anyPort, DataDir: busyFolder})
	busyPort := listen(t).Addr().String()
	blockedFolder := t.TempDir()
	file := filepath.Join(blockedFolder, "jetstream")
	require.NoError(t, os.WriteFile(file, nil, 0o600))

	for name, test := range map[string]struct {
		config Config
		want   string
	}{
		"folder in use":      {Config{Listen: anyPort, DataDir: busyFolder}, busyFolder + " is in use by another iwf process"},
		"port taken":         {Config{Listen: busyPort, DataDir: t.TempDir()}, "Error listening on port: " + busyPort},
		"folder is a file":   {Config{Listen: anyPort, DataDir: file}, "create data_dir " + file},
		"store is a file":    {Config{Listen: anyPort, DataDir: blockedFolder}, "data_dir " + blockedFolder + " cannot be written"},
		"no folder":          {Config{Listen: anyPort}, "needs a data_dir"},
		"no port":            {Config{Listen: "127.0.0.1", DataDir: t.TempDir()}, "host:port"},
		"port too high":      {Config{Listen: "127.0.0.1:70000", DataDir: t.TempDir()}, "host:port"},
		"not a NATS URL":     {Config{URLs: []string{"127.0.0.1:1", "http://127.0.0.1:1"}}, "URL number 2"},
		"slash in password":  {Config{URLs: []string{"nats://iwf:s3cret/x@127.0.0.1:1"}}, "URL number 1"},
		"comma in password":  {Config{URLs: []string{"nats://iwf:s3cret,x@127.0.0.1:1"}}, "%2C"},
		"question in secret": {Config{URLs: []string{"nats://s3cret?x@127.0.0.1:1"}}, "URL number 1"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := Open(t.Context(), test.config)
			require.ErrorContains(t, err, test.want)
			assert.NotContains(t, err.Error(), "s3cret")
		})
	}
}

func TestAFailedStartFreesTheFolder(t *testing.T) {
	folder := t.TempDir()
	_, err := Open(t.Context(), Config{Listen: listen(t).Addr().String(), DataDir: folder})
	require.Error(t, err)
	open(t, Config{Listen: anyPort, DataDir: folder})
}

func TestExternalServerIsWaitedForAndReconnectedTo(t *testing.T) {
	server := Config{Listen: anyPort, DataDir: t.TempDir()}
	first := open(t, server)
	server.Listen = strings.TrimPrefix(first.URL(), "nats://")
	first.Close()

	log := make(logLines, 100)
	opened := make(chan *Bus, 1)
	go func() {
		bus, err := Open(t.Context(), Config{URLs: []string{"nats://iwf:s3cret@" + server.Listen}, Log: zerolog.New(log)})
		assert.NoError(t, err)
		opened <- bus
	}()
	assert.NotContains(t, log.waitFor(t, "waiting for NATS"), "s3cret")
	second := open(t, server)
	bus := <-opened
	require.NotNil(t, bus)
	defer bus.Close()
	assert.Equal(t, "nats://"+server.Listen, bus.URL())

	second.Close()
	log.waitFor(t, "connection lost")
	require.Error(t, bus.Conn().Publish("alert", nil), "nothing may be buffered while the link is down")
	open(t, server)
	assert.NotContains(t, log.waitFor(t, "connection restored"), "s3cret")
	assert.NoError(t, bus.Conn().Flush())
}

func TestWaitingEndsWithTheContext(t *testing.T) {
	listener := listen(t)
	require.NoError(t, listener.Close())
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := Open(ctx, Config{URLs: []string{"s3cret@" + listener.Addr().String()}})
	require.ErrorIs(t, err, context.Canceled)
	assert.Contains(t, err.Error(), "nats://"+listener.Addr().String())
	assert.NotContains(t, err.Error(), "s3cret")
}
