// Package engine runs the core in one goroutine, and carries out its effects: it writes to
// a Store, sends through some Sides, and passes the notes to a Recorder. It knows all
// three only by interface.
//
// An Engine is used once, in this order: New, Restore, Run, RefuseUnanswered. Ask, Tell,
// Reject and Inspect may be called from any goroutine.
package engine

import (
	"context"
	"time"

	"github.com/rs/zerolog"

	"github.com/lmr-iwf/iwf/internal/core"
	"github.com/lmr-iwf/iwf/mapping"
)

// Config is all that an engine needs, apart from its sides.
type Config struct {
	Settings core.Settings
	// Table returns the mapping in use.
	Table    func() *mapping.Table
	Store    Store
	Lease    Lease
	Recorder Recorder
	Drain    Drain
	Log      zerolog.Logger
}

// Store keeps the core's records. Its methods are called one at a time.
type Store interface {
	// Load returns the live records, and an error for each part that is damaged.
	Load(ctx context.Context) (records []core.Record, damage []error, err error)
	// Append returns the outcome of a write, which may be a failure that the core will retry.
	// An error means that another node has written to the store, and ends the engine.
	Append(ctx context.Context, records []core.Record) (core.Stored, error)
}

// UnreadableError is the error of a Load that would fail however often it were tried.
type UnreadableError struct{ Cause error }

func (e UnreadableError) Error() string { return e.Cause.Error() }
func (e UnreadableError) Unwrap() error { return e.Cause }

// Lease says whether this node is still the active one. Its method must not block.
type Lease interface {
	// Standing returns maySend false while another node may have taken over, and isolated
	// true while this node goes on without being able to find out.
	Standing() (maySend, isolated bool)
}

// Sides are the ways to the LMR systems, the MC system and the off-network devices.
// Only Send may block.
type Sides interface {
	// Send makes one attempt at a request. Ending ctx aborts it.
	Send(ctx context.Context, request *core.Request) core.Outcome
	// MemberChanged tells the MC side's subscribers of an affiliation.
	MemberChanged(change core.MemberChange)
	// ExpectContacts starts the silence timer for each off-network user that a restored core knows.
	ExpectContacts(contacts []core.Contact)
}

// Recorder takes the core's notes. Record must not block, and must copy what it keeps.
type Recorder interface {
	Record(note *core.Note)
}

// Drain limits how long an engine that has been asked to stop goes on with its work.
type Drain struct {
	// Limit is the longest wait. If UnstoredLimit is set, it applies instead while a change is still to be stored.
	Limit, UnstoredLimit time.Duration
}
