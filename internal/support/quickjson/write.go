// Package quickjson reads and writes the few JSON objects that every alert passes
// through, without reflection. It does exactly what encoding/json would, and
// leaves to that package whatever is unusual.
package quickjson

import (
	"encoding/json"
	"math"
	"strconv"
	"time"
	"unicode/utf8"
)

// Object is a buffer that ends in an unfinished JSON object. Each method adds a
// member, whose name must need no escaping, and returns the longer buffer.
type Object []byte

// Begin starts an object at the end of buffer.
func Begin(buffer []byte) Object { return append(buffer, '{') }

// End finishes the object.
func (o Object) End() []byte { return append(o, '}') }

func (o Object) name(name string) Object {
	if o[len(o)-1] != '{' {
		o = append(o, ',')
	}
	return append(append(append(o, '"'), name...), '"', ':')
}

// Any adds a value by reflection, or null if JSON cannot hold it.
func (o Object) Any(name string, value any) Object {
	text, err := json.Marshal(value)
	if err != nil {
		text = []byte("null")
	}
	return append(o.name(name), text...)
}

// Required adds a string even if it is empty.
func (o Object) Required(name, text string) Object {
	for i := range len(text) {
		if !unescaped[text[i]] {
			return o.Any(name, text)
		}
	}
	return append(append(append(o.name(name), '"'), text...), '"')
}

// unescaped holds the bytes that encoding/json always writes as they are.
var unescaped = func() (set [256]bool) {
	for c := ' '; c < utf8.RuneSelf; c++ {
		set[c] = c != '"' && c != '\\' && c != '<' && c != '>' && c != '&'
	}
	return set
}()

// Text adds a string unless it is empty.
func (o Object) Text(name, text string) Object {
	if text == "" {
		return o
	}
	return o.Required(name, text)
}

// Bool adds true or false.
func (o Object) Bool(name string, value bool) Object { return strconv.AppendBool(o.name(name), value) }

// Count adds a number unless it is zero.
func (o Object) Count(name string, count int) Object {
	if count == 0 {
		return o
	}
	return strconv.AppendInt(o.name(name), int64(count), 10)
}

// Number adds a number unless it is nil.
func (o Object) Number(name string, number *float64) Object {
	if number == nil {
		return o
	}
	// Outside this range encoding/json uses an exponent.
	if size := math.Abs(*number); size == 0 || 1e-6 <= size && size < 1e21 {
		return strconv.AppendFloat(o.name(name), *number, 'f', -1, 64)
	}
	return o.Any(name, *number)
}

// Time adds a time in the form of RFC 3339.
func (o Object) Time(name string, t time.Time) Object {
	return append(t.AppendFormat(append(o.name(name), '"'), time.RFC3339Nano), '"')
}

// Location has the fields of alert.Location, which converts to it.
type Location struct {
	Latitude, Longitude float64
	Altitude, Accuracy  *float64
	Time                time.Time
}

// Location adds a location unless it is nil.
func (o Object) Location(name string, l *Location) Object {
	if l == nil {
		return o
	}
	o = Begin(o.name(name)).Number("lat", &l.Latitude).Number("lon", &l.Longitude).
		Number("altitude_m", l.Altitude).Number("accuracy_m", l.Accuracy)
	if !l.Time.IsZero() {
		o = o.Time("time", l.Time)
	}
	return o.End()
}
