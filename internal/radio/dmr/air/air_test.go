package air

import (
	"encoding/hex"
	"flag"
	"math/bits"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// These made-up messages have been run through MMDVMHost. Their colour code is 1.
const (
	alarmBlock = "a710010000006512d68719ce"
	alarmBurst = "402687f907f600dd39e0266084cd5d7f77fd757acbbf4710b589522404185291ef"
	ackBlock   = "a010a70012d6870003e85baf"
	ackBurst   = "66f414c691a00c795f72922404cd5d7f77fd757acac7216082eb8920860227031a"
)

var alarm = Alarm{Radio: 1234567, Talkgroup: 101, Sequence: 1}

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // The command line may still override it.
	os.Exit(m.Run())
}

func unhex(t testing.TB, text string) []byte {
	data, err := hex.DecodeString(text)
	require.NoError(t, err)
	return data
}

func flipped(b Burst, positions ...int) Burst {
	for _, at := range positions {
		b[at/8] ^= 0x80 >> (at % 8)
	}
	return b
}

func TestTheKnownMessagesByteForByte(t *testing.T) {
	ack := Ack{Radio: 1234567, From: 1000}
	for _, known := range []struct {
		block            CSBK
		asBlock, asBurst string
	}{{alarm.CSBK(), alarmBlock, alarmBurst}, {ack.CSBK(), ackBlock, ackBurst}} {
		assert.Equal(t, CSBK(unhex(t, known.asBlock)), known.block)
		assert.Equal(t, Burst(unhex(t, known.asBurst)), Encode(known.block, 1))
		block, colourCode, err := Decode(Burst(unhex(t, known.asBurst)))
		require.NoError(t, err)
		assert.Equal(t, known.block, block)
		assert.EqualValues(t, 1, colourCode)
	}
	gotAlarm, isAlarm := alarm.CSBK().Alarm()
	gotAck, isAck := ack.CSBK().Ack()
	assert.Equal(t, []any{alarm, true, ack, true}, []any{gotAlarm, isAlarm, gotAck, isAck})
	_, isAlarm = ack.CSBK().Alarm()
	_, isAck = alarm.CSBK().Ack()
	assert.False(t, isAlarm || isAck)
}

func TestSlotTypesAreAGolayCode(t *testing.T) {
	assert.EqualValues(t, 0x132B2, encodeSlotType(0x13))
	least := 20
	for a := range 256 {
		for b := range a {
			least = min(least, bits.OnesCount32(encodeSlotType(uint8(a))^encodeSlotType(uint8(b))))
		}
	}
	assert.Equal(t, 8, least)
}

func drawBurst(t *rapid.T) (Burst, CSBK, uint8) {
	block := CSBK(rapid.SliceOfN(rapid.Byte(), 12, 12).Draw(t, "block")).withCRC()
	colourCode := rapid.Uint8Max(15).Draw(t, "colour code")
	return Encode(block, colourCode), block, colourCode
}

func TestAnySingleBitErrorIsCorrected(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		burst, block, colourCode := drawBurst(t)
		for at := range 8 * len(burst) {
			gotBlock, gotColourCode, err := Decode(flipped(burst, at))
			if err != nil || gotBlock != block || gotColourCode != colourCode {
				t.Fatalf("bit %d: got %x, colour code %d, %v", at, gotBlock, gotColourCode, err)
			}
		}
	})
}

func TestWorseDamageIsCorrectedOrRefused(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		burst, block, _ := drawBurst(t)
		errors := rapid.SliceOfNDistinct(rapid.IntRange(0, 263), 2, 60, rapid.ID).Draw(t, "errors")
		got, _, err := Decode(flipped(burst, errors...))
		if err == nil || len(errors) <= 3 {
			require.Equal(t, block, got)
		}
	})
}

func TestEachKindOfDamageIsNamed(t *testing.T) {
	intact, wrongCRC := Encode(alarm.CSBK(), 1), alarm.CSBK()
	wrongCRC[9]++
	var otherDataType, noise []int
	for i := range 2 * halfSlotType {
		if (encodeSlotType(0x13)^encodeSlotType(0x16))>>(19-i)&1 == 1 {
			otherDataType = append(otherDataType, firstSlotTypeAt+i+i/halfSlotType*syncBits)
		}
	}
	for i := range 30 {
		noise = append(noise, 3*i)
	}
	for burst, want := range map[Burst]error{
		flipped(intact, 98, 99, 100, 101): ErrSlotType,
		flipped(intact, otherDataType...): ErrSlotType,
		flipped(intact, noise...):         ErrPayload,
		Encode(wrongCRC, 1):               ErrCRC,
	} {
		_, _, err := Decode(burst)
		assert.ErrorIs(t, err, want)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(unhex(f, alarmBurst))
	f.Add(unhex(f, ackBurst))
	f.Fuzz(func(t *testing.T, data []byte) {
		var burst Burst
		copy(burst[:], data)
		if block, colourCode, err := Decode(burst); err == nil {
			again, sameColourCode, err := Decode(Encode(block, colourCode))
			require.NoError(t, err)
			require.Equal(t, []any{block, colourCode}, []any{again, sameColourCode})
		}
	})
}
