package bus

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"hash"

	"github.com/minio/highwayhash"
)

// A block file of JetStream is a run of records. Numbers are little-endian.
//
//	length(4)  sequence(8)  time(8)  subject length(2)  subject  [headers length(4)  headers]  body  hash(8)
//
// The top bit of the length says that there are headers, and the top two of the
// sequence mark deletions. The hash leaves out all three lengths.
// No stream here may use JetStream's compression or encryption, which change this layout.
const (
	recordHeaderSize = 22
	recordHashSize   = 8
	hasHeaders       = 1 << 31
	deletionMarks    = 3 << 62
	// maxSequence is higher than any stream gets. It lets most offsets in a damaged stretch be rejected
	// without computing a hash.
	maxSequence = 1 << 48
)

// newHash returns JetStream's checksum, which is keyed by the name of what it covers.
func newHash(name string) hash.Hash64 {
	key := sha256.Sum256([]byte(name))
	checksum, _ := highwayhash.New64(key[:]) // It fails only for a key of another size.
	return checksum
}

// intactRecords returns the intact records of a block, and the highest sequence among them.
// It copies nothing unless there is damage.
func intactRecords(block []byte, checksum hash.Hash64) (intact []byte, last uint64) {
	for rest := block; len(rest) > 0; {
		size, sequence := readRecord(rest, checksum)
		if offset := len(block) - len(rest); offset == len(intact) {
			intact = block[: offset+size : offset+size] // The capacity is limited, so that append cannot write to block.
		} else {
			intact = append(intact, rest[:size]...)
		}
		last, rest = max(last, sequence), rest[max(size, 1):] // After damage, the next record may start anywhere.
	}
	return intact, last
}

// readRecord returns zeros unless data starts with an intact record.
func readRecord(data []byte, checksum hash.Hash64) (size int, sequence uint64) {
	if len(data) < recordHeaderSize {
		return 0, 0
	}
	length := binary.LittleEndian.Uint32(data)
	size, sequence = int(length&^hasHeaders), binary.LittleEndian.Uint64(data[4:])&^deletionMarks
	subjectEnd := recordHeaderSize + int(binary.LittleEndian.Uint16(data[20:]))
	if size > len(data) || subjectEnd+recordHashSize > size || sequence > maxSequence {
		return 0, 0
	}
	content, stated := data[subjectEnd:size-recordHashSize], data[size-recordHashSize:size]
	if length&hasHeaders != 0 {
		if len(content) < 4 || uint64(binary.LittleEndian.Uint32(content)) > uint64(len(content)-4) {
			return 0, 0
		}
		content = content[4:]
	}
	checksum.Reset()
	for _, part := range [][]byte{data[4:20], data[recordHeaderSize:subjectEnd], content} {
		checksum.Write(part)
	}
	if !bytes.Equal(checksum.Sum(nil), stated) {
		return 0, 0
	}
	return size, sequence
}
