package journal

import (
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A value that is too large for one message is stored as several records, its
// parts, which the ledger and compaction treat like any others. A part's key is
//
//	0x00  edition(8)  index(4)  count(4)  the whole record's key
//
// A later edition has a higher number. An old value is deleted only after the new
// one is complete, so a crash leaves one or the other.
type part struct {
	edition      uint64
	index, count uint32
	whole        string
}

const (
	partMark     = "\x00"
	partOverhead = len(partMark) + 8 + 4 + 4
)

func (p part) key() string {
	key := binary.BigEndian.AppendUint64([]byte(partMark), p.edition)
	key = binary.BigEndian.AppendUint32(key, p.index)
	return string(binary.BigEndian.AppendUint32(key, p.count)) + p.whole
}

func parsePart(key string) (part, bool) {
	if len(key) < partOverhead || !strings.HasPrefix(key, partMark) {
		return part{}, false
	}
	numbers := []byte(key[len(partMark):partOverhead])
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
		if delete(x[p.whole], key); len(x[p.whole]) == 0 {
			delete(x, p.whole)
		}
	}
}

// spread returns records that each fit in room, and that also delete the parts that they replace.
func (x partIndex) spread(records []Record, edition uint64, room int) ([]Record, error) {
	spread := make([]Record, 0, len(records))
	for i, record := range records {
		switch sameKey := func(later Record) bool { return later.Key == record.Key }; {
		case strings.HasPrefix(record.Key, partMark):
			return nil, fmt.Errorf("the key %.80q starts with a zero byte", record.Key)
		case record.size() <= room:
			spread = append(spread, record)
		case len(record.Key) > room/2:
			return nil, fmt.Errorf("the key %.80q takes over half of the NATS server's max_payload", record.Key)
		case slices.ContainsFunc(records[i+1:], sameKey): // A write has one edition of each key.
			continue
		default:
			spread = append(append(spread, cut(record, edition, room)...), Record{Key: record.Key})
		}
		if old := x[record.Key]; old != nil {
			// Oldest first, so that an interrupted deletion cannot uncover an older edition.
			for _, key := range slices.Sorted(maps.Keys(old)) {
				spread = append(spread, Record{Key: key})
			}
		}
	}
	return spread, nil
}

func cut(record Record, edition uint64, room int) []Record {
	values := slices.Collect(slices.Chunk(record.Value, room-partOverhead-len(record.Key)-2*binary.MaxVarintLen32))
	parts := make([]Record, len(values))
	for i, value := range values {
		parts[i] = Record{part{edition, uint32(i), uint32(len(values)), record.Key}.key(), value}
	}
	return parts
}

// assemble puts parts together again. It takes and returns records sorted by key.
// An incomplete edition was never acknowledged, or lost a message that Load reports.
func assemble(stored []Record) []Record {
	type edition struct {
		whole  string
		number uint64
	}
	gathered, complete := map[edition][][]byte{}, map[string][]byte{}
	records := make([]Record, 0, len(stored))
	for _, record := range stored {
		p, isPart := parsePart(record.Key)
		if !isPart {
			// Beside parts it is either the newer value, or the one that an unfinished write was to replace.
			delete(complete, record.Key)
			records = append(records, record)
			continue
		}
		id := edition{p.whole, p.edition}
		if gathered[id] = append(gathered[id], record.Value); len(gathered[id]) == int(p.count) {
			complete[p.whole] = slices.Concat(gathered[id]...)
		}
	}
	for key, value := range complete {
		records = append(records, Record{key, value})
	}
	slices.SortFunc(records, byKey)
	return records
}
