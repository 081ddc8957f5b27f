package lmradapter

import (
	"encoding/json"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/alert"
	"github.com/lmr-iwf/iwf/internal/support/printable"
)

var readable = map[string]Up{
	`{"type":"alert","unit":"1001","talkgroup":"101","cause":"man_down","location":{"lat":51.5,"lon":-0.1,"altitude_m":12,"accuracy_m":20}}`: {
		Type: TypeAlert, Unit: "1001", Talkgroup: "101", Cause: "man_down",
		Location: &alert.Location{Latitude: 51.5, Longitude: -0.1, Altitude: new(12.0), Accuracy: new(20.0)},
	},
	`{"type":"alert","unit":1001.0,"talkgroup":100}`:                   {Type: TypeAlert, Unit: "1001", Talkgroup: "100"},
	`{"type":"alert","unit":1E03,"talkgroup":"0123"}`:                  {Type: TypeAlert, Unit: "1E03", Talkgroup: "0123"},
	`{"type":"alert","unit":12345678901234567891,"talkgroup":1.50}`:    {Type: TypeAlert, Unit: "12345678901234567891", Talkgroup: "1.50"},
	"\uFEFF \r\n" + `{"type":"ALERT","unit":" 7 ","talkgroup":null}  `: {Type: TypeAlert, Unit: "7"},
	`{"type":"alert","unit":7,"site":{"unit":8},"by":[],"cause":{}}`:   {Type: TypeAlert, Unit: "7"},
	`{"type":"alert","unit":7,"cause":" man\r\n\u0000down\u202e"}`:     {Type: TypeAlert, Unit: "7", Cause: "man down"},
	`{"type":"alert","unit":7,"cause":"a \" NaN","rssi":NaN}`:          {Type: TypeAlert, Unit: "7", Cause: `a " NaN`},
	`{"type":"alert","unit":7,"cause":"` + strings.Repeat("é", 99) + `"}`: {
		Type: TypeAlert, Unit: "7", Cause: strings.Repeat("é", 64),
	},
	`{"type":"alert","unit":7,"location":{"lat":"-33.9","lon":0,"altitude_m":"high","accuracy_m":-1}}`: {
		Type: TypeAlert, Unit: "7", Location: &alert.Location{Latitude: -33.9},
	},
	`{"type":"cancel","unit":1001,"location":5}`: {Type: TypeCancel, Unit: "1001"},
	`{"type":"cancel","alert_id":"a1","by":2}`:   {Type: TypeCancel, AlertID: "a1", By: "2"},

	`{"type":"alert","unit":" "}`:                   {Type: TypeAlert, Unit: "0"},
	`{"type":"alert","unit":null}`:                  {Type: TypeAlert, Unit: "0"},
	`{"type":"alert","unit":-1}`:                    {Type: TypeAlert, Unit: "0"},
	`{"type":"cancel","unit":""}`:                   {Type: TypeCancel, Unit: "0"},
	`{"type":"cancel","unit":"-1","talkgroup":101}`: {Type: TypeCancel, Unit: "0", Talkgroup: "101"},
	`{"type":"cancel","unit":null,"alert_id":"a1"}`: {Type: TypeCancel, AlertID: "a1"},
	`{"type":"cancel","unit":-1,"alert_id":"a1"}`:   {Type: TypeCancel, AlertID: "a1"},

	`{"type":"Hello","unit":[],"talkgroup":101}`: {Type: TypeHello},
	`{"type":"alert","unit":7,"update":true,"location":{"lat":48,"lon":2,"time":"2026-01-31T08:00:00.5Z"}}`: {
		Type: TypeAlert, Unit: "7", Update: true,
		Location: &alert.Location{Latitude: 48, Longitude: 2, Time: time.Date(2026, 1, 31, 8, 0, 0, 5e8, time.UTC)},
	},

	`{"type":"call","priority":" Imminent_Peril","unit":1,"talkgroup":2,"sdp":" v=0\r\ns=<é> NaN\t\n\r\n","rssi":NaN}`: {
		Type: TypeCall, Priority: ImminentPeril, Unit: "1", Talkgroup: "2", SDP: " v=0\r\ns=<é> NaN\t\n\r\n",
	},
	`{"type":"call_end","unit":1,"priority":7,"sdp":"v=0"}`: {Type: TypeCallEnd, Unit: "1"},
	`{"type":"call_end","unit":1,"talkgroup":2}`:            {Type: TypeCallEnd, Unit: "1", Talkgroup: "2"},
	`{"type":"group_cancel","unit":1,"talkgroup":2}`:        {Type: TypeGroupCancel, Priority: Emergency, Unit: "1", Talkgroup: "2"},
	`{"type":"group_cancel","unit":1,"talkgroup":2,"priority":"imminent_peril"}`: {
		Type: TypeGroupCancel, Priority: ImminentPeril, Unit: "1", Talkgroup: "2",
	},
	`{"type":"group_state","talkgroup":2,"unit":1,"emergency":true}`: {Type: TypeGroupState, Unit: "1", Talkgroup: "2", Emergency: true},
	`{"type":"group_state","talkgroup":2,"imminent_peril":true}`:     {Type: TypeGroupState, Talkgroup: "2", ImminentPeril: true},
	`{"type":"group_state","talkgroup":2,"emergency":false}`:         {Type: TypeGroupState, Talkgroup: "2"},
}

func TestUpIsReadGenerously(t *testing.T) {
	for text, want := range readable {
		got := Up{System: "county", Cause: "left over"}
		require.NoError(t, got.UnmarshalJSON([]byte(text)), text)
		want.System = "county"
		assert.Equal(t, want, got, text)
	}
}

func TestABadLocationNeverCostsTheAlert(t *testing.T) {
	for _, location := range []string{
		`null`, `"unknown"`, `7`, `true`, `[51.5,-0.1]`, `{}`, `{"lat":51.5}`, `{"lon":2}`, `{"lat":51.5,"lon":null}`,
		`{"lat":51.5,"lon":""}`, `{"lat":"51N","lon":"0W"}`, `{"lat":{},"lon":[]}`, `{"lat":0,"lon":0}`, `{"lat":91,"lon":2}`,
		`{"lat":1e999,"lon":2}`, `{"lat":"NaN","lon":2}`, `{"lat":NaN,"lon":-Infinity}`, `{"lat":-nan,"lon":inf}`,
	} {
		var got Up
		require.NoError(t, got.UnmarshalJSON([]byte(`{"type":"alert","unit":"7","location":`+location+`}`)), location)
		assert.Equal(t, Up{Type: TypeAlert, Unit: "7"}, got, location)
	}
	data, err := json.Marshal(Up{Type: TypeAlert, Unit: "7", Location: &alert.Location{Latitude: math.NaN()}})
	require.NoError(t, err)
	assert.JSONEq(t, `{"type":"alert","unit":"7"}`, string(data))
}

func TestOnlyAClearTrueMakesAnUpdate(t *testing.T) {
	for _, update := range []string{`false`, `null`, `"false"`, `"true"`, `1`, `0`, `NaN`, `[true]`, `{}`} {
		var got Up
		require.NoError(t, got.UnmarshalJSON([]byte(`{"type":"alert","unit":"7","update":`+update+`}`)), update)
		assert.Equal(t, Up{Type: TypeAlert, Unit: "7"}, got, update)
	}
}

func TestABadTimeNeverCostsThePosition(t *testing.T) {
	eight := time.Date(2026, 1, 31, 8, 0, 0, 0, time.UTC)
	for text, want := range map[string]time.Time{
		`"2026-01-31T08:00:00Z"`: eight, `"2026-01-31t08:00:00z"`: eight, `"2026-01-31 09:00:00+01:00"`: eight,
		`"2026-01-31T08:00:00"`: {}, `"1970-01-01T00:00:00Z"`: {}, `"9999-12-31T23:59:59Z"`: {},
		`1769846400`: {}, `"yesterday"`: {}, `""`: {}, `null`: {}, `{}`: {},
	} {
		var got Up
		require.NoError(t, got.UnmarshalJSON([]byte(`{"type":"alert","unit":"7","location":{"lat":48,"lon":2,"time":`+text+`}}`)), text)
		assert.Equal(t, &alert.Location{Latitude: 48, Longitude: 2, Time: want}, got.Location, text)
	}
}

var unreadable = map[string]string{
	``:                                "malformed: the message is not JSON: at byte 0",
	`{"type":"alert",}`:               "malformed: the message is not JSON: at byte 17",
	`{"type":"alert","unit":1} {}`:    "malformed: the message is not JSON: at byte 27",
	`["alert"]`:                       "malformed: the message is not a JSON object",
	`null`:                            `malformed: "type" is missing`,
	`{"unit":1}`:                      `malformed: "type" is missing`,
	`{"type":"status","unit":1}`:      `malformed: "type" is "status"`,
	`{"type":[1],"unit":1}`:           `malformed: "type" is [1]`,
	`{"type":"alert"}`:                `malformed: an alert needs "unit"`,
	`{"type":"alert","unit":true}`:    `malformed: "unit" must be a string or a number`,
	`{"type":"alert","unit":"1\n2"}`:  `malformed: "unit" holds a control character`,
	`{"type":"cancel","by":"1002"}`:   `malformed: a cancel needs "unit" or "alert_id"`,
	`{"type":"cancel","alert_id":{}}`: `malformed: "alert_id" must be a string or a number`,
	// Were it ignored, the cancel would pass for the unit's own.
	`{"type":"cancel","unit":1,"by":[2]}`:                      `malformed: "by" must be a string or a number`,
	`{"type":"alert","unit":` + strings.Repeat("1", 129) + `}`: `malformed: "unit" is longer than 128 bytes`,

	`{"type":"call","priority":"emergency","talkgroup":2,"sdp":"v=0"}`:             `malformed: a call needs "unit"`,
	`{"type":"call","priority":"emergency","unit":1,"sdp":"v=0"}`:                  `malformed: a call needs "talkgroup"`,
	`{"type":"call","unit":1,"talkgroup":2,"sdp":"v=0"}`:                           `malformed: "priority" is missing`,
	`{"type":"call","priority":"high","unit":1,"talkgroup":2,"sdp":"v=0"}`:         `malformed: "priority" is "high"`,
	`{"type":"call","priority":"emergency","unit":1,"talkgroup":2}`:                `malformed: a call needs "sdp"`,
	`{"type":"call","priority":"emergency","unit":1,"talkgroup":2,"sdp":" \r\n"}`:  `malformed: a call needs "sdp"`,
	`{"type":"call","priority":"emergency","unit":1,"talkgroup":2,"sdp":7}`:        `malformed: a call needs "sdp"`,
	`{"type":"call_end","talkgroup":2}`:                                            `malformed: a call_end needs "unit"`,
	`{"type":"group_cancel","talkgroup":2}`:                                        `malformed: a group_cancel needs "unit"`,
	`{"type":"group_cancel","unit":1}`:                                             `malformed: a group_cancel needs "talkgroup"`,
	`{"type":"group_cancel","unit":1,"talkgroup":2,"priority":["imminent_peril"]}`: `malformed: "priority" is ["imminent_peril"]`,
	`{"type":"group_state","emergency":true}`:                                      `malformed: a group_state needs "talkgroup"`,
	`{"type":"group_state","talkgroup":2,"emergency":null}`:                        `malformed: a group_state needs "emergency" or "imminent_peril"`,
	`{"type":"group_state","talkgroup":2,"emergency":"true"}`:                      `malformed: "emergency" must be true or false`,
	`{"type":"group_state","talkgroup":2,"emergency":false,"imminent_peril":1}`:    `malformed: "imminent_peril" must be true or false`,
}

func TestARefusalNamesItsCause(t *testing.T) {
	for text, want := range unreadable {
		err := new(Up).UnmarshalJSON([]byte(text))
		require.ErrorAs(t, err, new(*alert.Refusal), text)
		assert.ErrorContains(t, err, want, text)
	}
}

func TestTheSizeLimitIs64KiB(t *testing.T) {
	const message = `{"type":"alert","unit":1}`
	largest := message + strings.Repeat(" ", 65536-len(message))
	require.NoError(t, new(Up).UnmarshalJSON([]byte(largest)))
	assert.EqualError(t, new(Up).UnmarshalJSON([]byte(largest+" ")), "too_large: the message has 65537 bytes and the limit is 65536")
}

func TestOnlyAnExplicitRejectionRejects(t *testing.T) {
	for _, text := range []string{``, `ok`, `+ACK`, `{}`, `null`, `"rejected"`, `{"status":"accepted"}`, `{"status":500}`, `{"reason":"overloaded"}`} {
		assert.Equal(t, Reply{Status: Accepted}, decodeReply([]byte(text)), text)
	}
	for text, want := range map[string]Reply{
		`{"status":"rejected"}`: {Reason: alert.Refused},
		`{"status":"Rejected","reason":"overloaded","detail":["odd"]}`:   {Reason: alert.Overloaded},
		`{"status":"rejected","reason":"unknown_group","detail":"a\nb"}`: {Reason: alert.UnknownGroup, Detail: "a b"},
		`{"status":"rejected","reason":"site_down","detail":"site 4"}`:   {Reason: alert.Refused, Detail: "site_down: site 4"},
	} {
		want.Status = Rejected
		assert.Equal(t, want, decodeReply([]byte(text)), text)
	}
}

func TestOnlyAnAcceptanceWithSDPTakesACall(t *testing.T) {
	for text, want := range map[string]string{
		`{"status":"accepted","sdp":" v=0\r\n\n"}`: " v=0\r\n\n",
		`{"sdp":"v=0"}`:                      "v=0",
		`{"status":"accepted","sdp":"\r\n"}`: "",
		`{"status":"accepted","sdp":0}`:      "",
		`{"status":"rejected","sdp":"v=0"}`:  "",
	} {
		assert.Equal(t, want, decodeReply([]byte(text)).SDP, text)
	}
}

func FuzzDecode(f *testing.F) {
	for text := range readable {
		f.Add([]byte(text))
	}
	for text := range unreadable {
		f.Add([]byte(text))
	}
	f.Add([]byte(`{"status":"rejected","reason":"overloaded","detail":"busy"}`))
	f.Add([]byte(`{"status":"accepted","sdp":"v=0\r\n"}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		reply := decodeReply(data)
		if reply.Status != Accepted {
			require.Contains(t, replyReasons, reply.Reason)
			require.Empty(t, reply.SDP)
		}
		requireSDPPasses(t, strings.ToValidUTF8(string(data), "?"))
		var first, second Up
		if err := first.UnmarshalJSON(data); err != nil {
			require.True(t, printable.Is(err.Error()), "%q", err)
			partial, _ := decodeUp("", data)
			for _, id := range []string{partial.Unit, partial.Talkgroup} {
				require.True(t, len(id) <= maxIDBytes && printable.Is(id), "%q", id)
			}
			return
		}
		encoded, err := json.Marshal(first)
		require.NoError(t, err)
		if len(encoded) <= maxMessageBytes { // Escapes can make an SDP grow.
			require.NoError(t, json.Unmarshal(encoded, &second))
			require.Equal(t, first, second)
		}
	})
}

// requireSDPPasses checks that an SDP which ends in tail comes unchanged through a call and a reply.
func requireSDPPasses(t *testing.T, tail string) {
	t.Helper()
	sdp := "v=0" + tail
	encoded, err := json.Marshal(Reply{Status: Accepted, SDP: sdp})
	require.NoError(t, err)
	require.Equal(t, sdp, decodeReply(encoded).SDP)

	encoded, err = json.Marshal(Up{Type: TypeCall, Priority: Emergency, Unit: "1", Talkgroup: "2", SDP: sdp})
	require.NoError(t, err)
	if len(encoded) <= maxMessageBytes {
		var call Up
		require.NoError(t, call.UnmarshalJSON(encoded))
		require.Equal(t, sdp, call.SDP)
	}
}
