package bus

import (
	"bytes"
	"encoding/binary"
	"testing"

	"github.com/stretchr/testify/require"
)

// Whatever surrounds an intact record, it is kept, and a second pass changes nothing.
func FuzzIntactRecords(f *testing.F) {
	checksum := newHash("block")
	const subject, body = "s", "body"
	record := binary.LittleEndian.AppendUint32(nil, recordHeaderSize+uint32(len(subject+body))+recordHashSize)
	record = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(record, 7), 1)
	checksum.Write(append(bytes.Clone(record[4:]), subject+body...))
	record = checksum.Sum(append(binary.LittleEndian.AppendUint16(record, uint16(len(subject))), subject+body...))

	f.Add([]byte{}, []byte{})
	f.Add(record[:20], record[3:])
	f.Fuzz(func(t *testing.T, before, after []byte) {
		intact, last := intactRecords(bytes.Join([][]byte{before, record, after}, nil), checksum)
		require.True(t, bytes.Contains(intact, record))
		require.GreaterOrEqual(t, last, uint64(7))
		again, _ := intactRecords(intact, checksum)
		require.Equal(t, intact, again)
	})
}
