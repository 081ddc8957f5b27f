package journal

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// compaction holds the settings and state of compaction, which is done as part of Append. A record is dead
// once a later one has replaced or deleted it. When two thirds of the stream are dead, each write also
// stores the live records of the oldest messages again, and raises the floor above those messages. Only
// what lies below a stored floor is ever purged, so a crash at any step leaves every live record in the
// stream.
type compaction struct {
	// allowedDeadBytes may be stored without compaction, however little is live.
	allowedDeadBytes int
	// step is the least number of bytes of old messages that one write compacts.
	step int
	// purgeEvery is how many bytes gather below the floor before a purge, which costs fsyncs of its own.
	purgeEvery int
	// timeout is the longest that reading or purging may delay an Append.
	timeout time.Duration
	// notBefore keeps a failing read from delaying every Append.
	notBefore time.Time
}

var defaultCompaction = compaction{allowedDeadBytes: 2 << 20, step: 64 << 10, purgeEvery: 2 << 20, timeout: 100 * time.Millisecond}

const (
	// storedRatio is how many bytes may be stored for each live one. An alert is written a few times as it
	// is delivered, and that alone should not start compaction.
	storedRatio = 3
	// clearingRatio is how many old bytes are compacted for each new one, so that compaction outruns any
	// writer.
	clearingRatio = 4
	// backoffRatio is the pause in compaction after a failed read, as a multiple of the timeout.
	backoffRatio = 10
)

var errUnreadable = errors.New("a message with live records can no longer be read")

// planCompaction returns the records to store again, in runs that fit a message, and the
// floor that holds once they are stored.
func (j *Journal) planCompaction(ctx context.Context, newBytes, room int) (runs [][]Record, floor uint64, err error) {
	first := j.index.firstNeeded(0)
	if first > j.index.last || j.index.storedBytes <= storedRatio*j.index.liveBytes+j.compaction.allowedDeadBytes ||
		time.Now().Before(j.compaction.notBefore) {
		return nil, first, nil
	}
	last := j.index.endOfStep(first, max(j.compaction.step, clearingRatio*newBytes))
	records, next, err := j.readLive(ctx, first, last)
	if errors.Is(err, errUnreadable) {
		return nil, 0, err
	}
	if next > first { // If the read ran out of time, the messages that it did read are still compacted.
		runs, err = split(records, room)
	}
	if err != nil {
		j.log.Warn().Err(err).Msg("journal compaction put off")
		j.compaction.notBefore = time.Now().Add(backoffRatio * j.compaction.timeout)
		return nil, first, nil
	}
	return runs, j.index.firstNeeded(next), nil
}

// readLive returns the live records of the messages from first to last, and the first sequence that it did not read.
func (j *Journal) readLive(ctx context.Context, first, last uint64) (records []Record, next uint64, err error) {
	ctx, cancel := context.WithTimeout(ctx, j.compaction.timeout)
	defer cancel()
	next = first
	err = j.stream.read(ctx, first, last, func(sequence uint64, data []byte) error {
		content, err := decodeStored(data)
		if err != nil && j.index.firstNeeded(sequence) == sequence {
			return fmt.Errorf("%w: %w", errUnreadable, fault{sequence, sequence, err})
		}
		records, next = append(records, j.index.liveRecords(sequence, content.records)...), sequence+1
		return nil
	})
	return records, next, err
}

// purge frees the space below the floor. If it fails, the next purge frees that space too.
func (j *Journal) purge(ctx context.Context) {
	if j.index.purgeableBytes < j.compaction.purgeEvery {
		return
	}
	j.index.purgeableBytes = 0
	ctx, cancel := context.WithTimeout(ctx, j.compaction.timeout)
	defer cancel()
	// A purge that times out here still completes at the server.
	if err := j.stream.purge(ctx, j.index.floor); err != nil && ctx.Err() == nil {
		j.log.Warn().Err(err).Msg("journal purge failed")
	}
}
