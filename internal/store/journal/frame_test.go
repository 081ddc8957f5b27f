package journal

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"hash/crc32"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// formatOne is a message that every later release must go on reading.
var formatOne, _ = hex.DecodeString("" +
	"4957464a" + "01" + // magic, version
	"0000000000000007" + "0000000000000102" + // term, floor
	"0161" + "037570" + // a=up
	"0162" + "00" + // b deleted
	"0163" + "01" + // c empty
	"bfe7124c") // CRC-32C

func withChecksum(body []byte) []byte {
	return binary.BigEndian.AppendUint32(bytes.Clone(body), crc32.Checksum(body, castagnoli))
}

func TestEachFormatByteForByte(t *testing.T) {
	content := frame{term: 7, floor: 258, records: records("a=up", "b", "c=")}
	formatTwo := slices.Concat([]byte("IWFJ\x02"), formatOne[5:len(formatOne)-checksumSize], []byte{0x5c, 0x35, 0xf9, 0xe1})
	assert.Equal(t, formatTwo, content.encode(nil))
	for _, stored := range [][]byte{formatOne, formatTwo} {
		decoded, err := decodeFrame(stored)
		require.NoError(t, err)
		assert.Equal(t, content, decoded)
	}
}

func TestAnyFlippedBitOrCutIsDamageAndNotANewerFormat(t *testing.T) {
	for bit := range 8 * len(formatOne) {
		flipped := bytes.Clone(formatOne)
		flipped[bit/8] ^= 1 << (bit % 8)
		for _, data := range [][]byte{flipped, formatOne[:bit/8]} {
			_, err := decodeFrame(data)
			require.Error(t, err, "%x", data)
			require.NotErrorIs(t, err, ErrNewerFormat)
		}
	}
}

func FuzzFrame(f *testing.F) {
	body := formatOne[:len(formatOne)-checksumSize]
	for length := range len(body) + 1 {
		f.Add(body[:length])
	}
	f.Add(append(bytes.Clone(body), bytes.Repeat([]byte{0xff}, 11)...))
	f.Fuzz(func(t *testing.T, body []byte) {
		decoded, err := decodeFrame(withChecksum(body)) // Otherwise the checksum would stop nearly every input.
		if err != nil {
			return
		}
		encoded := decoded.encode(nil)
		require.Len(t, encoded, frameOverhead+sizeOf(decoded.records))
		again, err := decodeFrame(encoded)
		require.NoError(t, err)
		require.Equal(t, decoded, again)
	})
}
