// Package store joins the journal to the engine. The journal, the history and the NATS
// connection are in the packages below it.
package store

import (
	"context"
	"errors"

	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/internal/engine"
	"github.com/lmr-iwf/iwf/internal/store/journal"
)

// Journal is an engine.Store.
type Journal struct{ journal *journal.Journal }

// ForEngine returns a journal as the engine needs it.
func ForEngine(j *journal.Journal) Journal { return Journal{j} }

// Load implements engine.Store.
func (s Journal) Load(ctx context.Context) ([]core.Record, []error, error) {
	records, damage, err := s.journal.Load(ctx)
	if errors.Is(err, journal.ErrNewerFormat) {
		err = engine.UnreadableError{Cause: err}
	}
	return convert[core.Record](records), damage, err
}

// Append implements engine.Store.
func (s Journal) Append(ctx context.Context, records []core.Record) (core.Stored, error) {
	err := s.journal.Append(ctx, convert[journal.Record](records))
	if errors.Is(err, journal.ErrFenced) {
		return core.Stored{}, err
	}
	return core.Stored{Err: err, Wiped: errors.Is(err, journal.ErrReset)}, nil
}

type record interface{ core.Record | journal.Record }

func convert[To, From record](records []From) []To {
	converted := make([]To, len(records))
	for i, r := range records {
		converted[i] = To(r)
	}
	return converted
}
