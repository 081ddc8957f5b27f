package quickjson

import (
	"bytes"
	"encoding/json"
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// taggedLocation has the JSON names of alert.Location. The tests of package history compare with the real type.
type taggedLocation struct {
	Latitude  float64   `json:"lat"`
	Longitude float64   `json:"lon"`
	Altitude  *float64  `json:"altitude_m,omitempty"`
	Accuracy  *float64  `json:"accuracy_m,omitempty"`
	Time      time.Time `json:"time,omitzero"`
}

func FuzzWritingAgreesWithTheStandardLibrary(f *testing.F) {
	numbers := []float64{0, math.Copysign(0, -1), 51.5, -0.12, 1e-6, 9e-7, 1e20, 1e21, math.MaxFloat64}
	for c := range 256 {
		f.Add("a"+string([]byte{byte(c)}), numbers[c%len(numbers)])
	}
	f.Add("Zoë\u2028{", 1.0)
	f.Add("", 1.0)
	f.Fuzz(func(t *testing.T, text string, number float64) {
		location := &taggedLocation{Latitude: number, Longitude: -number, Accuracy: &number}
		want, err := json.Marshal(struct {
			A string `json:",omitempty"`
			B *taggedLocation
			C string
		}{text, location, text})
		if err != nil {
			t.Skip("JSON has no such number")
		}
		require.Equal(t, string(want), string(Begin(nil).Text("A", text).Location("B", (*Location)(location)).Required("C", text).End()))
	})
}

func TestANumberThatJSONLacksIsNull(t *testing.T) {
	require.Equal(t, `{"n":null}`, string(Begin(nil).Number("n", new(math.NaN())).End()))
}

func FuzzReadingAgreesWithTheStandardLibrary(f *testing.F) {
	for _, text := range []string{
		`{}`, " {\n} ", `null`, `[{"a":1}]`, `"{"`, `7`, `{"":""}`, `{"a":1,"a":null}`, "{\"\xff\":\"\xfe\"}",
		"\t{ \"a\" :\r\n-1.5e3 , \"b\" : true }\n", `{"a\"\\":"\\","\u0062":"\",:}\ud83d"}`, `{"a":{"b":[1,{"c":"]}"}],"d":{}},"é":[]}`,
	} {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		if !json.Valid(text) {
			t.Skip("it is not JSON")
		}
		want, got := map[string]json.RawMessage{}, map[string]json.RawMessage{}
		if !bytes.Equal(bytes.TrimSpace(text), []byte("null")) {
			_ = json.Unmarshal(text, &want) // Anything but an object leaves it empty.
		}
		for name, value := range Members(text) {
			got[string(name)] = value
			var plain string
			wasString := json.Unmarshal(value, &plain) == nil && string(value) != "null"
			content, isString := Unquote(value)
			require.Equal(t, wasString, isString)
			require.Equal(t, plain, string(content))
		}
		require.Equal(t, want, got)
	})
}
