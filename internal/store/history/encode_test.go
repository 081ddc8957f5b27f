package history

import (
	"encoding/json"
	"reflect"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/lmr-iwf/iwf/internal/operator/api"
)

// fill gives every field a value of its own, so that one added to api.Event cannot be forgotten.
func fill(v reflect.Value, name string) {
	switch {
	case v.Type() == reflect.TypeFor[time.Time]():
		v.Set(reflect.ValueOf(time.Date(2026, 3, 4, 5, 6, 7, 8000, time.FixedZone("", 3600))))
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			fill(v.Field(i), v.Type().Field(i).Name)
		}
	case v.Kind() == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem(), name)
	case v.Kind() == reflect.String:
		v.SetString(name)
	case v.Kind() == reflect.Bool:
		v.SetBool(true)
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
	default:
		v.Set(reflect.ValueOf(float64(len(name)) + float64(name[1])/8).Convert(v.Type()))
	}
}

func TestAnEventIsWrittenAsTheStandardLibraryWouldWriteIt(t *testing.T) {
	var full api.Event
	fill(reflect.ValueOf(&full).Elem(), "")
	for _, event := range []*api.Event{{}, &full, {Detail: "<\"Zoë\">\n\xff"}} {
		want, err := json.Marshal(event)
		require.NoError(t, err)
		require.Equal(t, "before"+string(want), string(appendEvent([]byte("before"), event)))
	}
}

func BenchmarkAppendEvent(b *testing.B) {
	var event api.Event
	fill(reflect.ValueOf(&event).Elem(), "")
	event.Alert = nil
	b.Run("reflection", func(b *testing.B) {
		for b.Loop() {
			_, _ = json.Marshal(&event)
		}
	})
	b.Run("append", func(b *testing.B) {
		var line []byte
		for b.Loop() {
			line = appendEvent(line[:0], &event)
		}
	})
}
