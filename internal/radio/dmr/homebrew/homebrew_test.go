package homebrew

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/radio/dmr/air"
)

// knownAlarm is made up, and has been run through MMDVMHost.
const knownAlarm = "444d5244" + "00" + "12d687" + "000065" + "0001e240" + "a3" + "1d65414c" +
	"402687f907f600dd39e0266084cd5d7f77fd757acbbf4710b589522404185291ef" + "0000"

func unhex(t testing.TB, text string) []byte {
	data, err := hex.DecodeString(text)
	require.NoError(t, err)
	return data
}

func TestTheKnownAlarmByteForByte(t *testing.T) {
	want, data := Alarm(air.Alarm{Radio: 1234567, Talkgroup: 101, Sequence: 1}, 2, 1), unhex(t, knownAlarm)
	want.Repeater, want.Stream = 123456, 0x1d65414c
	assert.Equal(t, data, want.Marshal())
	for _, size := range []int{53, 55} {
		got, err := Unmarshal(data[:size])
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
}

func TestControlDatagrams(t *testing.T) {
	const id = "\x00\x01\xe2\x40"
	description := strings.Repeat(" ", 294)
	proof := unhex(t, "307d90cdb5884533375959fba551782b1d36a4b4b0445d0104dc63a5ecdcf333") // From sha256sum.
	for text, want := range map[string]Control{
		"RPTL" + id:                       {Login, 123456, []byte{}},
		"RPTK" + id + string(proof):       {Key, 123456, Proof(0x01020304, "secret")},
		"RPTC" + id + description:         {Describe, 123456, []byte(description)},
		"RPTCL\x00\x00\x00" + description: {Describe, 'L' << 24, []byte(description)},
		"RPTCL" + id:                      {Leave, 123456, []byte{}},
		"RPTPING" + id:                    {Ping, 123456, []byte{}},
		"MSTPONG" + id:                    {Pong, 123456, []byte{}},
		"RPTACK" + id:                     {Ack, 123456, []byte{}},
		"MSTNAK" + id:                     {Nak, 123456, []byte{}},
	} {
		got, err := Unmarshal([]byte(text))
		require.NoError(t, err)
		assert.Equal(t, want, got)
		assert.Equal(t, text, string(want.Marshal()))
	}
}

func TestAWrongLengthIsNamed(t *testing.T) {
	for text, want := range map[string]string{
		"":               "begins with \"\" and has 0 bytes",
		"RPTK1234secret": "begins with \"RPTK\" and has 14 bytes",
		"RPTO":           "has 4 bytes",
		"DMRD1":          "has 53 or 55 bytes, not 5",
	} {
		_, err := Unmarshal([]byte(text))
		assert.ErrorContains(t, err, want)
	}
}

func FuzzUnmarshal(f *testing.F) {
	f.Add(unhex(f, knownAlarm))
	f.Add([]byte("RPTCL1234"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if datagram, err := Unmarshal(data); err == nil {
			again, err := Unmarshal(datagram.Marshal())
			require.NoError(t, err)
			require.Equal(t, datagram, again)
		}
	})
}
