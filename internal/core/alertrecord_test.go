package core

import (
	"fmt"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// fill gives every exported field a value of its own, so that one which the layout
// forgets, or mixes up with another, is noticed.
func fill(t testing.TB, value reflect.Value, count *int) {
	*count++
	switch target := value.Addr().Interface().(type) {
	case *time.Time:
		*target = time.Unix(int64(*count), 5).UTC()
		return
	case *netip.Addr:
		*target = netip.AddrFrom4([4]byte{239, 0, 0, byte(*count)})
		return
	case *LegState:
		*target = legCancelSent
		return
	}
	switch value.Kind() {
	case reflect.String:
		value.SetString(fmt.Sprint("text ", *count))
	case reflect.Bool:
		value.SetBool(true)
	case reflect.Int, reflect.Int64, reflect.Uint64, reflect.Float64:
		value.Set(reflect.ValueOf(*count).Convert(value.Type()))
	case reflect.Pointer:
		value.Set(reflect.New(value.Type().Elem()))
		fill(t, value.Elem(), count)
	case reflect.Slice:
		value.Set(reflect.MakeSlice(value.Type(), 2, 2))
		fill(t, value.Index(0), count)
		fill(t, value.Index(1), count)
	case reflect.Struct:
		for i := range value.NumField() {
			if value.Type().Field(i).IsExported() {
				fill(t, value.Field(i), count)
			}
		}
	default:
		require.FailNow(t, "teach fill this type", value.Type())
	}
}

func fullAlert(t testing.TB) *Alert {
	a := &Alert{}
	fill(t, reflect.ValueOf(a).Elem(), new(0))
	return a
}

func TestEveryExportedFieldOfAnAlertIsStored(t *testing.T) {
	sparse := &Alert{Facts: Facts{ID: "1", Location: fullAlert(t).Location}}
	sparse.Legs = []*Leg{{Source: true, State: legShown}, {State: legSent, Location: sparse.Location}}
	for _, want := range []*Alert{fullAlert(t), sparse} {
		got, err := decodeAlert(want.record().Value, map[string]string{})
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
}

func TestARecordThatIsCutShortIsRefused(t *testing.T) {
	whole := fullAlert(t).record().Value
	for size := range whole {
		_, err := decodeAlert(whole[:size], map[string]string{})
		require.Error(t, err, "%d of %d bytes", size, len(whole))
	}
}

func FuzzAlertRecord(f *testing.F) {
	f.Add(fullAlert(f).record().Value)
	f.Fuzz(func(t *testing.T, value []byte) {
		first, err := decodeAlert(value, map[string]string{})
		if err != nil {
			return
		}
		second, err := decodeAlert(first.record().Value, map[string]string{})
		require.NoError(t, err)
		require.Equal(t, first, second)
	})
}
