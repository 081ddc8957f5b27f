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
	pipes  *ownPipes
	folder string
	log    zerolog.Logger

	// standIn is a copy of the folder that serves reads, if the folder could not be written at the start.
	standIn      string
	ends         streamEnds
	failures     chan string
	closing      <-chan struct{}
	stopWatching context.CancelFunc
	watcher      sync.WaitGroup
}

func newStore(host *server.Server, folder string, log zerolog.Logger) *store {
	ctx, cancel := context.WithCancel(context.Background())
	return &store{
		server: host, pipes: &ownPipes{server: host}, folder: folder, log: log.With().Str("data_dir", folder).Logger(),
		failures: make(chan string, 1), closing: ctx.Done(), stopWatching: cancel,
	}
}

// open succeeds if the folder can be written, or holds a journal that can be read.
func (s *store) open() error {
	trouble := s.serveFolder()
	if trouble != nil {
		if err := s.serveStandIn(); err != nil {
			return fmt.Errorf("data_dir %s cannot be written (%w), and %w", s.folder, trouble, err)
		}
	}
	s.watcher.Go(func() {
		if trouble == nil {
			trouble = s.watch()
		}
		for trouble != nil && s.awaitFolder(trouble) {
			trouble = s.watch()
		}
	})
	return nil
}

func (s *store) close() {
	s.stopWatching()
	s.watcher.Wait()
	s.dropStandIn()
}

// writeFailed is called by the server, with locks held.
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
	defer s.noteEnds()
	for s.server.JetStreamEnabled() {
		select {
		case <-s.closing:
			return nil
		case <-ticker.C:
			s.noteEnds()
		case cause := <-s.failures:
			// With the streams closed, writes fail at once. Otherwise each would have to time out.
			_ = s.server.GlobalAccount().DisableJetStream() // It fails only if that has happened already.
			return errors.New(cause)
		}
	}
	return errors.New("JetStream shut itself down, as it does when it is denied a write")
}

func (s *store) noteEnds() {
	state, err := s.server.JszAccount(&server.JSzOptions{Account: server.DEFAULT_GLOBAL_ACCOUNT, Streams: true})
	if err != nil || len(state.Streams) == 0 {
		return
	}
	ends := streamEnds{}
	for _, stream := range state.Streams {
		ends[stream.Name] = stream.State.LastSeq
	}
	if !maps.Equal(ends, s.ends) && ends.write(s.folder) == nil {
		s.ends = ends
	}
}

// awaitFolder reports whether JetStream is back on the folder. It gives up only when the store closes.
func (s *store) awaitFolder(trouble error) bool {
	reminder := rate.Sometimes{Interval: reminderInterval}
	for trouble != nil {
		reminder.Do(func() {
			s.log.Error().Err(trouble).Msg("data_dir cannot be written: alerts are relayed, but not stored until it can")
		})
		select {
		case <-s.closing:
			return false
		case <-s.failures: // An echo of the one in hand.
		case <-time.After(retryInterval):
			trouble = s.serveFolder()
		}
	}
	s.log.Info().Msg("data_dir can be written again")
	return true
}

func (s *store) serveFolder() error {
	if err := prepareFolder(s.folder, s.log); err != nil {
		return err
	}
	s.dropStandIn()
	s.ends = nil
	return s.serve(s.folder, -1)
}

// serve starts JetStream. Writes succeed while it holds fewer bytes than room, or always if that is -1.
func (s *store) serve(folder string, room int64) error {
	if !s.server.JetStreamEnabled() {
		config := &server.JetStreamConfig{StoreDir: folder, MaxStore: noLimit, MaxMemory: noLimit, SyncAlways: true, Strict: true}
		if err := s.pipes.whileStill(func() error { return s.server.EnableJetStream(config) }); err != nil {
			return errors.Join(err, s.server.ShutdownJetStream())
		}
	}
	account := s.server.GlobalAccount()
	if err := account.EnableJetStream(nil, nil); err != nil {
		return err
	}
	return account.UpdateJetStreamLimits(map[string]server.JetStreamAccountLimits{"": {MaxStore: room, MaxAckPending: -1}})
}

// serveStandIn exists because JetStream cannot open a folder without writing to it.
func (s *store) serveStandIn() (err error) {
	if streams, _ := listFolder(streamsFolder(s.folder)); len(streams) == 0 {
		return errors.New("it holds no journal to start from")
	}
	// The temporary folder may be on the same disk. Linux has /dev/shm in memory.
	for _, parent := range []string{os.TempDir(), "/dev/shm"} {
		failure := s.serveCopyIn(parent)
		if failure == nil {
			return nil
		}
		s.dropStandIn()
		err = errors.Join(err, failure)
	}
	return fmt.Errorf("its journal could not be read through a temporary copy: %w", err)
}

func (s *store) serveCopyIn(parent string) (err error) {
	if s.standIn, err = os.MkdirTemp(parent, "iwf-journal-"); err != nil {
		return err
	}
	if err := os.CopyFS(streamsFolder(s.standIn), os.DirFS(streamsFolder(s.folder))); err != nil {
		return err
	}
	if err := errors.Join(readEnds(s.folder).write(s.standIn), mendStreams(s.standIn, s.log)); err != nil {
		return err
	}
	return s.serve(s.standIn, 1) // No write may succeed on the copy, or it would pass for stored.
}

func (s *store) dropStandIn() {
	if s.standIn == "" {
		return
	}
	if err := errors.Join(s.server.ShutdownJetStream(), os.RemoveAll(s.standIn)); err != nil {
		s.log.Warn().Err(err).Msg("the temporary copy of the journal was not removed")
	}
	s.standIn = ""
}
