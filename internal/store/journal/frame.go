package journal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math/bits"
	"slices"
)

// A frame is the body of one stream message. Fixed-width numbers are big-endian.
//
//	"IWFJ"  version(1)  term(8)  floor(8)  record...  CRC-32C of all before it(4)
//	record: key length (uvarint), key, value length + 1 (uvarint; 0 deletes), value
//
// Formats 1 and 2 have the same frames, but format 1 cannot read the records of 2.
// Every later format must keep the magic, the version and the checksum where they
// are. That is how a newer message is told from a damaged one.
type frame struct {
	// term names the writer. A writer that took over later has a higher one.
	term uint64
	// floor is the sequence of the oldest message that is still needed. Older ones may be purged.
	floor   uint64
	records []Record
}

const (
	magic         = "IWFJ"
	formatVersion = 2
	checksumSize  = 4
	frameOverhead = len(magic) + 1 + 8 + 8 + checksumSize
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// encode writes over buffer, if that is large enough.
func (f frame) encode(buffer []byte) []byte {
	data := slices.Grow(buffer[:0], frameOverhead+sizeOf(f.records))
	data = append(data, magic...)
	data = append(data, formatVersion)
	data = binary.BigEndian.AppendUint64(data, f.term)
	data = binary.BigEndian.AppendUint64(data, f.floor)
	for _, record := range f.records {
		data = binary.AppendUvarint(data, uint64(len(record.Key)))
		data = append(data, record.Key...)
		data = binary.AppendUvarint(data, record.encodedLength())
		data = append(data, record.Value...)
	}
	return binary.BigEndian.AppendUint32(data, crc32.Checksum(data, castagnoli))
}

// decodeFrame returns a frame whose values point into data.
func decodeFrame(data []byte) (frame, error) {
	if len(data) <= len(magic)+checksumSize || !bytes.HasPrefix(data, []byte(magic)) {
		return frame{}, errors.New("it is not a journal message")
	}
	body, checksum := data[:len(data)-checksumSize], data[len(data)-checksumSize:]
	if crc32.Checksum(body, castagnoli) != binary.BigEndian.Uint32(checksum) {
		return frame{}, errors.New("its checksum is wrong")
	}
	version, rest := body[len(magic)], body[len(magic)+1:]
	if version > formatVersion {
		return frame{}, fmt.Errorf("%w: it has format %d and this release reads format %d", ErrNewerFormat, version, formatVersion)
	}
	if version == 0 || len(data) < frameOverhead {
		return frame{}, errors.New("its header is wrong")
	}
	decoded := frame{term: binary.BigEndian.Uint64(rest), floor: binary.BigEndian.Uint64(rest[8:])}
	for rest = rest[16:]; len(rest) > 0; {
		record, size := decodeRecord(rest)
		if size == 0 {
			return frame{}, fmt.Errorf("its record at byte %d is cut short", len(body)-len(rest))
		}
		decoded.records = append(decoded.records, record)
		rest = rest[size:]
	}
	return decoded, nil
}

// decodeRecord returns the first record of data and its size, which is 0 if it is cut short.
func decodeRecord(data []byte) (Record, int) {
	keyLength, keyStart := binary.Uvarint(data)
	if keyStart <= 0 || keyLength > uint64(len(data)-keyStart) {
		return Record{}, 0
	}
	keyEnd := keyStart + int(keyLength)
	length, lengthSize := binary.Uvarint(data[keyEnd:])
	valueStart := keyEnd + lengthSize
	if lengthSize <= 0 || length > uint64(len(data)-valueStart)+1 {
		return Record{}, 0
	}
	key := string(data[keyStart:keyEnd])
	if length == 0 {
		return Record{Key: key}, valueStart
	}
	end := valueStart + int(length-1)
	return Record{Key: key, Value: data[valueStart:end:end]}, end
}

// encodedLength is the value's length as a frame holds it: one more than the real one, or 0 for a
// deletion.
func (r Record) encodedLength() uint64 {
	if r.Value == nil {
		return 0
	}
	return uint64(len(r.Value)) + 1
}

// size is the number of bytes that the record takes in a frame.
func (r Record) size() int {
	return uvarintSize(uint64(len(r.Key))) + len(r.Key) + uvarintSize(r.encodedLength()) + len(r.Value)
}

func uvarintSize(value uint64) int { return (bits.Len64(value|1) + 6) / 7 }

func sizeOf(records []Record) (size int) {
	for _, record := range records {
		size += record.size()
	}
	return size
}

// split cuts records, in order, into runs of at most room bytes. No records make one empty run.
func split(records []Record, room int) ([][]Record, error) {
	var runs [][]Record
	start, used := 0, 0
	for i, record := range records {
		size := record.size()
		if size > room {
			return nil, fmt.Errorf("record %.80q takes %d bytes, and the NATS server's max_payload leaves room for %d", record.Key, size, room)
		}
		if used+size > room {
			runs = append(runs, records[start:i])
			start, used = i, 0
		}
		used += size
	}
	return append(runs, records[start:]), nil
}
