package journal

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"
)

var errMissing = errors.New("missing")

// Load returns the live records, sorted by key, and makes this journal ready to
// write after them. It writes no record itself. Messages that are damaged or missing
// are listed in damage and the rest are kept; a read that did not finish is an error.
func (j *Journal) Load(ctx context.Context) (records []Record, damage []error, err error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	replay := replay{index: newIndex(), values: map[string][]byte{}}
	err = replay.run(ctx, j.stream)
	if err == nil {
		err = j.stream.matchReplicas(ctx)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("load the journal %s: %w", j.stream.config.Name, err)
	}
	j.index, j.term, j.writeErr = replay.index, termAfter(max(j.term, replay.term)), nil
	for _, fault := range replay.faultsAboveFloor() {
		damage = append(damage, fmt.Errorf("journal %s: %w", j.stream.config.Name, fault))
	}
	records, j.salvaged = replay.liveRecords(), nil
	if len(damage) > 0 {
		j.salvaged = replay.salvage(records)
		records = append(records, j.salvaged...)
		slices.SortFunc(records, byKey)
	}
	return records, damage, nil
}

// termAfter returns a higher term that no other writer has. It follows the clock, so
// that it is also higher than those that a wiped stream can no longer show.
func termAfter(term uint64) uint64 {
	return max(term, uint64(time.Now().UnixNano())) + 1 + rand.Uint64N(1<<20)
}

// replay rebuilds the state from the stream's messages.
type replay struct {
	index  *index
	values map[string][]byte
	term   uint64
	faults []fault
}

// fault is a run of messages that could not be used.
type fault struct {
	first, last uint64
	cause       error
}

func (f fault) Error() string {
	switch {
	case !errors.Is(f.cause, errMissing):
		return fmt.Sprintf("message %d is damaged: %v", f.first, f.cause)
	case f.first == f.last:
		return fmt.Sprintf("message %d is missing", f.first)
	default:
		return fmt.Sprintf("messages %d to %d are missing", f.first, f.last)
	}
}

func (r *replay) run(ctx context.Context, stream *stream) error {
	state, err := stream.state(ctx)
	for err == nil && r.index.last < state.LastSeq {
		// The newest message is never purged, so it is asked for even if the stream is empty.
		first := max(r.index.last+1, min(state.FirstSeq, state.LastSeq))
		if first > r.index.last+1 {
			r.faults = append(r.faults, fault{r.index.last + 1, first - 1, errMissing})
		}
		if err := stream.read(ctx, first, state.LastSeq, r.visit); err != nil {
			return err
		}
		r.index.last = state.LastSeq
		if len(r.faultsAboveFloor()) == 0 {
			return nil
		}
		// A gateway that is still writing may have compacted the missing messages into newer ones.
		state, err = stream.state(ctx)
		if err == nil && state.LastSeq < r.index.last {
			return errors.New("the stream was wiped while it was being read")
		}
	}
	return err
}

func (r *replay) visit(sequence uint64, data []byte) error {
	content, err := decodeStored(data)
	if errors.Is(err, ErrNewerFormat) {
		return fmt.Errorf("message %d: %w", sequence, err)
	}
	if err != nil {
		r.addFault(sequence, err)
		return nil
	}
	r.index.add(sequence, content)
	r.term = max(r.term, content.term)
	for _, record := range content.records {
		if record.Value == nil {
			delete(r.values, record.Key)
		} else {
			r.values[record.Key] = record.Value
		}
	}
	return nil
}

// decodeStored decodes the data that a visitor is given, which is nil for a missing message.
func decodeStored(data []byte) (frame, error) {
	if data == nil {
		return frame{}, errMissing
	}
	return decodeFrame(data)
}

func (r *replay) addFault(sequence uint64, cause error) {
	if n := len(r.faults); n > 0 && errors.Is(cause, errMissing) {
		if run := &r.faults[n-1]; errors.Is(run.cause, errMissing) && run.last+1 == sequence {
			run.last = sequence
			return
		}
	}
	r.faults = append(r.faults, fault{sequence, sequence, cause})
}

// faultsAboveFloor leaves out the faults below the floor, where messages are meant to be gone.
func (r *replay) faultsAboveFloor() []fault {
	var counted []fault
	for _, fault := range r.faults {
		fault.first = max(fault.first, r.index.floor)
		if fault.first <= fault.last {
			counted = append(counted, fault)
		}
	}
	return counted
}

// liveRecords returns the latest value of each key. It ignores the records below the floor, whether or not
// they have been purged yet.
func (r *replay) liveRecords() []Record {
	records := make([]Record, 0, len(r.values))
	for key, value := range r.values {
		if r.index.locations[key].message.sequence < r.index.floor {
			r.index.forget(key)
			continue
		}
		records = append(records, Record{key, value})
	}
	slices.SortFunc(records, byKey)
	return assemble(records)
}

// salvage returns what only messages below the floor hold. After damage, these may be the
// earlier values of records that were lost, and an alert's earlier state is better than none.
func (r *replay) salvage(live []Record) []Record {
	var all []Record
	for _, key := range slices.Sorted(maps.Keys(r.values)) {
		all = append(all, Record{key, r.values[key]})
	}
	return slices.DeleteFunc(assemble(all), func(record Record) bool {
		_, isLive := slices.BinarySearchFunc(live, record, byKey)
		return isLive
	})
}
