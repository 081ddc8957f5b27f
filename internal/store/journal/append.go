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
	// writeAttempts allows one attempt to find an earlier write that was stored late, and the others to
	// wait out a change of the stream's leader.
	writeAttempts = 4
	leaderPause   = 50 * time.Millisecond
)

// Append stores records, in order, and returns nil only when all are fsynced.
// With no records it still writes, which shows that the store works, and makes the
// next write of any earlier writer fail with ErrFenced.
//
// Records that fit in one NATS message are stored all or none, and so is a single
// record of any size. After an error some may yet be stored: pass the latest values of
// those keys to the next Append. Append keeps no reference to the values.
func (j *Journal) Append(ctx context.Context, records []Record) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	err := j.append(ctx, records)
	switch {
	case isOutOfService(err):
		return fmt.Errorf("write to the journal %s: its store is out of service, as when a disk is full or read-only: %w", j.stream.config.Name, err)
	case err != nil:
		return fmt.Errorf("write to the journal %s: %w", j.stream.config.Name, err)
	}
	return nil
}

func (j *Journal) append(ctx context.Context, records []Record) error {
	if j.writeErr != nil {
		return j.writeErr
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
		if !unreadable && !isSequenceMismatch(err) {
			return err
		}
		// Old messages are also unreadable once a node that took over has purged them. That is being
		// fenced and not a loss of records, so check for it first.
		known := j.index.last
		if err := j.catchUp(ctx); err != nil {
			return err
		}
		switch {
		case unreadable:
			return j.reset(j.index.last, err)
		case attempt == writeAttempts:
			return err
		case j.index.last == known:
			sleep.For(ctx, leaderPause)
		}
	}
}

// write publishes the records, after those that compaction stores again.
func (j *Journal) write(ctx context.Context, records []Record) error {
	room := j.stream.room()
	records, err := j.index.parts.splitLarge(records, j.index.last+1, room)
	if err != nil {
		return err
	}
	runs, err := split(records, room)
	if err != nil {
		return err
	}
	rewritten, floor, err := j.planCompaction(ctx, sizeOf(records), room)
	if err != nil {
		return err
	}
	if n := len(rewritten) - 1; n >= 0 && sizeOf(rewritten[n])+sizeOf(runs[0]) <= room {
		runs[0], rewritten = slices.Concat(rewritten[n], runs[0]), rewritten[:n]
	}
	runs = append(rewritten, runs...)
	for i, run := range runs {
		content := frame{term: j.term, floor: j.index.floor, records: run}
		if i == len(runs)-1 { // Only the last message may raise the floor: until then, live records remain below it.
			content.floor = floor
		}
		j.encoded = content.encode(j.encoded)
		if err := j.stream.publish(ctx, j.index.last, j.encoded); err != nil {
			return err
		}
		j.index.add(j.index.last+1, content)
	}
	return nil
}

// catchUp finds out why the stream does not end where the index does. It returns nil if writing can go on.
func (j *Journal) catchUp(ctx context.Context) error {
	state, err := j.stream.state(ctx)
	if err != nil || state.LastSeq == j.index.last {
		return err
	}
	var newest frame
	if state.LastSeq > 0 {
		data, err := j.stream.readFromLeader(ctx, state.LastSeq)
		if err != nil {
			return err
		}
		newest, err = decodeStored(data)
		if errors.Is(err, ErrNewerFormat) {
			j.writeErr = fmt.Errorf("%w: %w", ErrFenced, err)
			return j.writeErr
		}
	}
	switch {
	case state.LastSeq == j.index.last+1 && newest.term == j.term:
		j.log.Info().Uint64("sequence", state.LastSeq).Msg("a journal write that timed out had been stored")
		j.index.add(state.LastSeq, newest)
		return nil
	case state.LastSeq < j.index.last && newest.term <= j.term:
		return j.reset(state.LastSeq, fmt.Errorf("it ends at message %d, not %d", state.LastSeq, j.index.last))
	default:
		j.writeErr = fmt.Errorf("%w: it ends at message %d, not %d", ErrFenced, state.LastSeq, j.index.last)
		return j.writeErr
	}
}

// reset empties the index, and returns ErrReset so that the caller writes everything again after the given
// sequence. The floor stays where it is until that Append is complete, because after a crash the old state
// is better than none.
func (j *Journal) reset(last uint64, cause error) error {
	old := j.index
	// Under a new term, a stray write from before the reset cannot be mistaken for a current one.
	j.index, j.term = newIndex(), termAfter(j.term)
	j.index.last, j.index.purgeableBytes = last, old.purgeableBytes+old.storedBytes
	if old.floor <= last {
		j.index.floor = old.floor
	}
	return fmt.Errorf("%w: %w", ErrReset, cause)
}
