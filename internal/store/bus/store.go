package bus

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"sync"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/rs/zerolog"
	"golang.org/x/time/rate"
)

const (
	watchInterval = 200 * time.Millisecond
	retryInterval = time.Second
	// reminderInterval is how often a folder that stays unwritable is logged.
	reminderInterval = time.Minute
	// noLimit replaces JetStream's default, which is fixed by the space that is free at the start.
	noLimit = math.MaxInt64 / 2
)

// store keeps JetStream running on the data folder. After one failed write JetStream
// takes no more, so the store stops it, waits until the folder can be written, and
// starts it again. The server goes on carrying LMR traffic all the while.
type store struct {
	server *server.Server
	pipes  *pausablePipes
	folder string
	log    zerolog.Logger

	// readOnlyCopy is a copy of the folder that serves reads, if the folder could not be written at the start.
	readOnlyCopy string
	ends         streamEnds
	failures     chan string
	closing      <-chan struct{}
	stopWatching context.CancelFunc
	watcher      sync.WaitGroup
}

func newStore(natsServer *server.Server, folder string, log zerolog.Logger) *store {
	ctx, cancel := context.WithCancel(context.Background())
	return &store{
		server: natsServer, pipes: &pausablePipes{server: natsServer}, folder: folder, log: log.With().Str("data_dir", folder).Logger(),
		failures: make(chan string, 1), closing: ctx.Done(), stopWatching: cancel,
	}
}

// open succeeds if the folder can be written, or holds a journal that can be read.
func (s *store) open() error {
	failure := s.serveFolder()
	if failure != nil {
		if err := s.serveReadOnlyCopy(); err != nil {
			return fmt.Errorf("data_dir %s cannot be written (%w), and %w", s.folder, failure, err)
		}
	}
	s.watcher.Go(func() {
		if failure == nil {
			failure = s.watch()
		}
		for failure != nil {
			if restarted := s.awaitFolder(failure); !restarted {
				return
			}
			failure = s.watch()
		}
	})
	return nil
}

func (s *store) close() {
	s.stopWatching()
	s.watcher.Wait()
	s.removeReadOnlyCopy()
}

// writeFailed is called by the server with its locks held, so it must not block.
func (s *store) writeFailed(cause string) {
	select {
	case s.failures <- cause:
	default:
	}
}

// watch returns why JetStream has stopped, or nil when the store closes.
func (s *store) watch() error {
	ticker := time.NewTicker(watchInterval)
	defer ticker.Stop()
	defer s.recordEnds()
	for s.server.JetStreamEnabled() {
		select {
		case <-s.closing:
			return nil
		case <-ticker.C:
			s.recordEnds()
		case cause := <-s.failures:
			// With the streams closed, writes fail at once. Otherwise each would have to time out.
			_ = s.server.GlobalAccount().DisableJetStream() // It fails only if that has happened already.
			return errors.New(cause)
		}
	}
	return errors.New("JetStream shut itself down, as it does when it is denied a write")
}

func (s *store) recordEnds() {
	state, err := s.server.JszAccount(&server.JSzOptions{Account: server.DEFAULT_GLOBAL_ACCOUNT, Streams: true})
	if err != nil || len(state.Streams) == 0 {
		return
	}
	ends := streamEnds{}
	for _, stream := range state.Streams {
		ends[stream.Name] = stream.State.LastSeq
	}
	if maps.Equal(ends, s.ends) {
		return
	}
	if err := ends.write(s.folder); err == nil {
		s.ends = ends
	}
}

// awaitFolder keeps trying to start JetStream on the folder. It returns false only if the store closes
// first.
func (s *store) awaitFolder(failure error) bool {
	reminder := rate.Sometimes{Interval: reminderInterval}
	for failure != nil {
		reminder.Do(func() {
			s.log.Error().Err(failure).Msg("data_dir cannot be written: alerts are relayed, but not stored until it can")
		})
		select {
		case <-s.closing:
			return false
		case <-s.failures: // Another report of the same failure.
		case <-time.After(retryInterval):
			failure = s.serveFolder()
		}
	}
	s.log.Info().Msg("data_dir can be written again")
	return true
}

func (s *store) serveFolder() error {
	if err := prepareFolder(s.folder, s.log); err != nil {
		return err
	}
	s.removeReadOnlyCopy()
	s.ends = nil
	return s.serve(s.folder, -1)
}

// serve starts JetStream. Writes succeed while it holds fewer than maxBytes, or always if that is -1.
func (s *store) serve(folder string, maxBytes int64) error {
	if !s.server.JetStreamEnabled() {
		config := &server.JetStreamConfig{StoreDir: folder, MaxStore: noLimit, MaxMemory: noLimit, SyncAlways: true, Strict: true}
		if err := s.pipes.whilePaused(func() error { return s.server.EnableJetStream(config) }); err != nil {
			return errors.Join(err, s.server.ShutdownJetStream())
		}
	}
	account := s.server.GlobalAccount()
	if err := account.EnableJetStream(nil, nil); err != nil {
		return err
	}
	return account.UpdateJetStreamLimits(map[string]server.JetStreamAccountLimits{"": {MaxStore: maxBytes, MaxAckPending: -1}})
}

// serveReadOnlyCopy starts JetStream on a temporary copy of the streams, so that the journal can still be
// loaded. JetStream cannot open a folder without writing to it.
func (s *store) serveReadOnlyCopy() (err error) {
	if streams, _ := listFolder(streamsFolder(s.folder)); len(streams) == 0 {
		return errors.New("it holds no journal to start from")
	}
	// The temporary folder may be on the same disk. Linux has /dev/shm in memory.
	for _, parent := range []string{os.TempDir(), "/dev/shm"} {
		failure := s.serveCopyIn(parent)
		if failure == nil {
			return nil
		}
		s.removeReadOnlyCopy()
		err = errors.Join(err, failure)
	}
	return fmt.Errorf("its journal could not be read through a temporary copy: %w", err)
}

func (s *store) serveCopyIn(parent string) (err error) {
	s.readOnlyCopy, err = os.MkdirTemp(parent, "iwf-journal-")
	if err != nil {
		return err
	}
	if err := os.CopyFS(streamsFolder(s.readOnlyCopy), os.DirFS(streamsFolder(s.folder))); err != nil {
		return err
	}
	if err := errors.Join(readEnds(s.folder).write(s.readOnlyCopy), repairStreams(s.readOnlyCopy, s.log)); err != nil {
		return err
	}
	return s.serve(s.readOnlyCopy, 1) // No write may succeed on the copy, since the copy is temporary.
}

func (s *store) removeReadOnlyCopy() {
	if s.readOnlyCopy == "" {
		return
	}
	if err := errors.Join(s.server.ShutdownJetStream(), os.RemoveAll(s.readOnlyCopy)); err != nil {
		s.log.Warn().Err(err).Msg("the temporary copy of the journal was not removed")
	}
	s.readOnlyCopy = ""
}
