package alert

import (
	"fmt"
	"math"
	"time"
)

// Location is a WGS 84 position. A nil *Location means "location not available".
// A Location is never changed once it has been handed on.
type Location struct {
	Latitude  float64 `json:"lat"`
	Longitude float64 `json:"lon"`
	// Altitude is in metres, and nil when unknown.
	Altitude *float64 `json:"altitude_m,omitempty"`
	// Accuracy is the radius of uncertainty in metres, and nil when unknown.
	Accuracy *float64 `json:"accuracy_m,omitempty"`
	// Time is when the fix was taken, and zero when unknown.
	Time time.Time `json:"time,omitzero"`
}

// The widest values that TS 23.032 can code, in metres.
const (
	maxAltitude = 32767
	maxAccuracy = 1_800_000
)

// A receiver whose clock has not been set reports 1970, or GPS's 1980. Go cannot count
// in nanoseconds much beyond lastYear.
const (
	firstYear = 2000
	lastYear  = 2200
)

// Usable returns a copy of l without the parts that cannot be true. It returns nil for a position that is
// out of range, or is the (0, 0) that receivers report without a fix. An impossible
// altitude, accuracy or time is left out and the position kept.
func (l *Location) Usable() *Location {
	if l == nil || l.Latitude == 0 && l.Longitude == 0 {
		return nil
	}
	if !within(l.Latitude, -90, 90) || !within(l.Longitude, -180, 180) {
		return nil
	}
	usable := *l
	if l.Altitude != nil && !within(*l.Altitude, -maxAltitude, maxAltitude) {
		usable.Altitude = nil
	}
	if l.Accuracy != nil && !within(*l.Accuracy, 0, maxAccuracy) {
		usable.Accuracy = nil
	}
	if year := l.Time.UTC().Year(); year < firstYear || year > lastYear {
		usable.Time = time.Time{}
	}
	return &usable
}

// within reports whether a value is in a range. NaN is in none.
func within(value, lowest, highest float64) bool { return value >= lowest && value <= highest }

// Equal reports whether two locations, either of which may be nil, give the same
// position. It does not compare their times.
func (l *Location) Equal(other *Location) bool {
	if l == nil || other == nil {
		return l == other
	}
	return l.Latitude == other.Latitude && l.Longitude == other.Longitude &&
		equalOptional(l.Altitude, other.Altitude) && equalOptional(l.Accuracy, other.Accuracy)
}

func equalOptional(a, b *float64) bool {
	if a == nil || b == nil {
		return a == b
	}
	return *a == *b
}

// String describes the location for people, to about a metre.
func (l *Location) String() string {
	if l == nil {
		return "location not available"
	}
	text := fmt.Sprintf("%.5f, %.5f", l.Latitude, l.Longitude)
	if l.Accuracy != nil {
		text += fmt.Sprintf(" ±%.0f m", math.Ceil(*l.Accuracy))
	}
	if l.Altitude != nil {
		text += fmt.Sprintf(", altitude %.0f m", *l.Altitude)
	}
	return text
}
