package journal

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// Compaction rides on Append. Once two thirds of the stream are dead, each
// write also carries the live records of the oldest messages, and states a floor
// above them. Only what lies below a stored floor is ever purged, so a crash at
// any step leaves every live record in the stream.
type compaction struct {
	// slack is the dead bytes that are put up with however little is live.
	slack int
	// step is the least bytes of old messages that one write clears.
	step int
	// purgeEvery is the bytes that gather below the floor before a purge, which costs fsyncs of its own.
	purgeEvery int
	// patience is the longest that reading or purging may delay an Append.
	patience time.Duration
	// notBefore keeps a failing read from delaying every Append.
	notBefore time.Time
}

var defaultCompaction = compaction{slack: 2 << 20, step: 64 << 10, purgeEvery: 2 << 20, patience: 100 * time.Millisecond}

const (
	// storedRatio is the bytes that may be stored for each live one. An alert is written a few
	// times as it is delivered, and that alone should not have it carried forward.
	storedRatio = 3
	// clearingRatio is the old bytes cleared for each new one, so that compaction outruns any writer.
	clearingRatio = 4
	// restRatio is how many times longer compaction rests than a failed read may have taken.
	restRatio = 10
)

var errUnreadable = errors.New("a message with live records can no longer be read")

// carry returns the records to store again, in runs that fit a message, and the
// floor that holds once they are stored.
func (j *Journal) carry(ctx context.Context, newBytes, room int) (runs [][]Record, floor uint64, err error) {
	first := j.ledger.firstNeeded(0)
	if first > j.ledger.last || j.ledger.storedBytes <= storedRatio*j.ledger.liveBytes+j.compaction.slack ||
		time.Now().Before(j.compaction.notBefore) {
		return nil, first, nil
	}
	last := j.ledger.endOfStep(first, max(j.compaction.step, clearingRatio*newBytes))
	records, next, err := j.readLive(ctx, first, last)
	if errors.Is(err, errUnreadable) {
		return nil, 0, err
	}
	if next > first { // A read that ran out of time still counts as far as it got.
		runs, err = split(records, room)
	}
	if err != nil {
		j.log.Warn().Err(err).Msg("journal compaction put off")
		j.compaction.notBefore = time.Now().Add(restRatio * j.compaction.patience)
		return nil, first, nil
	}
	return runs, j.ledger.firstNeeded(next), nil
}

// readLive returns the live records of the messages from first to last, and the first sequence that it did not read.
func (j *Journal) readLive(ctx context.Context, first, last uint64) (records []Record, next uint64, err error) {
	ctx, cancel := context.WithTimeout(ctx, j.compaction.patience)
	defer cancel()
	next = first
	err = j.stream.read(ctx, first, last, func(sequence uint64, data []byte) error {
		content, err := decodeStored(data)
		if err != nil && j.ledger.firstNeeded(sequence) == sequence {
			return fmt.Errorf("%w: %w", errUnreadable, fault{sequence, sequence, err})
		}
		records, next = append(records, j.ledger.liveRecords(sequence, content.records)...), sequence+1
		return nil
	})
	return records, next, err
}

// purge frees the space below the floor. If it fails, the next one covers the same ground.
func (j *Journal) purge(ctx context.Context) {
	if j.ledger.spentBytes < j.compaction.purgeEvery {
		return
	}
	j.ledger.spentBytes = 0
	ctx, cancel := context.WithTimeout(ctx, j.compaction.patience)
	defer cancel()
	// A purge that outlasts our patience goes on at the server.
	if err := j.stream.purge(ctx, j.ledger.floor); err != nil && ctx.Err() == nil {
		j.log.Warn().Err(err).Msg("journal purge failed")
	}
}
