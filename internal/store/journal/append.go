package journal

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lmr-iwf/iwf/internal/support/sleep"
)

const (
	// One attempt may find an earlier write that landed late; the others ride out a change of leader.
	writeAttempts = 4
	leaderPause   = 50 * time.Millisecond
)

// Append stores records, in order, and returns nil only when all are fsynced.
// With no records it still writes, which proves the store and fences a predecessor.
//
// Records that fit in one NATS message are stored all or none, and so is a single
// record of any size. After an error some may yet be stored: pass the latest values of
// those keys to the next Append. Append keeps no reference to the values.
func (j *Journal) Append(ctx context.Context, records []Record) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	switch err := j.append(ctx, records); {
	case isOutOfService(err):
		return fmt.Errorf("write to the journal %s: its store is out of service, as when a disk is full or read-only: %w", j.stream.config.Name, err)
	case err != nil:
		return fmt.Errorf("write to the journal %s: %w", j.stream.config.Name, err)
	}
	return nil
}

func (j *Journal) append(ctx context.Context, records []Record) error {
	if j.barred != nil {
		return j.barred
	}
	if len(j.salvaged) > 0 {
		records = slices.Concat(j.salvaged, records)
	}
	for attempt := 1; ; attempt++ {
		err := j.write(ctx, records)
		if err == nil {
			j.salvaged = nil
			j.purge(ctx)
			return nil
		}
		unreadable := errors.Is(err, errUnreadable)
		if !unreadable && !isOutOfStep(err) {
			return err
		}
		// A successor's purge also makes old messages unreadable, so look for one first.
		known := j.ledger.last
		if err := j.catchUp(ctx); err != nil {
			return err
		}
		switch {
		case unreadable:
			return j.reset(j.ledger.last, err)
		case attempt == writeAttempts:
			return err
		case j.ledger.last == known:
			sleep.For(ctx, leaderPause)
		}
	}
}

// write publishes the records, after those that compaction carries forward.
func (j *Journal) write(ctx context.Context, records []Record) error {
	room := j.stream.room()
	records, err := j.ledger.parts.spread(records, j.ledger.last+1, room)
	if err != nil {
		return err
	}
	runs, err := split(records, room)
	if err != nil {
		return err
	}
	carried, floor, err := j.carry(ctx, sizeOf(records), room)
	if err != nil {
		return err
	}
	if n := len(carried) - 1; n >= 0 && sizeOf(carried[n])+sizeOf(runs[0]) <= room {
		runs[0], carried = slices.Concat(carried[n], runs[0]), carried[:n]
	}
	runs = append(carried, runs...)
	for i, run := range runs {
		content := frame{term: j.term, floor: j.ledger.floor, records: run}
		if i == len(runs)-1 { // Only now is everything below the new floor stored above it.
			content.floor = floor
		}
		j.encoded = content.encode(j.encoded)
		if err := j.stream.publish(ctx, j.ledger.last, j.encoded); err != nil {
			return err
		}
		j.ledger.add(j.ledger.last+1, content)
	}
	return nil
}

// catchUp finds out why the stream does not end where the ledger does. It returns
// nil if writing can go on.
func (j *Journal) catchUp(ctx context.Context) error {
	state, err := j.stream.state(ctx)
	if err != nil || state.LastSeq == j.ledger.last {
		return err
	}
	var newest frame
	if state.LastSeq > 0 {
		data, err := j.stream.readFromLeader(ctx, state.LastSeq)
		if err != nil {
			return err
		}
		if newest, err = decodeStored(data); errors.Is(err, ErrNewerFormat) {
			j.barred = fmt.Errorf("%w: %w", ErrFenced, err)
			return j.barred
		}
	}
	switch {
	case state.LastSeq == j.ledger.last+1 && newest.term == j.term:
		j.log.Info().Uint64("sequence", state.LastSeq).Msg("a journal write that timed out had been stored")
		j.ledger.add(state.LastSeq, newest)
		return nil
	case state.LastSeq < j.ledger.last && newest.term <= j.term:
		return j.reset(state.LastSeq, fmt.Errorf("it ends at message %d, not %d", state.LastSeq, j.ledger.last))
	default:
		j.barred = fmt.Errorf("%w: it ends at message %d, not %d", ErrFenced, state.LastSeq, j.ledger.last)
		return j.barred
	}
}

// reset starts afresh after the given sequence. What the stream still holds goes on
// counting until the next Append is complete: after a crash, old state is better than none.
func (j *Journal) reset(last uint64, cause error) error {
	old := j.ledger
	// Under a new term, a stray write from before the reset cannot pass for a current one.
	j.ledger, j.term = newLedger(), termAfter(j.term)
	j.ledger.last, j.ledger.spentBytes = last, old.spentBytes+old.storedBytes
	if old.floor <= last {
		j.ledger.floor = old.floor
	}
	return fmt.Errorf("%w: %w", ErrReset, cause)
}
