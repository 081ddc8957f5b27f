package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/internal/cluster/lease"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/store/journal"
	"github.com/lmr-iwf/iwf/mapping"
)

// On an external NATS server the journal is named after mc.identity. A gateway whose identity
// has changed therefore starts empty, and would accept cancels for alerts that stay raised
// everywhere. So each start looks in the other journals for what is open on our LMR systems.

const (
	// orphanWait is how long a first start waits for that search. No other start waits at all.
	orphanWait = time.Second
	// orphanSearchTime is how long the search may go on beside the gateway's work.
	orphanSearchTime = 2 * time.Minute
	// orphanReaders limits the journals that are in memory at once.
	orphanReaders = 4
)

// OrphansError is what another identity's journal holds open on our LMR systems.
type OrphansError struct {
	Journal journal.Foreign
	core.OpenWork
}

func (o OrphansError) Error() string {
	return fmt.Sprintf("the stream %[1]s, which is the journal of another mc.identity, holds %[2]d open alert(s) and %[3]d group "+
		"emergency state(s) on this gateway's LMR systems, and this gateway cannot end them. Start under the old identity and "+
		"close them, or give them up by deleting the stream (nats stream rm %[1]s)", o.Journal.Stream(), o.Alerts, o.Groups)
}

// OrphanSearch is a search in progress. It logs what it finds.
type OrphanSearch struct {
	own   *journal.Journal
	table *mapping.Table
	log   zerolog.Logger
	stop  context.CancelFunc
	done  chan struct{}

	mu    sync.Mutex
	found []OrphansError
}

// SearchForOrphans begins to read the journals that share a NATS account with our own.
func SearchForOrphans(own *journal.Journal, table *mapping.Table, log zerolog.Logger) *OrphanSearch {
	ctx, stop := context.WithTimeout(context.Background(), orphanSearchTime)
	s := &OrphanSearch{own: own, table: table, log: log, stop: stop, done: make(chan struct{})}
	go s.run(ctx)
	return s
}

// Close ends the search.
func (s *OrphanSearch) Close() {
	s.stop()
	<-s.done
}

// CheckFirstStart refuses the first start under an identity if that would leave open alerts
// with no gateway to end them. A journal that is in use may hold open alerts of its own, so
// every other start goes ahead.
func (s *OrphanSearch) CheckFirstStart(ctx context.Context, conn *nats.Conn) error {
	if !s.own.WasUnused() {
		return nil
	}
	var unattended []error
	for _, found := range s.await(ctx) {
		running, err := lease.IsRenewed(ctx, conn, found.Journal.NameHash())
		if err != nil {
			s.log.Warn().Err(err).Str("stream", found.Journal.Stream()).Msg("cannot tell whether a gateway is running on this journal")
		} else if !running {
			unattended = append(unattended, found)
		}
	}
	// A start that is interrupted must not go on to use the journal, or the next would not be refused.
	return errors.Join(append(unattended, ctx.Err())...)
}

// await returns what has been found when the search ends, or after orphanWait.
func (s *OrphanSearch) await(ctx context.Context) []OrphansError {
	select {
	case <-s.done:
	case <-ctx.Done():
	case <-time.After(orphanWait):
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.found)
}

func (s *OrphanSearch) run(ctx context.Context) {
	defer close(s.done)
	journals, err := s.own.ListForeign(ctx)
	s.logFailure(err)
	var readers sync.WaitGroup
	slots := make(chan struct{}, orphanReaders)
	for _, foreign := range journals {
		slots <- struct{}{}
		readers.Go(func() {
			s.search(ctx, foreign)
			<-slots
		})
	}
	readers.Wait()
}

func (s *OrphanSearch) search(ctx context.Context, foreign journal.Foreign) {
	records, err := foreign.Read(ctx)
	s.logFailure(err)
	found := OrphansError{foreign, core.CountOpenWork(convert[core.Record](records), s.table)}
	if found.Alerts+found.Groups == 0 {
		return
	}
	s.mu.Lock()
	s.found = append(s.found, found)
	s.mu.Unlock()
	s.log.Error().Err(found).Str("stream", foreign.Stream()).Int("alerts", found.Alerts).Int("groups", found.Groups).
		Msg("another mc.identity has open alerts on this gateway's LMR systems")
}

func (s *OrphanSearch) logFailure(err error) {
	if err != nil && !errors.Is(err, context.Canceled) {
		s.log.Warn().Err(err).Msg("cannot check whether another mc.identity has open alerts on this gateway's LMR systems")
	}
}
