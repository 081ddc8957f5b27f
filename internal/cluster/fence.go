package cluster

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/internal/cluster/lease"
	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/engine"
)

const fenceRetry = 100 * time.Millisecond

// fencingStore is a store that other nodes may have written to. Each write must follow the
// last that its node has read, so one empty write after a Load makes all of theirs fail.
type fencingStore struct {
	engine.Store
	election Election
	log      zerolog.Logger
}

// Load keeps trying until ctx ends, since the NATS servers may be electing a leader too.
func (s fencingStore) Load(ctx context.Context) (records []core.Record, damage []error, err error) {
	for {
		records, damage, err = s.Store.Load(ctx)
		if err == nil {
			err = s.fence(ctx)
		}
		if err == nil || ctx.Err() != nil || errors.As(err, new(engine.UnreadableError)) {
			return records, damage, err
		}
		s.log.Warn().Err(err).Msg("cannot take over the journal yet")
		time.Sleep(fenceRetry)
	}
}

func (s fencingStore) fence(ctx context.Context) error {
	if s.election.Standing() != lease.Held {
		return errors.New("the lease is not certain") // The write could fence a successor.
	}
	stored, err := s.Append(ctx, nil)
	return cmp.Or(err, stored.Err)
}
