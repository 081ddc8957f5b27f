package offnet_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/offnet"
)

// The IDs sip:g@x, sip:u@x and sip:s@x as LV-E.
const (
	hexG = " 0007 7369703a674078 "
	hexU = " 0007 7369703a754078 "
	hexS = " 0007 7369703a734078 "
)

func octets(t testing.TB, text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	require.NoError(t, err)
	return data
}

type vector struct {
	Name, Service, Message, Hex string
	Fields                      struct {
		Group        alert.ID `json:"group_id"`
		User         alert.ID `json:"originating_user_id"`
		Sender       alert.ID `json:"sending_user_id"`
		Organization string   `json:"organization_name"`
		Location     string   `json:"user_location_hex"`
	}
}

func vectors(t testing.TB) (all []vector) {
	text, err := os.ReadFile("testdata/vectors.json")
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(text, &all))
	require.Len(t, all, 19)
	return all
}

func TestVectors(t *testing.T) {
	for _, v := range vectors(t) {
		t.Run(v.Name, func(t *testing.T) {
			m, err := offnet.Decode(octets(t, v.Hex))
			require.NoError(t, err)
			f := v.Fields
			assert.Equal(t, []string{strings.ToLower(v.Service), v.Message, f.Organization, f.Location},
				[]string{string(m.Service), m.Type.String(), m.Organization, hex.EncodeToString(m.Location)})
			assert.Equal(t, []alert.ID{f.Group, f.User, f.Sender}, []alert.ID{m.Group, m.User, m.Sender})
			encoded, err := m.Encode()
			require.NoError(t, err)
			assert.Equal(t, v.Hex, hex.EncodeToString(encoded))
		})
	}
}

func TestDecodeTolerates(t *testing.T) {
	type m = offnet.Message
	for name, test := range map[string]struct {
		hex  string
		want m
	}{
		"empty organisation":    {"11" + hexG + hexU + "0000", m{Service: alert.MCPTT}},
		"elements in any order": {"1511" + hexG + hexU + "7e000101 7f000141", m{Service: alert.MCData, Organization: "A", Location: []byte{1}}},
		"first copy wins":       {"1511" + hexG + hexU + "7f000141 7f000142 7e000101 7e000102", m{Service: alert.MCData, Organization: "A", Location: []byte{1}}},
		"unknown elements":      {"168f" + hexG + hexU + "000141 a1 7e000109 78000101", m{Service: alert.MCVideo, Organization: "A", Location: []byte{1}}},
		"unknowable size":       {"11" + hexG + hexU + "000141 4e 78000101", m{Service: alert.MCPTT, Organization: "A"}},
		"location cut short":    {"11" + hexG + hexU + "000141 78000501", m{Service: alert.MCPTT, Organization: "A"}},
		"carrier with a length": {"15 0013 11" + hexG + hexU, m{Service: alert.MCData}},
		"bare MCData alert":     {"11" + hexG + hexU, m{Service: alert.MCData}},
		"bare, organisation":    {"11" + hexG + hexU + "7f000141", m{Service: alert.MCData, Organization: "A"}},
		"bare, location":        {"11" + hexG + hexU + "7e000101", m{Service: alert.MCData, Location: []byte{1}}},
		"bare MCData cancel":    {"13" + hexG + hexU, m{Service: alert.MCData, Type: offnet.TypeCancel}},
		"octets after an ACK":   {"12" + hexG + hexU + hexS + "ff00", m{Service: alert.MCPTT, Type: offnet.TypeAlertAck, Sender: "sip:s@x"}},
		"capitals in the host":  {"1511 0007 5349503a674058" + hexU, m{Service: alert.MCData}},
	} {
		t.Run(name, func(t *testing.T) {
			datagram := octets(t, test.hex)
			got, err := offnet.Decode(datagram)
			require.NoError(t, err)
			clear(datagram) // The caller may reuse its buffer.
			test.want.Group, test.want.User = "sip:g@x", "sip:u@x"
			assert.Equal(t, test.want, got)
		})
	}
}

func TestDecodeRefuses(t *testing.T) {
	for text, want := range map[string]string{
		"":                              "malformed: message type at offset 0: the datagram is empty",
		"15":                            "malformed: message type at offset 1: the datagram ends before it",
		"00":                            "malformed: message type at offset 0: 0x00 is not a known type",
		"16 11":                         "malformed: message type at offset 1: 0x11 is not a known type",
		"11 00":                         "malformed: group ID at offset 1: the datagram ends before its length",
		"11 0000":                       "malformed: group ID at offset 1: MC ID",
		"11 0004 00000001":              "malformed: group ID at offset 1: MC ID",
		"1511" + hexG + "0007 73":       "malformed: originating user ID at offset 11: its length is 7, but the datagram has only 1 more",
		"11" + hexG + hexU + "000541":   "malformed: organisation name at offset 19",
		"168f" + hexG + hexU:            "malformed: organisation name at offset 20",
		"12" + hexG + hexU:              "malformed: sending user ID at offset 19",
		"13" + hexG + hexU + "000773":   "malformed: sending user ID at offset 19",
		"1691" + hexG + hexU + "000773": "malformed: sending user ID at offset 20",
		"1551":                          "unsupported: message type at offset 1: 0x51 is a protected",
		"1593":                          "unsupported: message type at offset 1: 0x93 is a protected",
		"d1":                            "unsupported: message type at offset 0",
		"91" + hexG + hexU:              "unsupported: message type at offset 0",
	} {
		_, err := offnet.Decode(octets(t, text))
		refusal, ok := errors.AsType[*alert.Refusal](err)
		require.True(t, ok, "%s gave %v", text, err)
		assert.Contains(t, string(refusal.Reason)+": "+refusal.Detail, want)
	}
}

func TestOtherTrafficIsNotMalformed(t *testing.T) {
	for _, text := range []string{"01", "10", "02" + hexG + hexU, "1681", "168e", "1693", "1696", "1507", "1508", "15c7", "47", "81"} {
		_, err := offnet.Decode(octets(t, text))
		assert.ErrorIs(t, err, offnet.ErrOtherTraffic, text)
	}
}

func TestEncodeRefuses(t *testing.T) {
	for want, m := range map[string]offnet.Message{
		`service "" has no`:              {},
		"has no message type 4":          {Service: alert.MCPTT, Type: 4},
		"group ID is empty":              {Service: alert.MCData},
		"organisation name is empty":     {Service: alert.MCVideo, Group: "sip:g@x", User: "sip:u@x"},
		"sending user ID is empty":       {Service: alert.MCPTT, Type: offnet.TypeCancel, Group: "sip:g@x", User: "sip:u@x"},
		"user location has 65536 octets": {Service: alert.MCData, Group: "sip:g@x", User: "sip:u@x", Location: make([]byte, 65536)},
	} {
		_, err := m.Encode()
		assert.ErrorContains(t, err, want)
	}
}

func TestLocationCoding(t *testing.T) {
	const text = "<LocationInfo><latitude>-33.8568</latitude><longitude>151.2153</longitude><altitude>-2.5</altitude><accuracy>20</accuracy></LocationInfo>"
	location := &alert.Location{Latitude: -33.8568, Longitude: 151.2153, Altitude: new(-2.5), Accuracy: new(19.2)}
	assert.Equal(t, text, string(offnet.EncodeLocation(location)))
	location.Accuracy = new(20.0)
	assert.Equal(t, location, offnet.DecodeLocation([]byte(text)))
	assert.Nil(t, offnet.EncodeLocation(nil))
	assert.Nil(t, offnet.EncodeLocation(&alert.Location{}))

	info := func(inner string) string { return "<LocationInfo>" + inner + "</LocationInfo>" }
	const position = "<latitude> 1 </latitude><longitude>2</longitude>"
	assert.Equal(t, &alert.Location{Latitude: 1, Longitude: 2}, offnet.DecodeLocation([]byte(info(position+"<altitude>high</altitude><timestamp/>"))))
	for _, content := range []string{
		"", "\x01\x02\x03\x04\x05\x06", "<Other>" + position + "</Other>", "<LocationInfo>" + position,
		info("<longitude>2</longitude>"), info("<latitude/><longitude>2</longitude>"),
		info("<latitude>0</latitude><longitude>0</longitude>"), info("<latitude>91</latitude><longitude>2</longitude>"),
		info("<latitude>NaN</latitude><longitude>2</longitude>"), info(position + strings.Repeat(" ", 1024)),
	} {
		assert.Nil(t, offnet.DecodeLocation([]byte(content)), content)
	}
}

func FuzzDecode(f *testing.F) {
	for _, v := range vectors(f) {
		f.Add(octets(f, v.Hex))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		first, err := offnet.Decode(datagram)
		if err != nil {
			_, isRefusal := errors.AsType[*alert.Refusal](err)
			require.True(t, isRefusal || errors.Is(err, offnet.ErrOtherTraffic))
			return
		}
		if first.Type == offnet.TypeAlert && first.Service != alert.MCData && first.Organization == "" {
			first.Organization = "A" // An empty one is read, but never written.
		}
		encoded, err := first.Encode()
		require.NoError(t, err)
		second, err := offnet.Decode(encoded)
		require.NoError(t, err)
		require.Equal(t, first, second)
	})
}

func FuzzDecodeLocation(f *testing.F) {
	f.Add(offnet.EncodeLocation(&alert.Location{Latitude: 1e-300, Longitude: 2, Altitude: new(3.0), Accuracy: new(4.0)}))
	f.Fuzz(func(t *testing.T, content []byte) {
		location := offnet.DecodeLocation(content)
		encoded := offnet.EncodeLocation(location)
		require.Equal(t, location == nil, encoded == nil)
		require.True(t, bytes.Equal(encoded, offnet.EncodeLocation(offnet.DecodeLocation(encoded))))
	})
}
