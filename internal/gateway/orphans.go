package gateway

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/lmr-iwf/iwf/internal/cluster/lease"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/store/journal"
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

// orphans is what another identity's journal holds open on our LMR systems.
type orphans struct {
	journal journal.Foreign
	core.OpenWork
}

func (o orphans) Error() string {
	return fmt.Sprintf("the stream %[1]s, which is the journal of another mc.identity, holds %[2]d open alert(s) and %[3]d group "+
		"emergency state(s) on this gateway's LMR systems, and this gateway cannot end them. Start under the old identity and "+
		"close them, or give them up by deleting the stream (nats stream rm %[1]s)", o.journal.Stream(), o.Alerts, o.Groups)
}

// checkForOrphans refuses the first start under an identity if that would leave open alerts
// with no gateway to end them. A journal that is in use may hold open alerts of its own, so
// every other start goes ahead, and the search only logs what it finds.
func (g *Gateway) checkForOrphans(ctx context.Context) error {
	if g.bus.Embedded() {
		return nil
	}
	search := g.startOrphanSearch()
	if !g.journal.WasUnused() {
		return nil
	}
	var unattended []error
	for _, found := range search.await(ctx) {
		running, err := lease.IsRenewed(ctx, g.bus.Conn(), found.journal.NameHash())
		if err != nil {
			g.log.Warn().Err(err).Str("stream", found.journal.Stream()).Msg("cannot tell whether a gateway is running on this journal")
		} else if !running {
			unattended = append(unattended, found)
		}
	}
	// A start that is interrupted must not go on to use the journal, or the next would not be refused.
	return errors.Join(append(unattended, ctx.Err())...)
}

// orphanSearch is a search in progress.
type orphanSearch struct {
	done chan struct{}

	mu    sync.Mutex
	found []orphans
}

func (s *orphanSearch) add(found orphans) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.found = append(s.found, found)
}

// await returns what has been found when the search ends, or after orphanWait.
func (s *orphanSearch) await(ctx context.Context) []orphans {
	select {
	case <-s.done:
	case <-ctx.Done():
	case <-time.After(orphanWait):
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.found)
}

func (g *Gateway) startOrphanSearch() *orphanSearch {
	search := &orphanSearch{done: make(chan struct{})}
	ctx, cancel := context.WithTimeout(context.Background(), orphanSearchTime)
	g.opened.add(func() error {
		cancel()
		<-search.done
		return nil
	})
	go func() {
		defer close(search.done)
		journals, err := g.journal.ListForeign(ctx)
		g.logFailedSearch(err)
		var readers sync.WaitGroup
		slots := make(chan struct{}, orphanReaders)
		for _, foreign := range journals {
			slots <- struct{}{}
			readers.Go(func() {
				g.searchJournal(ctx, foreign, search)
				<-slots
			})
		}
		readers.Wait()
	}()
	return search
}

func (g *Gateway) searchJournal(ctx context.Context, foreign journal.Foreign, search *orphanSearch) {
	stored, err := foreign.Read(ctx)
	g.logFailedSearch(err)
	records := make([]core.Record, len(stored))
	for i, record := range stored {
		records[i] = core.Record(record)
	}
	found := orphans{foreign, core.CountOpenWork(records, g.table.Load())}
	if found.Alerts+found.Groups > 0 {
		search.add(found)
		g.log.Error().Err(found).Str("stream", foreign.Stream()).Int("alerts", found.Alerts).Int("groups", found.Groups).
			Msg("another mc.identity has open alerts on this gateway's LMR systems")
	}
}

func (g *Gateway) logFailedSearch(err error) {
	if err != nil && !errors.Is(err, context.Canceled) {
		g.log.Warn().Err(err).Msg("cannot check whether another mc.identity has open alerts on this gateway's LMR systems")
	}
}
