package journal

import (
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A value that is too large for one message is stored as several records, its
// parts, which the index and compaction treat like any others. A part's key is
//
//	0x00  generation(8)  index(4)  count(4)  the whole record's key
//
// A later generation has a higher number. An old value is deleted only after the new
// one is complete, so a crash leaves one or the other.
type part struct {
	generation   uint64
	index, count uint32
	whole        string
}

const (
	partPrefix   = "\x00"
	partOverhead = len(partPrefix) + 8 + 4 + 4
)

func (p part) key() string {
	key := binary.BigEndian.AppendUint64([]byte(partPrefix), p.generation)
	key = binary.BigEndian.AppendUint32(key, p.index)
	return string(binary.BigEndian.AppendUint32(key, p.count)) + p.whole
}

func parsePart(key string) (part, bool) {
	if len(key) < partOverhead || !strings.HasPrefix(key, partPrefix) {
		return part{}, false
	}
	numbers := []byte(key[len(partPrefix):partOverhead])
	order := binary.BigEndian
	return part{order.Uint64(numbers), order.Uint32(numbers[8:]), order.Uint32(numbers[12:]), key[partOverhead:]}, true
}

// partIndex holds the keys of the live parts, by the key of their whole.
type partIndex map[string]map[string]bool

func (x partIndex) add(key string) {
	if p, isPart := parsePart(key); isPart {
		if x[p.whole] == nil {
			x[p.whole] = map[string]bool{}
		}
		x[p.whole][key] = true
	}
}

func (x partIndex) remove(key string) {
	if p, isPart := parsePart(key); isPart {
		delete(x[p.whole], key)
		if len(x[p.whole]) == 0 {
			delete(x, p.whole)
		}
	}
}

// splitLarge returns records that each fit in room, and that also delete the parts that they replace.
func (x partIndex) splitLarge(records []Record, generation uint64, room int) ([]Record, error) {
	fitting := make([]Record, 0, len(records))
	for i, record := range records {
		sameKey := func(later Record) bool { return later.Key == record.Key }
		switch {
		case strings.HasPrefix(record.Key, partPrefix):
			return nil, fmt.Errorf("the key %.80q starts with a zero byte", record.Key)
		case record.size() <= room:
			fitting = append(fitting, record)
		case len(record.Key) > room/2:
			return nil, fmt.Errorf("the key %.80q takes over half of the NATS server's max_payload", record.Key)
		case slices.ContainsFunc(records[i+1:], sameKey): // A write has one generation of each key.
			continue
		default:
			fitting = append(append(fitting, splitIntoParts(record, generation, room)...), Record{Key: record.Key})
		}
		if old := x[record.Key]; old != nil {
			// The oldest parts are deleted first, so that an interrupted deletion cannot uncover an older generation.
			for _, key := range slices.Sorted(maps.Keys(old)) {
				fitting = append(fitting, Record{Key: key})
			}
		}
	}
	return fitting, nil
}

// splitIntoParts returns the parts of a record, each of which fits in room.
func splitIntoParts(record Record, generation uint64, room int) []Record {
	values := slices.Collect(slices.Chunk(record.Value, room-partOverhead-len(record.Key)-2*binary.MaxVarintLen32))
	parts := make([]Record, len(values))
	for i, value := range values {
		parts[i] = Record{part{generation, uint32(i), uint32(len(values)), record.Key}.key(), value}
	}
	return parts
}

// assemble puts parts together again. It takes and returns records sorted by key.
// An incomplete generation was never acknowledged, or lost a message that Load reports.
func assemble(stored []Record) []Record {
	type generation struct {
		whole  string
		number uint64
	}
	gathered, complete := map[generation][][]byte{}, map[string][]byte{}
	records := make([]Record, 0, len(stored))
	for _, record := range stored {
		p, isPart := parsePart(record.Key)
		if !isPart {
			// If the key also has parts, this whole record wins. Either it is the newer value, or it is
			// the one that an unfinished write was to replace.
			delete(complete, record.Key)
			records = append(records, record)
			continue
		}
		id := generation{p.whole, p.generation}
		gathered[id] = append(gathered[id], record.Value)
		if len(gathered[id]) == int(p.count) {
			complete[p.whole] = slices.Concat(gathered[id]...)
		}
	}
	for key, value := range complete {
		records = append(records, Record{key, value})
	}
	slices.SortFunc(records, byKey)
	return records
}
